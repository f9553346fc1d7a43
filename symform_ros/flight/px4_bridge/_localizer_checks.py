"""The faults of a drone that flies on relative poses. Each makes it land."""

import math

from symform_ros._timer import Lasting
from symform_ros.arrays import ZERO, Vector, plus, scaled
from symform_ros.flight._sightings import BROADCAST_PERIOD
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import MESSAGE_TIMEOUT
from symform_ros.flight.px4_bridge._neighbour import Neighbour
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry

_LOST_TIME = 5.0  # s without a sighting from either end of any pair
_REJECTED_TIME = 3.0  # s for which its own sightings of most neighbours are gated out
_MEMORIES = (2.0, 12.0)  # s over which the corrections are summed: for a quick slide, a slow one
# The first corrections remove the errors that the frame gathered from pair to pair on the ground.
_SETTLING_TIME = 2.0  # s from arming, which is before the lift-off
_SIGMAS = 6.0  # of the odometry's stated drift, beyond which it has diverged
_SIGHTING_SIGMA = 0.04  # m that the sightings' noise puts into that sum


class _CorrectionSum:
    """A leaky sum of the pose's corrections, and the variance that the stated drift gives it."""

    def __init__(self, memory: float) -> None:
        self._kept = 1 - BROADCAST_PERIOD / memory
        self._sum = ZERO  # m
        self._variance = 0.0  # m^2, on each axis

    def update(self, rate: Vector, variance: float) -> float:
        """Add one period's correction, and return the sum in standard deviations."""
        self._sum = plus(scaled(self._sum, self._kept), scaled(rate, BROADCAST_PERIOD))
        self._variance = self._kept**2 * self._variance + variance
        return math.hypot(*self._sum) / math.sqrt(self._variance + _SIGHTING_SIGMA**2)


class LocalizerChecks:
    """One flight's checks. Call `update` once in a BROADCAST_PERIOD."""

    def __init__(self, odometry: OwnOdometry) -> None:
        self._odometry = odometry
        self._sums = [_CorrectionSum(memory) for memory in _MEMORIES]
        self._in_flight = Lasting()
        self._unseen = Lasting()
        self._rejected = Lasting()
        self.fault: Fault | None = None

    def update(
        self,
        rate: Vector,
        variance: float,
        neighbours: list[Neighbour],
        has_company: bool,
        now: float,
    ) -> None:
        """Take the pose's rate of correction in m/s, and the period's stated drift in m^2."""
        # Sightings cannot be used without broadcasts, and a lost network is another fault.
        heard = [each for each in neighbours if now - each.time < MESSAGE_TIMEOUT]
        is_unseen = bool(heard) and all(now - each.seen_at > MESSAGE_TIMEOUT for each in heard)
        sighted = [each for each in heard if now - each.own_sighting_at < MESSAGE_TIMEOUT]
        is_rejected = 2 * sum(each.rejects_own_sightings for each in sighted) > len(sighted)
        unseen_for = self._unseen.update(is_unseen and has_company, now)
        is_testable = self._in_flight.update(True, now) > _SETTLING_TIME and self._odometry.is_fused
        if is_testable and max(s.update(rate, variance) for s in self._sums) > _SIGMAS:
            self._odometry.has_diverged = True
            self.fault = self.fault or Fault.ODOMETRY_DIVERGED
        if self._rejected.update(is_rejected, now) > _REJECTED_TIME:
            self.fault = self.fault or Fault.SIGHTINGS_REJECTED
        if unseen_for > _LOST_TIME - MESSAGE_TIMEOUT:
            self.fault = self.fault or Fault.SIGHTINGS_LOST
