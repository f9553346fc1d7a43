"""One drone's pose in the world: its capture pose or PX4's estimate, once it passes the checks.

A pose is rejected if it is hidden, late, a jump from the predicted pose, or inconsistent with PX4's
velocity (estimation/pose_consistency.py). Between poses, that velocity carries the position on.
`active_fault` names why there is no pose to fly on, and states.py responds.
"""

import math
from collections import deque
from dataclasses import replace

from symform_ros.arrays import MAX_PLAUSIBLE, ZERO, Vector, minus, plus, scaled
from symform_ros.estimation._noise import NOISE_BOUND
from symform_ros.estimation.clock_model import ClockModel
from symform_ros.estimation.odometry import MAX_GAP, Odometry
from symform_ros.estimation.pose_consistency import PoseConsistency
from symform_ros.estimation.position_filter import PositionFilter
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.capture import Pose, is_visible
from symform_ros.flight.px4_bridge.origins import Origin
from symform_ros.flight.px4_bridge.pose_gate import PoseGate, Prediction
from symform_ros.flight.px4_bridge.px4 import VehicleLocalPosition
from symform_ros.scenario.model import Scenario

_MAX_EXCESS_DELAY = 0.2  # s later than on the ground; PX4's estimator drops a pose soon after
_BACKLOG_TIME = 0.07  # s in which a stalled radio releases what it has held
_SETTLING_TIME = 1.0  # s after a clock step or a gap in the odometry, in which nothing is tested
_MAX_ALARMS = 2  # from which the flight's poses are not believed again
_LIFT_OFF_CLIMB_RATE = 0.2  # m/s by PX4, from which a drone has left the ground, whatever its pose
_OVERDUE = 0.11  # s with neither a pose nor a velocity: five of PX4's estimates
_SPEED_ALLOWANCE = 0.4  # m/s by which a command may exceed the speed flown, on a suspect pose
_ODOMETRY_STATUS_DELAY = 0.9  # s that PX4 may take to say that its visual odometry has stopped
_FUSION_RESTART_TIME = 1.0  # s of poses after a gap, until PX4 has surely resumed fusing them


class PoseMonitor:
    """Accepts a pose only if it continues the last one, and moves as PX4's velocity says.

    An accepted pose is flown on. It is also validated, and so sent to PX4's estimator, unless it is
    suspect: PX4's velocity must stay independent of a pose that may be false.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._uses_capture = scenario.uses_capture
        self._marker_offset = scenario.drones[index].marker_offset
        self.origin = Origin(scenario, index)
        hop = scenario.network.latency
        self.capture_clock = ClockModel(hop if scenario.nodes_onboard else 0.0)
        self.odometry = Odometry(0.0 if scenario.nodes_onboard else hop)
        delay = scenario.poses.delay if self._uses_capture else 0.0
        self.consistency = PoseConsistency(
            self.odometry, delay, scenario.poses.slack, self._uses_capture
        )
        self._max_speed = scenario.control.max_speed
        self._filter = PositionFilter(self.odometry)
        self._filter_error = 0.0  # m: the standard deviation of its position
        self._gate = PoseGate()
        self._lead = ZERO  # m by which the latest accepted pose was ahead of the filter
        self._alarm: Fault | None = None
        self._alarm_count = 0
        self._heading = 0.0  # PX4's, rad
        self._position_error = 0.0  # PX4's, m
        self._accepted_times: deque[float] = deque(maxlen=100)
        self._validated_since = -math.inf
        self._has_odometry = True

        # The bridge sets these four.
        self.movable = True  # whether the drone is on the ground and disarmed, and may be carried
        self.flown = False  # whether it may have left its start
        self.aloft = False  # whether it is clear of the ground
        self.touching_down = False  # if so, the bump will upset PX4's velocity

        self.seen: Pose | None = None  # the latest from the capture, whether accepted or not
        self.seen_at = -math.inf
        self.pose: Pose | None = None  # the latest accepted one, stamped in local time
        self.marker_position = ZERO  # where that put the capture body, before `marker_offset`
        self.predicted_position = ZERO  # the position at `time`
        self.received_at = -math.inf  # when a pose was last accepted
        self.validated_at = -math.inf  # when one was last validated
        self.fused_at = -math.inf  # the last of those that PX4 has surely used
        self.estimate: VehicleLocalPosition | None = None  # the latest, if it is valid
        self.estimate_received_at = -math.inf
        self.last_fault: Fault | None = None  # why a pose was last rejected
        self.rejected_at = -math.inf

    @property
    def time(self) -> float:
        """The local time of the latest measurement: the accepted pose, or PX4's velocity."""
        return max(self._filter.time, self.odometry.clock.local_time)

    @property
    def velocity(self) -> Vector:
        """The ENU velocity, by PX4, in m/s."""
        return self.odometry.velocity

    @property
    def climb(self) -> float:
        """The upward speed, by PX4, in m/s."""
        return self.odometry.velocity[2]

    @property
    def error_bound(self) -> float:
        """How far the poses' noise can put `predicted_position` off, in m."""
        return NOISE_BOUND * self._filter_error

    def without_noise(self, pose: Pose) -> Pose:
        """Return the latest pose as it was filtered, if it was accepted."""
        if self.rejected_at > self.received_at:
            return pose
        return replace(pose, position=minus(pose.position, self._lead))

    def position_at(self, time: float) -> Vector:
        """Return the estimated position at a local time."""
        return self.predicted_position if time == self.time else self._filter.smoothed(time)

    def has_fresh_pose(self, now: float) -> bool:
        """Say whether the position can be flown on."""
        return now - self.received_at <= POSE_MAX_AGE and self._alarm is None

    def rejected_position(self, now: float) -> Vector | None:
        """Return where the capture now shows the body, if there is no pose to fly on."""
        is_seen = now - self.seen_at <= POSE_MAX_AGE
        return (
            self.seen.position if self.seen and is_seen and not self.has_fresh_pose(now) else None
        )

    def active_fault(self, now: float) -> Fault | None:
        """Return why there is no fresh pose, or None if there is one."""
        if self.has_fresh_pose(now):
            return None
        was_rejected = self.rejected_at > self.received_at
        return self._alarm or (self.last_fault if was_rejected else Fault.POSE_LOST)

    def safe_speed(self, now: float) -> float:
        """Return the speed limit, in m/s, while the position is overdue or suspect.

        If the pose is false, a command may be chasing its error, and the neighbours would not see
        the drone come. A suspect one may still speed up a little: only that reveals a late pose.
        """
        if not (self.aloft and self.has_fresh_pose(now)):
            return math.inf
        speed = math.hypot(*self.velocity)
        if now - max(self.received_at, self.estimate_received_at) > _OVERDUE:
            return speed
        return speed + _SPEED_ALLOWANCE if self.consistency.test.suspect else math.inf

    def rate(self, now: float) -> int:
        """Return how many poses were accepted in the last second."""
        return sum(now - time <= 1 for time in self._accepted_times)

    def on_estimate(self, estimate: VehicleLocalPosition, now: float) -> None:
        """Take PX4's local position. Without a capture system, that is the pose too."""
        self.estimate_received_at = now
        if not _is_finite(estimate):
            self.estimate = None
            return
        self.estimate = estimate if estimate.xy_valid and estimate.z_valid else None
        self._heading = estimate.heading
        self._position_error = estimate.eph
        # Even once PX4 marks its position invalid, its velocity is the best guess that there is.
        before = self.odometry.clock.time
        velocity = (estimate.vy, estimate.vx, -estimate.vz)
        if not self.odometry.update(estimate.timestamp * 1e-6, velocity, now):
            return
        self._filter.on_odometry()
        self.predicted_position = self._filter.smoothed(self.time)
        if self._uses_capture and (self.movable or self.consistency._has_pose_to_test()):
            self._check_consistency(now)
        elif self.estimate and not self._uses_capture and self._has_odometry:
            self._take_estimate_as_pose(estimate, min(self.odometry.clock.time - before, 1.0), now)

    def _on_odometry_status(self, is_fused: bool, now: float) -> None:
        """Without its visual odometry PX4 still calls its position valid, but soon cannot brake."""
        self._has_odometry = is_fused
        if not is_fused:
            self.fused_at = min(self.fused_at, now - _ODOMETRY_STATUS_DELAY)

    def on_capture(self, poses: list[Pose], now: float) -> None:
        """Take the poses that one capture message holds for this drone's body."""
        if not poses:
            return
        pose = poses[0]
        clock = self.capture_clock
        is_seen = is_visible(pose)
        if len(poses) == 1 and is_seen:
            self.seen = pose
            self.seen_at = now
        if len(poses) > 1:
            self._reject(Fault.POSE_DUPLICATED, now)
        elif not is_seen:
            self._reject(Fault.POSE_HIDDEN, now)
        elif not clock.update(pose.stamp, now, self.movable) or self._may_be_backlog(now):
            return
        elif clock.excess > _MAX_EXCESS_DELAY:
            self._reject(Fault.POSE_LATE, now)
        elif self._check(Pose(clock.local_time, self._imu_position(pose), pose.attitude), now):
            self.marker_position = pose.position

    def _may_be_backlog(self, now: float) -> bool:
        return self.aloft and now - self.capture_clock.resumed_at < _BACKLOG_TIME

    def _imu_position(self, pose: Pose) -> Vector:
        if self._marker_offset is None:
            return pose.position
        attitude = pose.attitude if math.isfinite(pose.attitude[3]) else self._level_attitude()
        return minus(pose.position, frames.in_world(self._marker_offset, attitude))

    def _level_attitude(self) -> frames.Quaternion:
        return frames.level_attitude(frames.swap_yaw_heading(self._heading))

    def _take_estimate_as_pose(self, estimate: VehicleLocalPosition, dt: float, now: float) -> None:
        may_have_moved = self.pose is not None and (self.flown or not self.movable)
        expected = self.predicted_position if may_have_moved else None
        if self.movable:
            self.origin.accept_resets()
        if position := self.origin.place(estimate, expected, dt):
            self._check(Pose(self.odometry.clock.local_time, position, self._level_attitude()), now)

    def _check(self, pose: Pose, now: float) -> bool:
        """Accept or reject a pose, and say which."""
        fault = self._gate.check(pose, self._prediction(pose.stamp), now)
        if fault is None:
            was_carried = self.movable and not self.has_fresh_pose(now)
            noise = 0.0 if was_carried else self.consistency.noise
            filtered, variance = self._filter.corrected(pose.position, pose.stamp, noise)
            self.consistency.add(pose.stamp, pose.position, filtered, self._filter_error)
            self._check_consistency(now)
        fault = self._alarm or fault
        if fault:
            self._reject(fault, now)
            return False
        self._filter.adopt(filtered, variance, pose.stamp, noise)
        self._lead = minus(pose.position, filtered)
        self._accept(pose, now)
        return True

    def _prediction(self, time: float) -> Prediction:
        """After a gap in the odometry, PX4's own position has been carried through the gap."""
        position = self._filter.predict(time)
        is_broken = self.odometry.broken_at > self.received_at
        if is_broken and self._uses_capture and (e := self.estimate):
            age = time - self.odometry.clock.local_time
            position = plus((e.y, e.x, -e.z), scaled(self.velocity, age))
            is_broken = False
        return Prediction(
            position=position,
            speed=math.hypot(*self.velocity),
            heading=self._heading,
            error=self._position_error,
            odometry_is_broken=is_broken,
            movable=self.movable,
            aloft=self._is_up(),
            noise=self.consistency.noise,
            filter_error=self._filter_error,
            lead=self._lead,
            max_speed=self._max_speed,
        )

    def _update_filter_error(self) -> None:
        """The rate is that of the last 100 poses, so that one gap changes it little."""
        times = self._accepted_times
        interval = (times[-1] - times[0]) / len(times) if times else 0.0
        noise = self.consistency.noise
        self._filter_error = self._filter.steady_error(noise, min(interval, MAX_GAP))

    def _is_up(self) -> bool:
        return self.aloft or self.climb > min(_LIFT_OFF_CLIMB_RATE, self._max_speed / 4)

    def _check_consistency(self, now: float) -> None:
        """Test the poses as far as the odometry reaches, and update the alarm."""
        test = self.consistency.test
        if self.movable:
            self._alarm_count = 0
            test.restart()
        if self._alarm_count >= _MAX_ALARMS:
            return
        test.may_learn = self._alarm_count == 0  # a late pose seems sound again once at rest
        upset_at = max(self.odometry.broken_at, self.capture_clock.stepped_at)
        # After a gap PX4 needs three time constants of noisy poses, or the next trial begins worse.
        recovery_time = 3 * self._filter.averaging_time(self._filter_error)
        has_recovered = now - self._validated_since >= recovery_time
        has_reference = bool(self.estimate) and has_recovered and now - upset_at > _SETTLING_TIME
        in_flight = self._is_up() and not (self.touching_down or self.movable)
        self.consistency.update(has_reference and not self.movable, in_flight)
        self._update_filter_error()
        if not test.alarm:
            self._alarm = None
        elif self._alarm is None:
            self._alarm = self._cause_of_alarm()
            self._alarm_count += 1
        if self._alarm is None and self._uses_capture and self._gate.slid_on_the_ground:
            # PX4 has by now learnt part of that slide, and would not reveal it in the air.
            self._alarm = Fault.POSE_DRIFT
            self._alarm_count = _MAX_ALARMS

    def _cause_of_alarm(self) -> Fault:
        """Where the noise hides whether the poses move, they are only lost."""
        if self.consistency.is_moving:
            return Fault.POSE_DRIFT
        return Fault.POSE_FROZEN if self.consistency.is_frozen else Fault.POSE_LOST

    def _reject(self, fault: Fault, now: float) -> None:
        self.last_fault = fault
        self.rejected_at = now

    def _accept(self, pose: Pose, now: float) -> None:
        self.pose = pose
        self.received_at = now
        self.predicted_position = self._filter.smoothed(self.time)
        self._gate.on_accepted(pose, self._heading, now)
        self._accepted_times.append(now)
        self._update_filter_error()
        if self.consistency.test.suspect:
            return
        if now - self.validated_at > MAX_GAP:
            self._validated_since = now
        self.validated_at = now
        if self.movable or now - self._validated_since >= _FUSION_RESTART_TIME:
            self.fused_at = now


def _is_finite(e: VehicleLocalPosition) -> bool:
    """Say whether an estimate has no NaN and no absurd value."""
    size = abs(e.x) + abs(e.y) + abs(e.z) + abs(e.vx) + abs(e.vy) + abs(e.vz) + abs(e.heading)
    return size < MAX_PLAUSIBLE
