"""A chi-squared test for a pose that is frozen, slides or is late.

The residual r, (3,) in m, is the pose less the odometry at the time when the pose was taken. A true
pose keeps r near its running mean m, so the statistic is chi-squared with 3 degrees of freedom:

    |r - m|^2 / sigma^2,   sigma^2 = slack^2 + timing^2 |v - v_mean|^2 + noise^2 + odometry^2

PX4 fuses the poses that it is sent, and within a second agrees with any. So the test has two
stages. Above the first threshold the poses are suspect: they are withheld from PX4, and m is held.
For t s from then, the odometry's variance grows as that of dead reckoning,

    odometry^2 (1 + (t / T)^2) + (a t^2 / 2)^2

and the residual of a false pose grows faster. The alarm is raised once it has gone beyond the
first threshold by the second.
"""

import math

from symform_ros._low_pass import low_pass
from symform_ros.arrays import Vector, towards
from symform_ros.estimation._chi_squared import sigmas_exceeded

SUSPECT_PROBABILITY = 1e-2  # that the model makes a true pose suspect
ALARM_PROBABILITY = 1e-9  # that it raises the alarm for one: once in 5,000 hours at 50 Hz
_SUSPECT = sigmas_exceeded(SUSPECT_PROBABILITY)  # standard deviations
_ALARM = sigmas_exceeded(ALARM_PROBABILITY)
_MEAN_TIME = 2.0  # s over which the means are taken
_TRIAL_TIME = 1.5  # s for which poses may be withheld; PX4 dead-reckons well for about 4
_FUSION_TIME = 0.3  # s: T, for which a velocity error lasts while PX4 fuses poses
_ACCELERATION_ERROR = 0.01  # m/s^2: a, on each axis, as measured in Gazebo
_AVERAGING_ERROR = 0.1  # m/s per s of averaging: Gazebo gives 0.07 m/s on 10 cm at 10 Hz
_LEARNING_TIME = 10.0  # s over which the part of the residual that is not modelled is learnt
_MAX_LEARNT = 0.05  # m on each axis


class ResidualTest:
    """`slack`, in m, and `timing`, in s, are bounds: errors up to them raise no suspicion."""

    def __init__(self, slack: float, timing: float) -> None:
        self._slack = slack
        self._timing = timing
        self._means: tuple[Vector, Vector] | None = None  # of the residual and of the velocity
        self._learnt_variance = 0.0  # m^2
        self._threshold = math.inf  # m from the mean, at which the poses became suspect
        self._furthest = 0.0  # m from the mean, during an alarm
        self._suspect_for = 0.0  # s
        self.may_learn = True  # whether the residual is still put down to the odometry
        self.distance = 0.0  # m of the latest residual from the mean
        self.suspect = False
        self.alarm = False

    @property
    def time_left(self) -> float:
        """The seconds that a suspect pose's trial may still take."""
        return max(_TRIAL_TIME - self._suspect_for - 1e-9, 0.0)

    def restart(self) -> None:
        """Believe the next pose, and begin again from it."""
        self._means = None
        self._suspect_for = 0.0
        self.suspect = False
        self.alarm = False

    def update(
        self,
        residual: Vector,
        velocity: Vector,
        noise: float,
        velocity_variance: float,
        dt: float,
        averaging_time: float = 0.0,
    ) -> None:
        """Take the residual and the velocity of a pose that was taken `dt` s after the last.

        Noisy poses have been averaged for `averaging_time` s. PX4 does much the same, so that time
        is added to T, and its velocity is off in proportion.
        """
        mean, mean_velocity = self._means or (residual, velocity)
        if self.suspect:
            self._suspect_for += dt
        distance = math.dist(residual, mean)
        self.distance = distance
        bounds = math.hypot(self._slack, self._timing * math.dist(velocity, mean_velocity))
        velocity_variance += (_AVERAGING_ERROR * averaging_time) ** 2
        odometry_variance = self._grown(velocity_variance, _FUSION_TIME + averaging_time)
        sigma = math.sqrt((bounds / _SUSPECT) ** 2 + noise**2 + odometry_variance)
        if not self.suspect:
            self._threshold = _SUSPECT * sigma
            self.suspect = distance > self._threshold
            self._learn(min(distance, self._threshold), dt)
            share = 0.0 if self.suspect else min(dt / _MEAN_TIME, 1.0)
            self._means = (towards(mean, residual, share), towards(mean_velocity, velocity, share))
        # An alarm ends when the pose comes back, and not because the variance has caught up.
        self._furthest = max(self._furthest, distance) if self.alarm else distance
        stays_away = self.alarm and distance > self._furthest / 2
        self.alarm = stays_away or distance > self._threshold + _ALARM * sigma
        has_passed = self._suspect_for > _TRIAL_TIME or distance < self._threshold / 2
        if self.suspect and has_passed and not self.alarm:
            self._learn(distance, self._suspect_for)
            self.restart()

    def _grown(self, velocity_variance: float, fusion_time: float) -> float:
        t = self._suspect_for
        odometry = self._learnt_variance + fusion_time**2 * velocity_variance
        return odometry * (1 + (t / fusion_time) ** 2) + (_ACCELERATION_ERROR * t**2 / 2) ** 2

    def _learn(self, distance: float, dt: float) -> None:
        if not self.may_learn:
            return
        target = min(distance**2 / 3, _MAX_LEARNT**2)
        step = min(dt, _LEARNING_TIME)
        self._learnt_variance = low_pass(self._learnt_variance, target, step, _LEARNING_TIME)
