"""The bridge's state machine: a class for each `Stage`. docs/architecture.md draws it.

Every transition is a `return` in a state's `next`, and every timer belongs to one state. Where a
fault is the cause, `respond` looks up the next state in the fault table.
"""

import math
from collections.abc import Sequence

from symform_ros._timer import Lasting
from symform_ros.flight.faults import Alarm, DroneResponse, Fault
from symform_ros.flight.messages import IN_THE_AIR, Order, Phase, Stage, time_to_come_down
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge.context import HANDOVER_HEIGHT, STOP, BridgeContext
from symform_ros.flight.px4_bridge.preflight_checks import needs_offboard

RESEND_PERIOD = 0.25  # s; commands get lost, even on loopback
_RESET_TIME = 3.0  # s without orders, after which a landed drone may fly again
_RECONNECT_TIME = 5.0  # s for which PX4's link, or its Offboard mode, is waited for

# A controlled descent. Its time-outs are for the default vehicle, and longer for a slower one.
_STALL_TIMEOUT = 5.0  # s of commanded descent without progress
_DESCENT_TIMEOUT = 60.0  # s without progress or a planned route: no spot is in reach
_PROGRESS_DISTANCE = 0.1  # m nearer to the end of the descent that count as progress
_PROGRESS_SINK_RATE = 0.15  # m/s by PX4 that count as progress
_MIN_COMMANDED_DESCENT = 0.04  # m/s; a slower command is a wait, and cannot stall
_MIN_TOUCHDOWN_COMMAND = 0.1  # m/s of descent with which the formation node lets a drone land

# Dead reckoning
_DEAD_RECKONING_TIME = 4.4  # s after its last pose, at which PX4 gives up its position and coasts
_BRAKING_TIME = 1.1  # s that the default vehicle takes to end a sideways move

# Landing
_STOP_TIME = 1.0  # s for which a stop is streamed, before the drone is left to PX4's failsafe
_DISARM_TIME = 5.0  # s allowed, beyond a descent, for PX4 to disarm in Offboard
_SINK = (0.0, 0.0, 0.5)  # m/s, NED: fast enough for PX4's land detector
_LEVEL_SINK_RATE = 1.0  # m/s for a drone that coasts, until it is low
_SPEED_GAIN = 0.3  # m/s that a drone may gain while it is told to stop, before it is held level


def respond(
    context: BridgeContext, alarm: Alarm, now: float, under_control: bool = True
) -> "BridgeState":
    """Return the state that the fault table gives for a fault that is final, or has lasted.

    A drone that is not `under_control` cannot fly a descent, so it lands straight down instead.
    """
    response = alarm.fault.spec.drone
    if response in (DroneResponse.RELEASE, DroneResponse.WAIT):
        return Released(context, now, alarm)
    if response is DroneResponse.DISARM:
        return Down(context, now, alarm)
    if response is DroneResponse.SINK:
        return _Sinking(context, now, alarm)
    if response is DroneResponse.DESCEND and context.lifted and under_control:
        return Descending(context, now, alarm)
    return Landing(context, now, alarm)


class BridgeState:
    """How the bridge behaves in one state. By default it sends PX4 nothing.

    `alarm` is the fault for which the state is entered. The first such one of a flight is kept.
    """

    stage: Stage

    def __init__(self, context: BridgeContext, now: float, alarm: Alarm | None = None) -> None:
        self.context = context
        self.entered_at = now
        context.exit_alarm = context.exit_alarm or alarm

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> "BridgeState":
        """Return the state to be in now: this one, or its successor."""
        raise NotImplementedError

    def streams(self, now: float) -> bool:
        """Say whether to send the heartbeat that keeps Offboard alive."""
        return False

    def velocity(self, now: float) -> Sequence[float] | None:
        """Return the NED velocity to stream, in m/s, if any."""
        return STOP

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        """Return the command to repeat until it has its effect, if any."""
        return None

    def alarm(self, now: float) -> Alarm | None:
        """Return the fault to report, if any."""
        return self.context.exit_alarm

    def problems(self, now: float) -> tuple[str, ...]:
        """Return what to tell the operator."""
        alarm = self.alarm(now)
        return (alarm.text,) if alarm else ()


class Down(BridgeState):
    """PX4 was seen to disarm. The bridge stays here for as long as this flight's orders come."""

    stage = Stage.DOWN

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        if now - self.context.order_received_at > _RESET_TIME:
            self.context.end_flight()
            return Ground(self.context, now)
        return self


class Ground(Down):
    """Waits for the order to arm, and takes it only if every preflight check passes.

    PX4 says whether it would arm only for the mode that it is in. So while it is disarmed it gets
    the heartbeat, and is asked for Offboard if that overrules nobody. It gets no setpoint.
    """

    stage = Stage.GROUND

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        told_to_arm = context.ordered_phase(now) is Phase.ARMING and not context.leaving
        if told_to_arm and not context.failed_checks(now):
            context.begin_flight()
            return Arming(context, now)
        return super().next(status, order, now)

    def streams(self, now: float) -> bool:
        context = self.context
        return context.link.has_status(now) and not (context.armed or context.leaving)

    def velocity(self, now: float) -> None:
        return None

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        context = self.context
        if self.streams(now) and needs_offboard(context.scenario, context.link):
            return px4.offboard_command(status.system_id)
        return None

    def alarm(self, now: float) -> None:
        return None

    def problems(self, now: float) -> tuple[str, ...]:
        return self.context.failed_checks(now)


class Arming(BridgeState):
    """Asks for Offboard, and then to arm. No other state asks to arm."""

    stage = Stage.ARMING
    _was_offboard = False

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        offboard = status.nav_state_user_intention == px4.OFFBOARD  # even during a failsafe
        if context.armed and offboard:
            return Flying(context, now)
        if self._was_offboard and not offboard:
            return respond(context, Alarm.of(Fault.ARMING_INTERRUPTED), now)
        if context.is_held_in(Phase.TAKEOFF, now):
            return _SettingDown(context, now)
        if context.ordered_phase(now) is not Phase.ARMING or context.leaving:
            return Landing(context, now, context.arming_alarm)
        self._was_offboard = offboard
        return self

    def streams(self, now: float) -> bool:
        return True

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand:
        if status.nav_state_user_intention != px4.OFFBOARD:
            return px4.offboard_command(status.system_id)
        return px4.arm_command(status.system_id)

    def alarm(self, now: float) -> Alarm:
        return self.context.arming_alarm or Alarm.of(Fault.ARMING_PENDING)


class _Armed(BridgeState):
    """Every state with the motors running can end in a disarm, a takeover, or a lost link.

    A failsafe leaves PX4's user intention at Offboard, and a pilot changes it. PX4 returns to
    Offboard by itself, and only from a failsafe, so a heartbeat never overrules a pilot.
    """

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        if not context.armed:
            return self._next_once_disarmed(order, now)
        if self.stage is Stage.RELEASED:
            return self
        is_ours = context.lifted or self.stage is Stage.FLYING  # an aborted arming never was
        if is_ours and status.nav_state_user_intention != px4.OFFBOARD:
            return self.taken_over(status, now)
        if now - context.pose_monitor.estimate_received_at > _RECONNECT_TIME:
            return respond(context, Alarm.of(Fault.PX4_LINK_LOST), now)
        return self.next_while_armed(status, order, now)

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        """Return the state to be in now, given that PX4 is armed and its link is up."""
        return self

    def taken_over(self, status: px4.VehicleStatus, now: float) -> BridgeState:
        """Return the state for a drone whose pilot has chosen another mode."""
        return respond(self.context, Alarm.of(Fault.PILOT_TAKEOVER), now)

    def _next_once_disarmed(self, order: Order, now: float) -> BridgeState:
        context = self.context
        # An arm command may still be on its way, so wait for a status from after it.
        status_is_early = context.link.status_received_at <= self.entered_at + 2 * RESEND_PERIOD
        if status_is_early and not context.lifted:
            return self
        if self.stage is Stage.FLYING and order.phase is not Phase.KILL:
            return respond(context, Alarm.of(Fault.UNEXPECTED_DISARM), now)
        return Down(context, now)


class Released(_Armed):
    """A safety pilot or a PX4 failsafe has the drone, and the bridge never takes it back."""

    stage = Stage.RELEASED


class _Commanded(_Armed):
    """Streams what the formation node asks for."""

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        successor = super().next(status, order, now)
        is_descending = self.stage is Stage.DESCENDING
        alarm = context.response_alarm(is_descending, now) if successor is self else None
        if alarm is None:
            return successor
        if is_descending and alarm.fault.spec.drone is DroneResponse.DESCEND:
            context.exit_alarm = context.exit_alarm or alarm
            return self
        return respond(context, alarm, now)

    def streams(self, now: float) -> bool:
        return True

    def alarm(self, now: float) -> Alarm | None:
        return self.context.exit_alarm or self.context.loss_of_control_alarm(now)


class _PositionControlled(_Commanded):
    """Flies on its pose. A fault makes it stop, and after `pose_timeout` come down."""

    def __init__(self, context: BridgeContext, now: float, alarm: Alarm | None = None) -> None:
        super().__init__(context, now, alarm)
        self._response: DroneResponse | None = None  # to the active fault
        self._responding_since = now

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        alarm = context.loss_of_control_alarm(now)
        response = alarm.fault.spec.drone if alarm else None
        if response is not self._response:
            self._response = response
            self._responding_since = now
        if response is DroneResponse.DEAD_RECKON and self._must_dead_reckon(now):
            return Blind(context, now)
        is_waiting = response is DroneResponse.WAIT or not context.lifted
        timeout = _RECONNECT_TIME if is_waiting else context.scenario.safety.pose_timeout
        if alarm and (now - self._responding_since > timeout or not alarm.fault.spec.can_clear):
            return respond(context, alarm, now, under_control=False)
        return self.next_while_steered(order, now)

    def next_while_steered(self, order: Order, now: float) -> BridgeState:
        """Return the state to be in now, given that no fault has ended position control."""
        raise NotImplementedError

    def velocity(self, now: float) -> Sequence[float] | None:
        context = self.context
        if context.is_linked(now) and not context.is_in_offboard():
            return None  # PX4's failsafe writes to the same topic
        phase = context.order.phase if context.order else Phase.GROUND
        may_move = context.lifted or phase in IN_THE_AIR
        if not may_move or context.loss_of_control_alarm(now):
            return STOP
        x, y, z = context.velocity
        if z > 0:
            context.lifted = True
        z += context.pose_monitor.consistency.nudge.nudge()  # a frozen pose does not follow it
        excess = max(math.hypot(x, y, z) / context.scenario.control.max_speed, 1.0)
        return frames.swap_enu_ned((x / excess, y / excess, z / excess))

    def _must_dead_reckon(self, now: float) -> bool:
        """The time-out runs from the last pose that PX4 fused, as PX4's own dead reckoning does."""
        context = self.context
        monitor = context.pose_monitor
        has_lasted = now - monitor.fused_at > context.scenario.safety.pose_timeout
        return has_lasted and monitor.estimate is not None and context.lifted


class Flying(_PositionControlled):
    """Takes off, holds or forms, as its formation node decides."""

    stage = Stage.FLYING

    def next_while_steered(self, order: Order, now: float) -> BridgeState:
        context = self.context
        if alarm := context.must_land_alarm(now):
            return respond(context, alarm, now)
        told_to_land = order.phase in (Phase.LANDING, Phase.DONE) or context.index in order.dropped
        if told_to_land or context.leaving:
            return Descending(context, now) if context.lifted else Landing(context, now)
        if context.is_held_in(Phase.TAKEOFF, now) and context.is_low():
            return _SettingDown(context, now)
        return self


class Descending(_PositionControlled):
    """Comes down under its formation node's control, clear of the others.

    If its route or a hold keeps it up on a low battery, it leaves the flight. Its formation node
    then takes the nearest free spot.
    """

    stage = Stage.DESCENDING

    def __init__(self, context: BridgeContext, now: float, alarm: Alarm | None = None) -> None:
        super().__init__(context, now, alarm)
        self._distance_left = math.inf  # m, when it last made progress
        self._position = context.pose_monitor.predicted_position  # where it was then
        self._progress_at = now
        self._on_route_at = now
        self._descent_commanded_since = now
        self._level_on_low_battery = Lasting()

    def next_while_steered(self, order: Order, now: float) -> BridgeState:
        context = self.context
        is_let_down = context.velocity[2] < -_MIN_TOUCHDOWN_COMMAND
        if context.is_low() and is_let_down and not context.drift.is_drifting:
            return Landing(context, now)
        is_level = context.pose_monitor.climb > -_PROGRESS_SINK_RATE
        is_low = context.battery.fault is Fault.BATTERY_LOW
        if self._level_on_low_battery.update(is_level and is_low, now) > _STALL_TIMEOUT:
            context.exit_alarm = context.exit_alarm or Alarm.of(Fault.BATTERY_LOW)
        self._track_progress(now)
        if self._has_stalled(now):
            return Landing(context, now, Alarm.of(Fault.DESCENT_STALLED), stalled=True)
        return self

    def _track_progress(self, now: float) -> None:
        context = self.context
        distance = context.height()
        if context.scenario.safety.land_at == "start":
            distance += context.distance_from_pad()
        # Sinking anywhere is progress too, since a drone may have given up on its pad.
        is_sinking = context.pose_monitor.climb < -_PROGRESS_SINK_RATE
        # A planned route may lead away from the spot, and a drone's turn may be long in coming.
        is_on_route = context.is_on_a_planned_route(now)
        position = context.pose_monitor.predicted_position
        has_flown_on = is_on_route and math.dist(position, self._position) > _PROGRESS_DISTANCE
        is_nearer = distance < self._distance_left - _PROGRESS_DISTANCE
        is_held = context.is_held_in(Phase.LANDING, now) and not context.leaving
        if is_nearer or is_sinking or has_flown_on or is_held:
            self._distance_left = distance
            self._position = position
            self._progress_at = now
        if context.velocity[2] > -_MIN_COMMANDED_DESCENT:
            self._descent_commanded_since = now
        if is_on_route:
            self._on_route_at = now

    def _has_stalled(self, now: float) -> bool:
        slowness = self.context.scenario.assumed_vehicle.slowness
        stalled_for = now - max(self._progress_at, self._descent_commanded_since)
        return (
            stalled_for > _STALL_TIMEOUT * slowness
            or now - max(self._progress_at, self._on_route_at) > _DESCENT_TIMEOUT * slowness
        )


class Blind(_Commanded):
    """Comes down by dead reckoning, until its pose returns.

    PX4's Descend failsafe does not release it: PX4 ends that by itself once it has poses again.
    Even a drone that has reached the ground may rejoin, for as long as PX4 keeps its position.
    """

    stage = Stage.BLIND

    def __init__(self, context: BridgeContext, now: float) -> None:
        super().__init__(context, now)
        self._braking_time = _BRAKING_TIME * context.scenario.assumed_vehicle.time_constant_ratio
        self._deadline = now + time_to_come_down(context.height()) + _DISARM_TIME

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        alarm = context.loss_of_control_alarm(now)
        if now > self._deadline:
            return Landing(context, now, alarm, stalled=True)
        if not context.is_in_offboard():
            return self
        if context.pose_monitor.has_fresh_pose(now):
            return Descending(context, now) if context.exit_alarm else Flying(context, now)
        if context.is_low() and self._reckoning_time_left(now) < self._braking_time:
            return Landing(context, now, alarm)
        return self

    def velocity(self, now: float) -> Sequence[float] | None:
        context = self.context
        if not context.is_in_offboard():
            return None
        # A sideways move must have ended by the time that PX4 can no longer brake.
        too_late_to_move = self._reckoning_time_left(now) < self._braking_time
        must_stop = any(context.velocity[:2]) and too_late_to_move
        if must_stop or context.is_low() or not context.has_command(now):
            return _SINK
        return frames.swap_enu_ned(context.velocity)

    def _reckoning_time_left(self, now: float) -> float:
        return self.context.pose_monitor.fused_at + _DEAD_RECKONING_TIME - now


class Landing(_Armed):
    """Comes straight down in Offboard, until PX4 detects the landing and disarms.

    If it has `stalled`, or takes too long, the stream ends and PX4's failsafe lands it. Land mode
    is never requested: that command could arrive just after a pilot has taken over, and overrule
    them. A drone that never lifted off is simply disarmed.

    The touchdown is broken off if the GPS error begins to drift while the drone is still sinking.
    """

    stage = Stage.LANDING

    def __init__(
        self, context: BridgeContext, now: float, alarm: Alarm | None = None, stalled: bool = False
    ) -> None:
        super().__init__(context, now, alarm)
        self._sinks_until = now
        if context.lifted and not stalled:
            self._sinks_until += time_to_come_down(context.height()) + _DISARM_TIME

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        is_high = context.height() > 2 * HANDOVER_HEIGHT
        monitor = context.pose_monitor
        is_sinking = monitor.aloft and monitor.climb < -_PROGRESS_SINK_RATE
        may_wait = is_high or (is_sinking and context.drift.is_drifting)
        if now < self._sinks_until and may_wait and context.loss_of_control_alarm(now) is None:
            return Descending(context, now)
        return self

    def streams(self, now: float) -> bool:
        return now < self._sinks_until + _STOP_TIME

    def velocity(self, now: float) -> Sequence[float] | None:
        if not self.context.is_in_offboard():
            return None
        return _SINK if now < self._sinks_until else STOP

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        if self.context.armed and not self.context.lifted:
            return px4.disarm_command(status.system_id)
        return None


class _Sinking(Landing):
    """Brings down a drone that does not fly as it is told.

    With a heading that is over about 70 degrees off, PX4's velocity loop makes a drone speed up
    without end, whatever the setpoint. So one that does not stop is sent no horizontal velocity at
    all, and PX4 holds it level.
    """

    def __init__(self, context: BridgeContext, now: float, alarm: Alarm) -> None:
        super().__init__(context, now, alarm)
        self._first_speed = context.response_check.speed(now)
        self._is_level = math.isinf(self._first_speed)

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        context = self.context
        context.response_alarm(False, now)  # which measures the speed
        self._is_level |= context.response_check.speed(now) > self._first_speed + _SPEED_GAIN
        return self

    def velocity(self, now: float) -> Sequence[float] | None:
        velocity = super().velocity(now)
        if velocity is None or not self._is_level:
            return velocity
        return px4.NAN, px4.NAN, velocity[2] if self.context.is_low() else _LEVEL_SINK_RATE


class _SettingDown(Landing):
    """The operator's hold came before it was clear of the ground. It disarms, and may arm again.

    A stop would not do: PX4 would finish its thrust ramp, and the drone would skid or lift off.
    """

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        successor = super().next(status, order, now)
        return Ground(self.context, now) if successor.stage is Stage.DOWN else successor

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> BridgeState:
        return self

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        return px4.disarm_command(status.system_id) if self.context.armed else None
