"""The state of the link to one PX4."""

import math
from collections import deque
from dataclasses import dataclass, field

from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor

_STATUS_TIMEOUT = 3.0  # s; the status comes at 2 Hz
_RATE_WINDOW = 50  # estimates


@dataclass
class Px4Link:
    """What has come from one PX4, and what the ROS graph shows of it."""

    status: px4.VehicleStatus | None = None
    status_received_at: float = -math.inf
    battery: float | None = None  # the charge, from 0 to 1
    has_global_position: bool = False
    publishers: int = 0  # on the status topic that the node subscribes to
    other_topics: list[str] = field(default_factory=list)  # the same topics, in other versions
    # The topics that the node really uses, where a namespace or a remapping has changed them.
    px4_root: str = ""
    capture_topic: str = ""
    failsafe_flags: px4.FailsafeFlags | None = None
    estimator_flags: px4.EstimatorStatusFlags | None = None
    estimate: px4.VehicleLocalPosition | None = None  # the latest, even if it is not valid
    estimate_times: deque[float] = field(default_factory=lambda: deque(maxlen=_RATE_WINDOW))
    unread_topics: list[str] = field(default_factory=list)  # of ours, with no reader
    awaited_topics: list[str] = field(default_factory=list)  # PX4's, which have delivered nothing
    capture_advice: str = ""  # if the capture's topic has the type of another poses.source
    heard_since: float = math.inf  # when the first status came
    battery_warning: int = 0  # from BatteryStatus, which PX4 1.14 does not send
    gps: px4.SensorGps | None = None
    last_fix: px4.SensorGps | None = None  # so that losing the fix does not narrow the margins
    has_rebooted: bool = False  # since it was last armed

    def shows_reboot(self, status: px4.VehicleStatus) -> bool:
        """Say whether a new status comes from a later boot than the last one.

        Only a boot clears the reason for the last disarm, or takes back the time of the last change
        of mode. The stamps cannot tell: they may be synchronised, and a clock may be set.
        """
        last = self.status
        return last is not None and (
            status.nav_state_timestamp < last.nav_state_timestamp
            or bool(last.latest_disarming_reason and not status.latest_disarming_reason)
        )

    @property
    def worst_battery_warning(self) -> int:
        """PX4's own warning level."""
        flags = self.failsafe_flags
        return max(self.battery_warning, flags.battery_warning if flags else 0)

    def has_status(self, now: float) -> bool:
        """Say whether the status is arriving."""
        return now - self.status_received_at < _STATUS_TIMEOUT

    def estimate_rate(self, now: float) -> float:
        """Return the rate of the latest estimates, in Hz."""
        times = self.estimate_times
        return (len(times) - 1) / (now - times[0]) if times and now > times[0] else 0.0

    def alive(self, pose_monitor: PoseMonitor, now: float) -> bool:
        """Say whether both the status and the estimate are arriving."""
        estimate_age = now - pose_monitor.estimate_received_at
        return estimate_age < POSE_MAX_AGE and self.has_status(now)
