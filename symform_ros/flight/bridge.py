"""One drone's side of the PX4 offboard protocol."""

import math
from collections.abc import Sequence
from typing import Any

from symform_ros.flight import frames, px4
from symform_ros.flight.checks import Link, drone_problems, fleet_checksum
from symform_ros.flight.heading import HeadingHold
from symform_ros.flight.locator import Locator
from symform_ros.flight.messages import (
    IN_THE_AIR,
    LEASE,
    LINK_LOST,
    LINK_SILENT,
    NO_POSE,
    PILOT_SILENT,
    Order,
    Phase,
    Stage,
    State,
    time_to_come_down,
)
from symform_ros.flight.warrant import Warrant
from symform_ros.scenario.ground import Ground
from symform_ros.scenario.model import Scenario

COMMAND_TIMEOUT = 0.24  # s; PX4 would fly a stale velocity for ever
STATE_PERIOD = 0.1  # s
_HEARTBEAT_PERIOD = 0.1  # s; PX4 gives up after 1 s
_RESEND_PERIOD = 0.25  # s; commands get lost, even on loopback
_HANDOVER_HEIGHT = 0.4  # m at which steering ends and the touchdown begins
_ALOFT = 0.15  # m
_STALL_TIMEOUT = 5.0  # s of commanded descent without progress
_DESCENT_TIMEOUT = 60.0  # s without progress, for any reason
_LAND_TIMEOUT = 3.0  # s after which an unanswered Land is left to PX4's failsafe
_LINK_LOST = 0.9  # s of silence, from which PX4's failsafe may have begun unseen
_LAST_SLIDE = 3.3  # s after its last pose; PX4 gives up its position at 4.4, and then coasts
_REST = 3.0  # s without orders, after which a landed drone may fly again
_DISARM_TIME = 5.0  # s allowed, beyond a descent, for PX4 to disarm in Offboard
_STOP = (0.0, 0.0, 0.0)
_SINK = (0.0, 0.0, 0.5)  # m/s, NED: brisk enough for PX4's land detector
_STEERED = (Stage.FLYING, Stage.DESCENDING)
_COMMANDED = (*_STEERED, Stage.BLIND)
_ENDING = (Phase.LANDING, Phase.DONE)


class Bridge:
    """Arms, streams velocities, and lands. Feed it with the `on_` methods, then call `step`.

    Offboard is requested only while arming. Once PX4 reports another mode, or has been out of
    touch for long enough to be in one, it gets nothing more but its capture pose and a kill. The
    exception is the failsafe of a blind drone, which PX4 itself ends when its poses return.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._index = scenario, index
        self.simulated = False  # only a coordinator that is the same hears it
        self._warrant, self._heading, self._ground = Warrant(index), HeadingHold(), Ground(scenario)
        self._checksum = fleet_checksum(scenario)
        self.locator, self.link = Locator(scenario, index), Link()
        self.stage, self._since = Stage.GROUND, 0.0
        self.armed = False
        self._order: Order | None = None
        self._velocity: Sequence[float] = _STOP
        self._order_heard = self._velocity_heard = self._forwarded = -math.inf
        self._heartbeat_sent = self._command_sent = self._state_sent = -math.inf
        self._fit_at = self._progress_at = self._sinking_since = 0.0
        self._pad = scenario.starts[index]  # where it took off
        self._legs = 0.0  # m by which it stood higher there than the scenario says
        self._nearest = 0.0  # m: the least that has been left of its way down
        self._blind_until = 0.0  # by when a blind descent must be over
        self._land_mode_from = -math.inf  # until then, a landing drone sinks in Offboard
        self._seen_mode = self._lifted = self._leaving = False
        self._refusal = self._reason = ""

    def on_px4(self, kind: type, message: Any, now: float) -> None:
        """Take one of px4.OUTPUTS."""
        if kind is px4.VehicleLocalPosition:
            self.locator.on_estimate(message, now)
            self.link.has_global_position = message.xy_global
            self._heading.on_estimate(message, held=self._lifted and self.armed)
        elif kind is px4.VehicleStatus:
            self.link.status, self.link.status_heard = message, now
            self.armed = message.arming_state == px4.ARMED
            self.locator.flown |= self.armed
            self.locator.origin.has_landed = bool(message.latest_disarming_reason)
        elif kind is px4.BatteryStatus:
            known = message.connected and 0 <= message.remaining <= 1
            self.link.battery = round(float(message.remaining), 2) if known else None
        elif kind is px4.VehicleCommandAck and message.result != px4.ACCEPTED:
            what = {px4.CMD_ARM: "to arm", px4.CMD_SET_MODE: "Offboard"}.get(message.command)
            if what:
                self._refusal = f"PX4 refused {what} (result {message.result})"

    def on_order(self, order: Order, now: float) -> None:
        """Take an order, if it is this flight's."""
        if self._warrant.admits(order):
            self._order, self._order_heard = order, now

    def on_velocity(self, velocity: Sequence[float], now: float) -> None:
        """Take the pilot's ENU command. One that is not finite or is far too fast is dropped."""
        limit, speed = self._scenario.control.max_speed, math.hypot(*velocity)
        if speed <= 2 * limit:
            self._velocity = velocity if speed <= limit else [v * limit / speed for v in velocity]
            self._velocity_heard = now

    def leave(self) -> None:
        """Land, and do not take off again: the process has been asked to end."""
        self._leaving = True

    def at_rest(self, now: float) -> bool:
        """Say whether the drone can do without its bridge, which may be its source of position."""
        hovering_start = self._scenario.drones[self._index].hovers
        hand_flown = self.armed and self.link.alive(self.locator, now) and not hovering_start
        if self.stage in (Stage.GROUND, Stage.DOWN):
            return not hand_flown
        return self._is_beyond_help(now)

    def step(self, now: float) -> list[Any]:
        """Advance. Return a new Pose, a State and PX4 inputs, each if due; not the setpoint."""
        before, out = self.stage, list[Any]()
        if (pose := self.locator.pose) and self.locator.heard > self._forwarded:
            self._forwarded = self.locator.heard
            out.append(pose)
            if self._scenario.uses_capture and self.locator.vouched == self.locator.heard:
                ned = frames.swap_enu_ned(pose.position)
                out.append(px4.VehicleOdometry(ned, frames.px4_attitude(pose.attitude)))
        self._advance(now)
        self.locator.movable = self.stage is Stage.GROUND and not self.armed
        self.locator.aloft = self.armed and self._height() > _ALOFT
        self.locator.touching_down = self.stage is not Stage.FLYING and self._is_low()
        if self._streaming(now) and now - self._heartbeat_sent >= _HEARTBEAT_PERIOD - 1e-3:
            self._heartbeat_sent = now
            out.append(px4.OffboardControlMode())
        if now - self._command_sent >= _RESEND_PERIOD and (command := self._command(now)):
            self._command_sent = now
            out.append(command)
        if self.stage is not before or now - self._state_sent >= STATE_PERIOD - 1e-3:
            self._state_sent = now
            out.append(self.state(now))
        return out

    def setpoint(self, now: float) -> px4.TrajectorySetpoint | None:
        """Return the setpoint to send now, if any. Anything stale makes it a stop."""
        if not self._streaming(now):
            return None
        yaw = self._heading.heading
        if self.stage is Stage.LANDING and now < self._land_mode_from:
            return px4.TrajectorySetpoint(_SINK, yaw=yaw)
        if self.stage is Stage.BLIND:
            if self.link.status and self.link.status.nav_state != px4.OFFBOARD:
                return None  # PX4's failsafe writes to the same topic
            return px4.TrajectorySetpoint(self._blind_velocity(now), yaw=yaw)
        phase = self._order.phase if self._order else Phase.GROUND
        cleared = phase is not Phase.ARMING and (self._lifted or phase in IN_THE_AIR)
        go = self.stage in _STEERED and cleared and not self._trouble(now)
        self._lifted |= go and self._velocity[2] > 0
        return px4.TrajectorySetpoint(self._nudged_velocity() if go else _STOP, yaw=yaw)

    def state(self, now: float) -> State:
        """Return what the bridge tells the others."""
        locator, status = self.locator, self.link.status
        if self.stage is Stage.GROUND:
            problems = tuple(drone_problems(self._scenario, self._index, self.link, locator, now))
        elif self.stage is Stage.ARMING:
            problems = (self._refusal or "PX4 has not armed in Offboard",)
        else:
            reason = self._reason or (self._trouble(now) if self.stage in _COMMANDED else "")
            problems = (reason,) if reason else ()
        position = locator.pose.position if locator.pose and locator.located(now) else None
        return State(
            stage=self.stage,
            armed=self.armed,
            position=position,
            problems=problems,
            battery=self.link.battery,
            system_id=status.system_id if status else 0,
            fleet=self._checksum,
            ticket=self._warrant.ticket,
            run=self._warrant.run,
            simulated=self.simulated,
            linked=self.link.alive(locator, now),
        )

    def _blind_velocity(self, now: float) -> Sequence[float]:
        """Return the pilot's command in NED, but no slide that PX4 would not live to stop."""
        sliding, late = any(self._velocity[:2]), now - self.locator.fed > _LAST_SLIDE
        if (sliding and late) or now - self._velocity_heard > COMMAND_TIMEOUT:
            return _SINK
        return frames.swap_enu_ned(self._velocity)

    def _nudged_velocity(self) -> Sequence[float]:
        """Return the pilot's command in NED, with the nudge that shows up a frozen pose."""
        x, y, z = self._velocity
        z += self.locator.stillness.nudge()
        excess = max(math.hypot(x, y, z) / self._scenario.control.max_speed, 1.0)
        return frames.swap_enu_ned((x / excess, y / excess, z / excess))

    def _enter(self, stage: Stage, now: float, reason: str = "") -> None:
        self.stage, self._since, self._reason = stage, now, self._reason or reason
        self._seen_mode, self._command_sent = False, -math.inf
        self._fit_at = self._progress_at = self._sinking_since = now
        self._nearest = math.inf

    def _touch_down(self, now: float, reason: str = "", stalled: bool = False) -> None:
        """Come straight down: in Land mode with a global position, and otherwise in Offboard.

        Without one, the Land mode of PX4 1.14 and early 1.15 first flies to the local origin, so
        it is kept for a drone that will not come down any other way.
        """
        self._enter(Stage.LANDING, now, reason)
        sink = self._lifted and not (stalled or self.link.has_global_position)
        allowed = time_to_come_down(self._height()) + _DISARM_TIME
        self._land_mode_from = now + allowed if sink else now

    def _height(self) -> float:
        if self.locator.pose is None:
            return math.inf
        return self._ground.height_of(self.locator.reckoned) - self._legs

    def _is_low(self) -> bool:
        return self._height() < _HANDOVER_HEIGHT

    def _trouble(self, now: float) -> str:
        if not self.link.alive(self.locator, now):
            return LINK_SILENT
        if not self.locator.located(now):
            rejected = self.locator.rejected > self.locator.heard
            return self.locator.rejection if rejected else NO_POSE
        return PILOT_SILENT if now - self._velocity_heard > COMMAND_TIMEOUT else ""

    def _advance(self, now: float) -> None:
        status, order, stage = self.link.status, self._order, self.stage
        if status is None or order is None:
            return
        ordered = order.phase if now - self._order_heard < LEASE else None
        mode = status.nav_state
        if stage in (Stage.GROUND, Stage.DOWN):
            if now - self._order_heard > _REST:  # that flight is over, and its orders are void
                self._order, self._warrant = None, Warrant(self._index)
                self._enter(Stage.GROUND, now)
            elif stage is Stage.GROUND and ordered is Phase.ARMING and not self._leaving:
                self._arm_if_ready(now)
        elif stage is Stage.ARMING:
            if self.armed and mode == px4.OFFBOARD:
                self._enter(Stage.FLYING, now)
            elif self._seen_mode and mode != px4.OFFBOARD:
                self._enter(Stage.RELEASED, now, "its mode was changed while arming")
            elif ordered is not Phase.ARMING or self._leaving:
                self._touch_down(now, self._refusal)
            else:
                self._seen_mode = mode == px4.OFFBOARD
        elif not self.armed:
            # An arm command may still be on its way, so wait for a status from after it.
            if self._lifted or self.link.status_heard > self._since + 2 * _RESEND_PERIOD:
                expected = stage is not Stage.FLYING or order.phase is Phase.KILL
                self._enter(Stage.DOWN, now, "" if expected else "PX4 disarmed")
        elif stage is not Stage.RELEASED and now - self.locator.estimate_heard > _LINK_LOST:
            # A heartbeat would now end the failsafe, and a Land might overrule a safety pilot.
            self._enter(Stage.RELEASED, now, LINK_LOST)
        elif stage is Stage.LANDING:
            if mode != px4.LAND and (self._seen_mode or mode != px4.OFFBOARD) and self._lifted:
                self._release(status, now)
            elif now < self._land_mode_from and self._can_be_steered_down(now):
                self._enter(Stage.DESCENDING, now)
            self._seen_mode |= mode == px4.LAND
        elif stage is Stage.BLIND:
            self._advance_blind(status, now)
        elif stage in _STEERED:
            if mode != px4.OFFBOARD:
                self._release(status, now)
            else:
                self._advance_in_flight(order, now)

    def _arm_if_ready(self, now: float) -> None:
        if not self.state(now).problems:
            self._lifted, self._pad = self.armed, self.locator.reckoned
            self._legs = 0.0 if self.armed else max(self._ground.height_of(self._pad), 0.0)
            self._reason = self._refusal = ""
            self._enter(Stage.ARMING, now)

    def _can_be_steered_down(self, now: float) -> bool:
        return self._height() > 2 * _HANDOVER_HEIGHT and not self._trouble(now)

    def _go_blind(self, now: float) -> None:
        self._enter(Stage.BLIND, now)
        self._blind_until = now + time_to_come_down(self._height()) + _DISARM_TIME

    def _advance_blind(self, status: px4.VehicleStatus, now: float) -> None:
        trouble = self._trouble(now)
        if status.nav_state_user_intention != px4.OFFBOARD:
            self._release(status, now)
        elif now > self._blind_until:
            self._touch_down(now, trouble, stalled=True)
        elif status.nav_state != px4.OFFBOARD:
            if status.nav_state != px4.DESCEND and self.locator.estimate and trouble:
                self._release(status, now)  # a failsafe for some other cause
        elif self._is_low():
            self._touch_down(now, trouble)
        elif self.locator.located(now):
            self._enter(Stage.DESCENDING if self._reason else Stage.FLYING, now)

    def _is_beyond_help(self, now: float) -> bool:
        """Say whether a silent PX4 has had time to land, and the capture does not deny it."""
        height = self._height()
        seen_aloft = self.locator.located(now) and height > _HANDOVER_HEIGHT
        return now - self.link.status_heard > time_to_come_down(height) and not seen_aloft

    def _release(self, status: px4.VehicleStatus, now: float) -> None:
        who = "a PX4 failsafe" if status.failsafe else "its pilot"
        self._enter(Stage.RELEASED, now, f"{who} took over")

    def _advance_in_flight(self, order: Order, now: float) -> None:
        safety, trouble = self._scenario.safety, self._trouble(now)
        # PX4's dead reckoning runs from the last pose that it was fed.
        unfed = now - self.locator.vouched > safety.pose_timeout
        if unfed and not self.locator.located(now) and self.locator.estimate and self._lifted:
            return self._go_blind(now)
        if not trouble:
            self._fit_at = now
        elif now - self._fit_at > safety.pose_timeout:
            return self._touch_down(now, trouble)
        if self.stage is Stage.DESCENDING:
            low = self._is_low() and self._velocity[2] < -0.1
            if low or self._descent_has_stalled(now):
                self._touch_down(now, stalled=not low)
            return
        reason = ""
        if self.link.battery is not None and self.link.battery <= safety.battery_land:
            reason = "its battery is low"
        elif now - self._order_heard > safety.coordinator_timeout:
            reason = "it lost the coordinator"
        if reason or self._leaving or order.phase in _ENDING or self._index in order.dropped:
            if self._lifted:
                self._enter(Stage.DESCENDING, now, reason)
            else:
                self._touch_down(now, reason)

    def _descent_has_stalled(self, now: float) -> bool:
        way = self._height()
        if self._scenario.safety.land_at == "start":
            way += math.dist(self.locator.reckoned[:2], self._pad[:2])
        # Sinking anywhere is progress too: a drone may have given up on its pad.
        if way < self._nearest - 0.1 or self.locator.climb < -0.15:
            self._nearest, self._progress_at = way, now
        if self._velocity[2] > -0.04:
            self._sinking_since = now
        stalled = now - max(self._progress_at, self._sinking_since) > _STALL_TIMEOUT
        return stalled or now - self._progress_at > _DESCENT_TIMEOUT

    def _streaming(self, now: float) -> bool:
        if self.stage is Stage.LANDING:
            # Setpoints keep PX4's land detector from firing, so they end once Land is confirmed.
            return not self._seen_mode and now - self._land_mode_from < _LAND_TIMEOUT
        return self.stage is Stage.ARMING or self.stage in _COMMANDED

    def _command(self, now: float) -> px4.VehicleCommand | None:
        status, order = self.link.status, self._order
        if status is None or order is None:
            return None
        system = status.system_id
        if order.phase is Phase.KILL and now - self._order_heard < LEASE:
            # Even to a drone believed to be disarmed: its status may be all that has stopped.
            return px4.VehicleCommand(px4.CMD_ARM, system, 0.0, px4.FORCE)
        if self.stage is Stage.ARMING:
            if status.nav_state != px4.OFFBOARD:
                return px4.VehicleCommand(px4.CMD_SET_MODE, system, 1.0, px4.MODE_OFFBOARD, 0.0)
            return px4.VehicleCommand(px4.CMD_ARM, system, 1.0, 0.0)
        if self.stage is Stage.LANDING and self.armed and not self._seen_mode:
            if not self._lifted:
                return px4.VehicleCommand(px4.CMD_ARM, system, 0.0, 0.0)
            if self.link.alive(self.locator, now) and now >= self._land_mode_from:
                return px4.VehicleCommand(px4.CMD_LAND, system)
        return None
