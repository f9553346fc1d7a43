"""Stopping points: where each drone would come to rest, if it were commanded to stop now.

On each axis the vehicle is modelled as two first-order lags in series, from the command u through
a delayed command u_d to the velocity v. T_d is the vehicle's delay plus the poses' delay, up to
COVERED_DELAY of that, and T is its lag. Both are multiplied by the drone's time-constant ratio.
The rest of the poses' delay is a dead time D, as in a Smith predictor.

    T_d du_d/dt = u(t - D) - u_d,   T dv/dt = u_d - v,   s = p + T v + T_d u_d + int_{t-D}^t u

It follows that ds/dt = u. The stopping point s is a single integrator, so the barrier can
constrain the command directly. If a long delay were taken for a lag, s would stray at each change
of command, and the bias estimate would push the drone through the barrier to cancel that.
"""

from collections import deque

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import zero_unless
from symform_ros.arrays import Array, clip_norm, norm
from symform_ros.control.vehicle import GRAVITY, Vehicle
from symform_ros.safety.limits import Limits
from symform_ros.safety.traffic import Traffic

MAX_CORRECTION = 0.8  # m/s: the largest velocity bias that a drone will cancel
_BRAKING_DECELERATION = 5.0  # m/s^2, of the default vehicle
_ROUNDING = 1e-6  # s


class StoppingPoints:
    """The stopping points of `count` drones whose commands are known, and their bias estimates.

    Any motion of s other than the command is the vehicle's velocity bias. A disturbance observer
    with gain k, in 1/s, estimates the `correction` c that cancels it:

        c += k ((u - c) dt - (s - s_previous)),   with |c| clamped to MAX_CORRECTION
    """

    def __init__(self, limits: Limits, vehicle: Vehicle, count: int) -> None:
        self._lag = np.array([vehicle.lag])
        self._delay = np.add([vehicle.delay], limits.pose_delay - limits.dead_time)
        self._dead_time = limits.dead_time
        self._recent_commands: deque[tuple[float, Array]] = deque()  # of the dead time, with dt
        self._recent_time = 0.0  # s: the sum of those dt
        self._deceleration = (
            _BRAKING_DECELERATION * vehicle.level_acceleration / GRAVITY / vehicle.slowness
        )
        saturation_speed = 2 * self._deceleration * vehicle.lag[0]
        self._braking_saturates = not vehicle.ideal and limits.max_speed > saturation_speed
        self.point = np.zeros((count, 3))  # m
        self.correction = np.zeros((count, 3))  # m/s
        self._delayed_command = np.zeros((count, 3))  # m/s
        self._was_learning = np.zeros(count, dtype=bool)

    def update(
        self,
        position: Array,
        velocity: Array,
        sent: Array,
        time_constant_ratio: Array,
        dt: float,
        bias_gain: Array | None,
        learning: Array,
    ) -> None:
        """Take the drones' state (count, 3), after they flew the commands `sent` for dt.

        A correction is zero unless its drone is `learning` on this tick and was on the last.
        Without a `bias_gain` (count,), the corrections stay as they are.
        """
        delay = self._delay * time_constant_ratio
        self._pass_through_delays(sent, dt, delay)
        lag = self._braking_time(velocity) * time_constant_ratio
        point = position + (lag * velocity + delay * self._delayed_command)
        for duration, command in self._recent_commands:
            point += duration * command
        if bias_gain is not None:
            residual = (sent - self.correction) * dt - (point - self.point)
            correction = clip_norm(self.correction + bias_gain[:, None] * residual, MAX_CORRECTION)
            self.correction = zero_unless(learning & self._was_learning, correction)
        self.point = point
        self._was_learning = learning

    def reset_bias(self, drones: Array) -> None:
        """Make the next `update` zero the corrections of the drones in this mask."""
        self._was_learning = self._was_learning & ~drones

    def of_others(self, traffic: Traffic, time_constant_ratio: Array) -> Array:
        """Return every drone's stopping point (n, 3). Their commands are unknown, so u_d = v."""
        time = (self._braking_time(traffic.velocity) + self._delay) * time_constant_ratio
        points: Array = traffic.position + (time + self._dead_time) * traffic.velocity
        return points

    def _pass_through_delays(self, sent: Array, dt: float, delay: Array) -> None:
        """Keep the commands that are within the dead time, and update u_d with the older ones."""
        self._recent_commands.append((dt, sent))
        self._recent_time += dt
        while self._recent_time > self._dead_time + _ROUNDING:
            step, command = self._recent_commands.popleft()
            self._recent_time -= step
            self._delayed_command = low_pass(self._delayed_command, command, step, delay + step)

    def _braking_time(self, velocity: Array) -> Array:
        """Return T, or max(T, |v| / 2a) if the deceleration a can saturate within max_speed."""
        if not self._braking_saturates:
            return self._lag
        time: Array = np.maximum(self._lag, norm(velocity)[:, None] / (2 * self._deceleration))
        return time
