"""PX4's odometry without its jumps, and its attitude, at any recent time. Vectors are ENU."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from symform_ros._yaw import yawed
from symform_ros.arrays import ZERO, Vector, minus, plus, scaled, towards
from symform_ros.estimation.clock_model import ClockModel
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.scenario.model import Scenario

_HISTORY_LENGTH = 100  # samples: 1 s at the fastest that PX4 sends them
_JUMP = 0.1  # m by which a step may differ from what the velocity gives
_MAX_ACCELERATION = 4.0  # m/s^2, which widens that across a gap
_MAX_ATTITUDE_GAP = 0.1  # s between a sighting and the nearest attitude
_NORM_TOLERANCE = 0.01  # of a quaternion
# Times the stated variance. PX4's estimate overshoots a drift, and the drone then follows it, so
# the filter must be quicker than for a random walk.
_OVERSHOOT = 3.0
_UNRELIABLE_DRIFT = 0.3  # m per square root of a second


@dataclass(slots=True)
class _Sample:
    time: float  # s, on this computer's clock
    position: Vector
    reported: Vector  # PX4's own, with the jumps


class OwnOdometry:
    """Its axes are PX4's first ones, and stay so when PX4 resets its heading."""

    def __init__(self, scenario: Scenario) -> None:
        self._drift = scenario._odometry
        self._clock = ClockModel(0.0 if scenario.nodes_onboard else scenario.network.latency)
        self._samples = deque([_Sample(-math.inf, ZERO, ZERO)], _HISTORY_LENGTH)
        self._attitudes: deque[tuple[float, frames.Quaternion]] = deque(maxlen=_HISTORY_LENGTH)
        self._estimate: px4.VehicleLocalPosition | None = None
        self.turn = 0.0  # rad from PX4's present axes to these
        self.velocity = ZERO  # m/s
        self.variances = (0.0, 0.0)  # gathered so far: of a coordinate in m^2, and of the heading
        self.has_diverged = False
        self.is_fused = True  # whether PX4 has its visual odometry, and not only its IMU

    @property
    def is_unreliable(self) -> bool:
        """Whether it may drift by far more than is stated."""
        return self.has_diverged or not self.is_fused

    @property
    def time(self) -> float:
        """The local time of the latest sample, in s."""
        return self._samples[-1].time

    @property
    def position(self) -> Vector:
        """The latest position, in m."""
        return self._samples[-1].position

    @property
    def yaw(self) -> float:
        """The nose's latest yaw, in rad."""
        return frames.swap_yaw_heading(self._estimate.heading) + self.turn if self._estimate else 0

    def on_estimate(self, estimate: px4.VehicleLocalPosition, now: float) -> tuple[Vector, float]:
        """Take a finite estimate. Return the step since the last one, in m, and its duration.

        In place of a reset or a jump, the step is what the velocity gives.
        """
        before = self._clock.time
        if not self._clock.update(estimate.timestamp * 1e-6, now):
            return ZERO, 0.0
        last = self._estimate or estimate
        dt = self._clock.time - before if self._estimate else 0.0
        if estimate.heading_reset_counter != last.heading_reset_counter:
            self.turn += estimate.delta_heading if math.isfinite(estimate.delta_heading) else 0.0
        velocity = yawed((estimate.vy, estimate.vx, -estimate.vz), self.turn)
        reported = (estimate.y, estimate.x, -estimate.z)
        expected = scaled(towards(self.velocity, velocity, 0.5), dt)
        step = yawed(minus(reported, self._samples[-1].reported), self.turn)
        is_jump = math.dist(step, expected) > _JUMP + _MAX_ACCELERATION * dt**2 / 4
        if is_jump or _resets(estimate) != _resets(last):
            step = expected
        self._estimate = estimate
        self.velocity = velocity
        self._samples.append(_Sample(self._clock.local_time, plus(self.position, step), reported))
        position, heading = self._drift.variances(math.hypot(*step), dt)
        position = _OVERSHOOT * position + _UNRELIABLE_DRIFT**2 * dt * self.is_unreliable
        self.variances = (self.variances[0] + position, self.variances[1] + heading)
        return step, dt

    def on_attitude(self, attitude: px4.VehicleAttitude) -> None:
        """Take PX4's attitude."""
        w, x, y, z = map(float, attitude.q)
        if self._estimate and abs(math.hypot(w, x, y, z) - 1) < _NORM_TOLERANCE:
            time = self.time + (attitude.timestamp - self._estimate.timestamp) * 1e-6
            self._attitudes.append(
                (time, frames.yawed(frames.ros_attitude((w, x, y, z)), self.turn))
            )

    def position_at(self, time: float) -> Vector:
        """Return the position at a local time."""
        sample = self._sample_before(time)
        return plus(sample.position, scaled(self.velocity, time - sample.time))

    def offset_to(self, place: Vector, time: float) -> Vector:
        """Return the vector from the drone to a place in PX4's own frame, at a local time."""
        sample = self._sample_before(time)
        offset = yawed(minus(place, sample.reported), self.turn)
        return minus(offset, scaled(self.velocity, time - sample.time))

    def attitude_at(self, time: float) -> tuple[frames.Quaternion, float] | None:
        """Return the attitude at a local time and its rate in rad/s, if it is known."""
        pair = None
        for pair in pairwise(reversed(self._attitudes)):
            if pair[1][0] <= time:
                break
        if pair is None:
            return None
        (end, later), (start, earlier) = pair
        if not start - _MAX_ATTITUDE_GAP < time < end + _MAX_ATTITUDE_GAP or end <= start:
            return None
        share = min(max((time - start) / (end - start), 0.0), 1.0)
        rate = frames.angle_between(earlier, later) / (end - start)
        return frames._interpolated(earlier, later, share), rate

    def _sample_before(self, time: float) -> _Sample:
        earlier = (sample for sample in reversed(self._samples) if sample.time <= time)
        sample = next(earlier, self._samples[0])
        return sample if sample.time > -math.inf else self._samples[-1]


def _resets(estimate: px4.VehicleLocalPosition) -> tuple[int, int]:
    return estimate.xy_reset_counter, estimate.z_reset_counter
