"""Compares each pose with the odometry at the time when it was taken, once both have arrived."""

import math
from collections import deque

import numpy as np

from symform_ros.arrays import ZERO, Vector, minus
from symform_ros.estimation._noise import NoiseMeter
from symform_ros.estimation.nudge import Nudge
from symform_ros.estimation.odometry import MAX_GAP, Odometry
from symform_ros.estimation.position_filter import PositionFilter
from symform_ros.estimation.residual_test import ResidualTest

_TIMING = 0.05  # s by which a pose's time may be off, beyond its stated delay


class PoseConsistency:
    """Forms the residual for `test`, and estimates the poses' noise.

    The noise is the residual's. It includes the jitter of a driver that stamps on receipt, which
    grows with the speed.

    Poses that are not `independent` come from PX4 itself, and follow each of its corrections. They
    are tested only while they stay still.
    """

    def __init__(self, odometry: Odometry, delay: float, slack: float, independent: bool) -> None:
        self._odometry = odometry
        self._delay = delay
        self._slack = slack
        self._independent = independent
        self.nudge = Nudge()
        self.test = ResidualTest(slack, delay + _TIMING)
        self._waiting: deque[tuple[float, Vector, Vector]] = deque(maxlen=50)
        self._noise = NoiseMeter()
        self._time = -math.inf  # of the last pose that was compared
        self._error = 0.0  # m: the standard deviation of the filtered poses
        self._untested_for = 0.0  # s
        self._suspects: deque[Vector] = deque([ZERO], 100)  # the poses of the present suspicion

    @property
    def noise(self) -> float:
        """The poses' standard deviation on each axis, in m."""
        return self._noise.sigma

    @property
    def is_moving(self) -> bool:
        """Whether the suspect poses follow a path. This is von Neumann's ratio test.

        Poses that only scatter about one place are as far from their mean, in the mean square, as
        half their successive differences. Those on a path are farther.
        """
        steps = np.diff(np.array(self._suspects), axis=0)
        return bool(len(steps) * self._spread() ** 2 > (steps**2).sum())

    @property
    def is_frozen(self) -> bool:
        """Whether the suspect poses stay in one place, and are precise enough to show that."""
        return not self.is_moving and self._spread() < self.test.distance / 8

    def add(self, time: float, measured: Vector, filtered: Vector, error: float = 0.0) -> None:
        """Take a pose as measured and as filtered, with the local time of its stamp.

        `error` is the filtered one's standard deviation, in m.
        """
        self._error = error
        self._waiting.append((time - self._delay, measured, filtered))

    def _has_pose_to_test(self) -> bool:
        """Say whether the odometry has caught up with a pose."""
        return bool(self._waiting) and self._waiting[0][0] <= self._odometry.clock.local_time + 1e-3

    def update(self, has_reference: bool, in_flight: bool) -> None:
        """Test the poses that the odometry has caught up with. An alarm ends only by its test."""
        test = self.test
        while self._has_pose_to_test():
            time, measured, filtered = self._waiting.popleft()
            odometry, velocity = self._odometry.at(time)
            dt = min(max(time - self._time, 0.0), 2 * MAX_GAP)
            self._time = time
            is_smooth = dt <= MAX_GAP and (has_reference or not in_flight)
            self._noise.update(minus(measured, odometry), is_smooth)
            has_moved = self.nudge.update(measured, self.noise, in_flight, dt)
            self._untested_for += dt
            may_begin = in_flight and dt <= MAX_GAP
            is_testable = has_reference and (self._independent or not has_moved)
            if not (test.alarm or (is_testable and (test.suspect or may_begin))):
                test.restart()
            if not test.suspect:
                self._suspects.clear()
            self._suspects.append(measured)
            self._run_test(minus(filtered, odometry), velocity, has_moved)

    def _run_test(self, residual: Vector, velocity: Vector, has_moved: bool) -> None:
        """Give the test a residual, and the time that has passed.

        A suspect pose is cleared if it agrees with PX4 for long enough. But a frozen one agrees
        with a drone that has stopped. So until the pose moves:

        - an alarm stays;
        - no time passes for a suspect pose, unless its noise could hide a move. Even then the
          time stops just short of `test.time_left`, so the pose is not cleared.
        """
        test = self.test
        elapsed = self._untested_for
        if test.suspect and not has_moved:
            elapsed = min(elapsed, test.time_left) if self._spread() > self._slack else 0.0
        self._untested_for -= elapsed
        if has_moved or not test.alarm:
            variance = self._odometry.velocity_variance
            averaging_time = PositionFilter.averaging_time(self._error)
            test.update(residual, velocity, self._error, variance, elapsed, averaging_time)

    def _spread(self) -> float:
        """Return the suspect poses' root-mean-square distance from their mean, in m."""
        offsets = np.subtract(self._suspects, self._suspects[0])  # exactly 0 if they repeat
        return float(np.sqrt(offsets.var(axis=0).sum()))
