"""Dead reckoning: the integral of PX4's velocity, at any recent time, and how good that is."""

import math
from collections import deque

from symform_ros.arrays import ZERO, Vector, minus, plus, scaled, towards
from symform_ros.estimation.clock_model import ClockModel

_HISTORY_LENGTH = 200  # samples: 2 s at the fastest that PX4 sends them
_USUAL_GAP = 0.06  # s between samples, beyond which PX4 or its link has stalled
MAX_GAP = 0.3  # s across which the integral is still usable
_STALL_ACCELERATION = 4.0  # m/s^2 that PX4 may have missed during a stall
_RECOVERY_TIME = 2.0  # s in which EKF2 forgets a velocity error's variance


class Odometry:
    """Integrates the velocity by the trapezoidal rule, over PX4's own stamps. Vectors are ENU.

    A real velocity is smooth, so whatever is not is PX4's error: IMU noise, or the leap after
    lost IMU samples. With e the velocity less its linear extrapolation from the last two samples,
    dt the gap between samples and T the recovery time, the error's variance in (m/s)^2 is

        q <- q exp(-dt / T) + |e|^2 / 3 + (4 m/s^2 max(dt - 0.06 s, 0))^2
    """

    def __init__(self, least_delay: float = 0.0) -> None:
        self.clock = ClockModel(least_delay)
        self._history: deque[tuple[float, Vector, Vector]] = deque(maxlen=_HISTORY_LENGTH)
        self._acceleration = ZERO
        # The last answer of `at`, and for which time: each pose is looked up several times.
        self._looked_up_at = math.nan
        self._looked_up = (ZERO, ZERO)
        self.velocity = ZERO  # m/s, the latest
        self.velocity_variance = 0.0
        self.broken_at = -math.inf  # when a gap or a step of PX4's clock last spoilt the integral

    def update(self, stamp: float, velocity: Vector, now: float) -> bool:
        """Take a velocity with its stamp. Return False if it is a repeat or out of order."""
        if not self.clock.update(stamp, now):
            return False
        time = self.clock.time
        position = ZERO
        if self._history:
            previous_time, position, previous = self._history[-1]
            dt = time - previous_time
            position = plus(position, scaled(towards(previous, velocity, 0.5), dt))
            if 0 < dt <= MAX_GAP and self.clock.stepped_at < now:
                self._update_variance(velocity, dt)
            else:
                self.broken_at = now
                self._acceleration = ZERO
        self._history.append((time, position, velocity))
        self._looked_up_at = math.nan
        self.velocity = velocity
        return True

    def at(self, local_time: float) -> tuple[Vector, Vector]:
        """Return the integral, in m, and the velocity. Beyond the samples, the velocity is held."""
        if local_time != self._looked_up_at and self._history:
            self._looked_up_at = local_time
            self._looked_up = self._interpolated(self.clock.to_steady(local_time))
        return self._looked_up

    def _interpolated(self, time: float) -> tuple[Vector, Vector]:
        later = None
        for sample in reversed(self._history):
            if sample[0] <= time:
                break
            later = sample
        sample_time, position, velocity = sample
        mean = velocity
        if later and later is not sample:
            velocity = towards(velocity, later[2], (time - sample_time) / (later[0] - sample_time))
            mean = towards(mean, velocity, 0.5)
        return plus(position, scaled(mean, time - sample_time)), velocity

    def _update_variance(self, velocity: Vector, dt: float) -> None:
        change = minus(velocity, self.velocity)
        leap = math.dist(change, scaled(self._acceleration, dt))
        missed = _STALL_ACCELERATION * max(dt - _USUAL_GAP, 0.0)
        self.velocity_variance *= math.exp(-dt / _RECOVERY_TIME)
        self.velocity_variance += leap**2 / 3 + missed**2
        self._acceleration = scaled(change, 1 / dt)
