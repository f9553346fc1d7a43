"""The bridge's state machine: a class for each stage. docs/architecture.md draws it.

Every transition is a `return` in some stage's `next`, and every timer belongs to one stage.
"""

import math
from collections.abc import Sequence

from symform_ros.flight.messages import (
    IN_THE_AIR,
    LINK_LOST,
    Order,
    Phase,
    Stage,
    time_to_come_down,
)
from symform_ros.flight.vehicle import frames, px4
from symform_ros.flight.vehicle.situation import HANDOVER_HEIGHT, STOP, Situation

RESEND_PERIOD = 0.25  # s; commands get lost, even on loopback
_STALL_TIMEOUT = 5.0  # s of commanded descent without progress
_DESCENT_TIMEOUT = 60.0  # s without progress, for any reason
_LAND_TIMEOUT = 3.0  # s after which an unanswered Land is left to PX4's failsafe
_LINK_LOST = 0.9  # s of silence, from which PX4's failsafe may have begun unseen
_RECKONING = 4.4  # s after its last pose, at which PX4 gives up its position and coasts
_BRAKING = 1.1  # s that the default vehicle takes to end a slide
_REST = 3.0  # s without orders, after which a landed drone may fly again
_DISARM_TIME = 5.0  # s allowed, beyond a descent, for PX4 to disarm in Offboard
_SINK = (0.0, 0.0, 0.5)  # m/s, NED: brisk enough for PX4's land detector


class Conduct:
    """How the bridge behaves in one stage. By default it sends PX4 nothing."""

    stage: Stage

    def __init__(self, drone: Situation, now: float, reason: str = "") -> None:
        self.drone, self.since = drone, now
        drone.reason = drone.reason or reason

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> "Conduct":
        """Return the stage to be in now: this one, or its successor."""
        raise NotImplementedError

    def streams(self, now: float) -> bool:
        """Say whether to keep Offboard alive."""
        return False

    def velocity(self, now: float) -> Sequence[float] | None:
        """Return the NED velocity to stream, if any."""
        return STOP

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        """Return the command to repeat until it has its effect, if any."""
        return None

    def problems(self, now: float) -> tuple[str, ...]:
        """Return what to tell the operator."""
        return (self.drone.reason,) if self.drone.reason else ()


class Down(Conduct):
    """Seen to disarm. It stays so for as long as this flight's orders come."""

    stage = Stage.DOWN

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        if now - self.drone.order_heard > _REST:
            self.drone.end_flight()
            return Ground(self.drone, now)
        return self


class Ground(Down):
    """Waits for the order to arm, and takes it only if every check passes."""

    stage = Stage.GROUND

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone = self.drone
        if drone.ordered(now) is Phase.ARMING and not (drone.leaving or drone.failed_checks(now)):
            drone.begin_flight()
            return Arming(drone, now)
        return super().next(status, order, now)

    def problems(self, now: float) -> tuple[str, ...]:
        return self.drone.failed_checks(now)


class Arming(Conduct):
    """Asks for Offboard, and then to arm. No other stage asks for either."""

    stage = Stage.ARMING
    _was_offboard = False

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone, offboard = self.drone, status.nav_state == px4.OFFBOARD
        if drone.armed and offboard:
            return Flying(drone, now)
        if self._was_offboard and not offboard:
            return Released(drone, now, "its mode was changed while arming")
        if drone.ordered(now) is not Phase.ARMING or drone.leaving:
            return Landing(drone, now, drone.refusal)
        self._was_offboard = offboard
        return self

    def streams(self, now: float) -> bool:
        return True

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand:
        system = status.system_id
        if status.nav_state != px4.OFFBOARD:
            return px4.VehicleCommand(px4.CMD_SET_MODE, system, 1.0, px4.MODE_OFFBOARD, 0.0)
        return px4.VehicleCommand(px4.CMD_ARM, system, 1.0, 0.0)

    def problems(self, now: float) -> tuple[str, ...]:
        return (self.drone.refusal or "PX4 has not armed in Offboard",)


class _Armed(Conduct):
    """The two ways out of every stage with the motors running: a disarm, and a lost link."""

    def next(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone = self.drone
        if not drone.armed:
            # An arm command may still be on its way, so wait for a status from after it.
            if not drone.lifted and drone.link.status_heard <= self.since + 2 * RESEND_PERIOD:
                return self
            unasked = self.stage is Stage.FLYING and order.phase is not Phase.KILL
            return Down(drone, now, "PX4 disarmed" if unasked else "")
        if now - drone.locator.estimate_heard > _LINK_LOST and self.stage is not Stage.RELEASED:
            # A heartbeat would now end the failsafe, and a Land might overrule a safety pilot.
            return Released(drone, now, LINK_LOST)
        return self.next_while_armed(status, order, now)

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        """Return the stage to be in now, given that PX4 is armed and heard."""
        return self

    def taken_over(self, status: px4.VehicleStatus, now: float) -> Conduct:
        """Let go of a drone that is in another mode."""
        who = "a PX4 failsafe" if status.failsafe else "its pilot"
        return Released(self.drone, now, f"{who} took over")


class Released(_Armed):
    """A safety pilot or a PX4 failsafe has it, and it is never taken back."""

    stage = Stage.RELEASED


class _Commanded(_Armed):
    """Streams what the formation node asks for."""

    def streams(self, now: float) -> bool:
        return True

    def problems(self, now: float) -> tuple[str, ...]:
        problem = self.drone.reason or self.drone.trouble(now)
        return (problem,) if problem else ()


class _Steered(_Commanded):
    """Flies on its pose. Anything stale makes it stop, and after `pose_timeout` come down."""

    def __init__(self, drone: Situation, now: float, reason: str = "") -> None:
        super().__init__(drone, now, reason)
        self._fit_at = now

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone, locator = self.drone, self.drone.locator
        timeout, trouble = drone.scenario.safety.pose_timeout, drone.trouble(now)
        if status.nav_state != px4.OFFBOARD:
            return self.taken_over(status, now)
        # PX4's dead reckoning runs from the last pose that it was fed.
        unseen = now - locator.fed > timeout and not locator.located(now)
        if unseen and locator.estimate and drone.lifted:
            return Blind(drone, now)
        if not trouble:
            self._fit_at = now
        elif now - self._fit_at > timeout:
            return Landing(drone, now, trouble)
        return self.next_while_steered(order, now)

    def next_while_steered(self, order: Order, now: float) -> Conduct:
        """Return the stage to be in now, given that it can still be steered."""
        raise NotImplementedError

    def velocity(self, now: float) -> Sequence[float]:
        drone = self.drone
        phase = drone.order.phase if drone.order else Phase.GROUND
        cleared = phase is not Phase.ARMING and (drone.lifted or phase in IN_THE_AIR)
        if not cleared or drone.trouble(now):
            return STOP
        x, y, z = drone.velocity
        drone.lifted |= z > 0
        z += drone.locator.stillness.nudge()  # which shows up a frozen pose
        excess = max(math.hypot(x, y, z) / drone.scenario.control.max_speed, 1.0)
        return frames.swap_enu_ned((x / excess, y / excess, z / excess))


class Flying(_Steered):
    """Takes off, holds or forms, as its formation node decides."""

    stage = Stage.FLYING

    def next_while_steered(self, order: Order, now: float) -> Conduct:
        drone, reason = self.drone, self._reason_to_leave(now)
        told = order.phase in (Phase.LANDING, Phase.DONE) or drone.index in order.dropped
        if not (reason or told or drone.leaving):
            return self
        return Descending(drone, now, reason) if drone.lifted else Landing(drone, now, reason)

    def _reason_to_leave(self, now: float) -> str:
        safety, battery = self.drone.scenario.safety, self.drone.link.battery
        if battery is not None and battery <= safety.battery_land:
            return "its battery is low"
        if now - self.drone.order_heard > safety.coordinator_timeout:
            return "it lost the coordinator"
        return ""


class Descending(_Steered):
    """Is steered down, clear of the others."""

    stage = Stage.DESCENDING

    def __init__(self, drone: Situation, now: float, reason: str = "") -> None:
        super().__init__(drone, now, reason)
        self._nearest = math.inf  # m: the least that has been left of its way down
        self._progress_at = self._sinking_since = now

    def next_while_steered(self, order: Order, now: float) -> Conduct:
        if self.drone.is_low() and self.drone.velocity[2] < -0.1:
            return Landing(self.drone, now)
        if self._has_stalled(now):
            return Landing(self.drone, now, stalled=True)
        return self

    def _has_stalled(self, now: float) -> bool:
        drone, way = self.drone, self.drone.height()
        if drone.scenario.safety.land_at == "start":
            way += math.dist(drone.locator.reckoned[:2], drone.pad[:2])
        # Sinking anywhere is progress too: a drone may have given up on its pad.
        if way < self._nearest - 0.1 or drone.locator.climb < -0.15:
            self._nearest, self._progress_at = way, now
        if drone.velocity[2] > -0.04:
            self._sinking_since = now
        slow = drone.scenario.assumed_vehicle.slowness
        stalled = now - max(self._progress_at, self._sinking_since) > _STALL_TIMEOUT * slow
        return stalled or now - self._progress_at > _DESCENT_TIMEOUT * slow


class Blind(_Commanded):
    """Comes down by dead reckoning, until its pose returns.

    PX4's Descend failsafe does not release it: PX4 ends that by itself once it has poses again.
    """

    stage = Stage.BLIND

    def __init__(self, drone: Situation, now: float) -> None:
        super().__init__(drone, now)
        self._vehicle = drone.scenario.assumed_vehicle
        self._deadline = now + time_to_come_down(drone.height()) + _DISARM_TIME

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone, trouble = self.drone, self.drone.trouble(now)
        if status.nav_state_user_intention != px4.OFFBOARD:
            return self.taken_over(status, now)
        if now > self._deadline:
            return Landing(drone, now, trouble, stalled=True)
        if status.nav_state != px4.OFFBOARD:
            other_cause = status.nav_state != px4.DESCEND and drone.locator.estimate and trouble
            return self.taken_over(status, now) if other_cause else self
        if drone.is_low():
            return Landing(drone, now, trouble)
        if drone.locator.located(now):
            return Descending(drone, now) if drone.reason else Flying(drone, now)
        return self

    def velocity(self, now: float) -> Sequence[float] | None:
        drone = self.drone
        if drone.link.status and drone.link.status.nav_state != px4.OFFBOARD:
            return None  # PX4's failsafe writes to the same topic
        # A slide must have stopped by the time that PX4 can no longer stop it.
        left = drone.locator.fed + _RECKONING - now
        slides_too_late = any(drone.velocity[:2]) and left < _BRAKING * self._vehicle.stretch
        if slides_too_late or not drone.has_command(now):
            return _SINK
        return frames.swap_enu_ned(drone.velocity)


class Landing(_Armed):
    """Comes straight down: in Land mode with a global position, and otherwise in Offboard.

    Without one, the Land mode of PX4 1.14 and early 1.15 first flies to the local origin, so it is
    kept for a drone that has `stalled`. One that never lifted off is simply disarmed.
    """

    stage = Stage.LANDING

    def __init__(
        self, drone: Situation, now: float, reason: str = "", stalled: bool = False
    ) -> None:
        super().__init__(drone, now, reason)
        self._was_in_land_mode = False
        self._sinks_until = now
        if drone.lifted and not (stalled or drone.link.has_global_position):
            self._sinks_until += time_to_come_down(drone.height()) + _DISARM_TIME

    def next_while_armed(self, status: px4.VehicleStatus, order: Order, now: float) -> Conduct:
        drone = self.drone
        ours = (px4.LAND,) if self._was_in_land_mode else (px4.LAND, px4.OFFBOARD)
        if status.nav_state not in ours and drone.lifted:
            return self.taken_over(status, now)
        self._was_in_land_mode |= status.nav_state == px4.LAND
        recovered = drone.height() > 2 * HANDOVER_HEIGHT and not drone.trouble(now)
        if recovered and now < self._sinks_until and not self._was_in_land_mode:
            return Descending(drone, now)
        return self

    def streams(self, now: float) -> bool:
        # Setpoints keep PX4's land detector from firing, so they end once Land is confirmed.
        return not self._was_in_land_mode and now - self._sinks_until < _LAND_TIMEOUT

    def velocity(self, now: float) -> Sequence[float]:
        return _SINK if now < self._sinks_until else STOP

    def command(self, status: px4.VehicleStatus, now: float) -> px4.VehicleCommand | None:
        drone = self.drone
        if not drone.armed or self._was_in_land_mode:
            return None
        if not drone.lifted:
            return px4.VehicleCommand(px4.CMD_ARM, status.system_id, 0.0, 0.0)
        if drone.is_linked(now) and now >= self._sinks_until:
            return px4.VehicleCommand(px4.CMD_LAND, status.system_id)
        return None
