"""When the tracking monitor may judge a drone, and the fault that it then names."""

import math
from collections.abc import Sequence

from symform_ros._timer import Lasting
from symform_ros.estimation._tracking_monitor import TrackingMonitor
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor
from symform_ros.scenario.model import Scenario

_MAX_HEADING_ERROR = math.radians(35)  # beyond what a late pose shows of a turn at full rate
_HEADING_TIME = 1.0  # s for which it must last: PX4 takes about that long to adopt a capture's yaw


class ResponseCheck:
    """Finds a drone that does not do as it is told. `safety.watchdog` turns it on.

    A wrong heading also misleads PX4's velocity, so the pose checks would blame a true capture and
    stop the test. Where there is a capture, its yaw is therefore compared with PX4's as well.
    """

    def __init__(self, scenario: Scenario, index: int, poses: PoseMonitor) -> None:
        vehicle = scenario.vehicles[index]
        self._poses = poses
        self._monitor = None
        if scenario.safety.watchdog and not vehicle.ideal:
            self._monitor = TrackingMonitor(vehicle, scenario.limits.pose_delay)
        self._wrong_heading = Lasting()

    def speed(self, now: float) -> float:
        """Return the horizontal speed by the poses, in m/s, or infinity if they do not give it."""
        monitor = self._monitor
        return monitor.speed if monitor and monitor.is_running(now) else math.inf

    def update(
        self,
        setpoint: Sequence[float] | None,
        is_low: bool,
        landing: bool,
        now: float,
        wander: float = 0.0,
    ) -> Fault | None:
        """Take the NED velocity that PX4 is flying, or None if it is not. Return any fault.

        `wander` is as in Localization.
        The test begins only clear of the ground, but goes on if the drone sinks to it unasked.
        """
        monitor = self._monitor
        poses = self._poses
        if monitor is None:
            return None
        may_test = not is_low or (monitor.is_running(now) and not landing)
        if setpoint and may_test and poses.has_fresh_pose(now):
            velocity = frames.swap_enu_ned(setpoint)
            noise = poses.consistency.noise
            monitor.update(poses.position_at(now), velocity, noise, landing, now, wander)
        if self._heading_is_wrong(now) and not is_low:
            return Fault.NOT_FOLLOWING
        if not monitor.is_running(now):
            return None
        if monitor.horizontal > 1:
            return Fault.NOT_FOLLOWING
        return Fault.HEIGHT_NOT_HELD if monitor.vertical > 1 else None

    def _heading_is_wrong(self, now: float) -> bool:
        """A body that has jumped or flipped may be another drone's, and is not compared."""
        poses = self._poses
        is_its_own = poses.rejected_at < poses.received_at or poses.last_fault is Fault.POSE_DRIFT
        error = 0.0
        if poses.seen and poses.estimate and is_its_own and now - poses.seen_at < POSE_MAX_AGE:
            px4_yaw = frames.swap_yaw_heading(poses.estimate.heading)
            error = frames.yaw_of(poses.seen.attitude) - px4_yaw
        is_wrong = math.isfinite(error) and abs(frames.wrapped(error)) > _MAX_HEADING_ERROR
        return self._wrong_heading.update(is_wrong, now) > _HEADING_TIME
