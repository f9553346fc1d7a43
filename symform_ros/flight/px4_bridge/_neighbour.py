"""One neighbour that a drone tracks: its filter, fed with its broadcasts and both ends' sightings.

The filter's time is that of the neighbour's last broadcast. A sighting from a little earlier or
later is moved to that time, by the pair's relative velocity.
"""

import math
from dataclasses import dataclass

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._yaw import yawed
from symform_ros.arrays import ZERO, Array, Vector, minus, plus, scaled, vector
from symform_ros.estimation._neighbour_filter import GATE, NeighbourFilter, covariance_about
from symform_ros.flight._frame_drift import SIGMAS
from symform_ros.flight._sightings import Broadcast, MeanSighting, NeighbourEstimate, Pair
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry
from symform_ros.flight.px4_bridge._own_sightings import MAX_AGE, TIMING_SIGMA
from symform_ros.scenario._sensing import LEAST_BASELINE

_PRIOR_SIGMA = 0.4  # m, of a new filter's offset
_PRIOR_YAW_SIGMA = math.radians(5)
_SETTLED = 15  # accepted sightings, from which a filter counts
_REJECTION_MEMORY = 10.0  # sightings over which the share of rejected ones is taken
_MOSTLY = 0.7  # of the sightings
_LEAST_NOISE = 0.002  # m
# An error in PX4's attitude or in a sensor's mounting lasts, so no filter averages it out.
_ALIGNMENT_SIGMA = math.radians(0.3)
# At these errors, a pair has half its weight in the fleet's frame.
_HALF_WEIGHT_SIGMA = 0.12  # m
_HALF_WEIGHT_YAW_SIGMA = math.radians(2)
_HALF_WEIGHT_VARIANCE = _HALF_WEIGHT_SIGMA**2 * np.eye(3)


@dataclass(slots=True)
class FramePose:
    """Where a drone is in the fleet's frame, in m, and the yaw of its odometry's axes there."""

    position: Vector = ZERO
    yaw: float = 0.0


class Neighbour:
    """What one drone knows of another, from the last `broadcast` on."""

    def __init__(
        self, index: int, odometry: OwnOdometry, broadcast: Broadcast, time: float
    ) -> None:
        self._index = index  # this drone's own
        self._odometry = odometry
        self._own_position = odometry.position_at(time)  # by the odometry, at `time`
        self._own_variances = odometry.variances
        self._velocity = ZERO  # m/s: the rate of the offset
        self._accepted = 0
        self._rejected = [0.0, 0.0]  # the share of this drone's sightings, and of the neighbour's
        self.filter: NeighbourFilter | None = None
        self.broadcast = broadcast
        self.time = time  # s: that broadcast's, on this computer's clock
        self.seen_at = -math.inf  # when a sighting from either end was last accepted
        self.own_sighting_at = -math.inf  # when this drone last had one, accepted or not

    @property
    def is_settled(self) -> bool:
        """Whether the filter has had enough sightings to be used."""
        return self._accepted >= _SETTLED

    @property
    def rejects_own_sightings(self) -> bool:
        """Whether this drone's sightings of it are mostly gated out."""
        return self._rejected[0] > _MOSTLY

    @property
    def pair(self) -> Pair | None:
        """What it last said to this drone, if it tracks this drone too."""
        return next((pair for pair in self.broadcast.pairs if pair.other == self._index), None)

    @property
    def distance(self) -> float:
        """Its estimated distance, in m."""
        assert self.filter
        return math.hypot(*self.filter.offset)

    @property
    def uncertainty(self) -> float:
        """The sum of the filter's variances."""
        assert self.filter
        return float(self.filter.covariance.trace())

    def is_usable(self, now: float) -> bool:
        """Say whether this drone's pose may be taken from it."""
        has_pose = self.broadcast.hops is not None and not self.broadcast.is_unreliable
        return self.is_settled and has_pose and now - self.time < MAX_AGE

    def update(
        self,
        broadcast: Broadcast,
        time: float,
        own: MeanSighting | None,
        marker: Vector,
        pose: FramePose | None,
        in_flight: bool,
    ) -> None:
        """Take its latest broadcast, and this drone's new sighting of it and own `marker`.

        In flight, a new filter starts from the two drones' poses, of which this one's is `pose`.
        On the ground it starts from both ends' sightings, and again whenever they stop fitting.
        """
        is_new = broadcast is not self.broadcast
        if is_new:
            self._predict(broadcast, time)
        theirs = self.pair.sighting if is_new and self.pair else None
        if self._odometry.time - time > MAX_AGE:
            return
        is_standing = not (in_flight and broadcast.in_flight)
        if is_standing and max(self._rejected) > _MOSTLY:
            self._restart(None)
        if self.filter is None and own and theirs and is_standing:
            self._restart(_from_sightings(own, theirs))
        elif self.filter is None and pose and broadcast.hops is not None and broadcast.in_flight:
            offset = yawed(minus(broadcast.position, self._own_place(pose)), -pose.yaw)
            yaw = broadcast.yaw - pose.yaw
            self._restart(NeighbourFilter(offset, yaw, _PRIOR_SIGMA, _PRIOR_YAW_SIGMA))
        if self.filter:
            self._correct(self.filter, own, theirs, marker)

    def implied_pose(self) -> FramePose:
        """Return this drone's present pose, if the neighbour's is right."""
        assert self.filter
        yaw = self.broadcast.yaw - self.filter.yaw
        since = minus(self._odometry.position, self._own_position)
        offset = yawed(minus(since, self.filter.offset), yaw)
        return FramePose(plus(self.broadcast.position, offset), yaw)

    def weighted_mismatch(self, pose: FramePose) -> tuple[Vector, float]:
        """Return how far this drone's pose must move and turn to agree, weighted by certainty."""
        assert self.filter
        covariance = self.filter.covariance
        weighted = np.linalg.solve(covariance[:3, :3] + _HALF_WEIGHT_VARIANCE, self._mismatch(pose))
        shift = yawed(vector(_HALF_WEIGHT_SIGMA**2 * weighted), pose.yaw)
        turn = frames.wrapped(self.broadcast.yaw - self.filter.yaw - pose.yaw)
        return shift, turn / (1 + float(covariance[3, 3]) / _HALF_WEIGHT_YAW_SIGMA**2)

    def distance_error(self, pose: FramePose) -> float:
        """Return by how much the two poses may misstate the distance between the drones, in m."""
        assert self.filter
        offset = self.filter.offset
        stated = math.hypot(*plus(offset, self._mismatch(pose)))
        return abs(stated - self.distance) + SIGMAS * self._sigma_along(offset)

    def estimate(self, now: float) -> NeighbourEstimate:
        """Return the filter's state, for the log."""
        assert self.filter
        offset = self.filter.offset
        x, y, z = offset
        axes = (offset, (-y, x, 0.0), (-x * z, -y * z, x * x + y * y))
        attitude, _ = self._odometry.attitude_at(self.time) or (None, 0.0)
        yaw = frames.yaw_of(attitude) if attitude else self._odometry.yaw
        return NeighbourEstimate(
            other=self.broadcast.drone,
            age=round(now - self.time, 3),
            offset=vector(round(part, 3) for part in yawed(offset, -yaw)),
            sigma=vector(round(self._sigma_along(axis), 4) for axis in axes),
        )

    def _sigma_along(self, direction: Vector) -> float:
        assert self.filter
        lasting = _ALIGNMENT_SIGMA * self.distance
        timing = TIMING_SIGMA * math.hypot(*self._velocity)
        return math.hypot(self.filter.sigma_along(direction), lasting, timing)

    def _own_place(self, pose: FramePose) -> Vector:
        """Return where this drone was in the fleet's frame, at the filter's time."""
        since = minus(self._odometry.position, self._own_position)
        return minus(pose.position, yawed(since, pose.yaw))

    def _mismatch(self, pose: FramePose) -> Vector:
        """Return the offset between the two poses less the filter's, in the odometry's axes.

        Both poses have their corrections up to now. Otherwise the delay would make them oscillate.
        """
        assert self.filter
        corrected = scaled(self.broadcast.rate, self._odometry.time - self.time)
        stated = minus(plus(self.broadcast.position, corrected), self._own_place(pose))
        return minus(yawed(stated, -pose.yaw), self.filter.offset)

    def _restart(self, new: NeighbourFilter | None) -> None:
        self.filter = new
        self._accepted = 0
        self._rejected = [0.0, 0.0]

    def _predict(self, broadcast: Broadcast, time: float) -> None:
        last = self.broadcast
        own_position = self._odometry.position_at(time)
        variances = _added(broadcast.variances, last.variances)
        if min(variances) < 0:  # its bridge has restarted
            self._restart(None)
        if self.filter:
            before = self.filter.offset
            self.filter.predict(
                minus(own_position, self._own_position),
                minus(broadcast.odometry, last.odometry),
                _added(self._odometry.variances, self._own_variances),
                variances,
            )
            dt = max(time - self.time, TIMING_SIGMA)
            self._velocity = scaled(minus(self.filter.offset, before), 1 / dt)
        self.broadcast = broadcast
        self.time = time
        self._own_position = own_position
        self._own_variances = self._odometry.variances

    def _correct(
        self,
        state: NeighbourFilter,
        own: MeanSighting | None,
        theirs: MeanSighting | None,
        marker: Vector,
    ) -> None:
        """If both ends agree with each other and not with the filter, an odometry is at fault."""
        rejected = []
        for end, sighting in enumerate((own, theirs)):
            if sighting is None:
                continue
            if end == 0:
                self.own_sighting_at = self._odometry.time
                lead = self._odometry.time - sighting.age - self.time
                measured = minus(sighting.offset, yawed(self.broadcast.marker, state.yaw))
            else:
                lead = -sighting.age
                measured = minus(marker, yawed(sighting.offset, state.yaw))
            innovation = minus(measured, plus(state.offset, scaled(self._velocity, lead)))
            noise = self._noise(state.offset, sighting)
            is_accepted = state.correct(innovation, noise, is_own=end == 0)
            share = self._rejected[end]
            self._rejected[end] = low_pass(share, float(not is_accepted), 1, _REJECTION_MEMORY)
            if is_accepted:
                self._accepted += 1
                self.seen_at = self._odometry.time
            else:
                rejected.append((innovation, noise))
        if len(rejected) == 2:
            (first, first_noise), (second, second_noise) = rejected
            difference = minus(first, second)
            if np.linalg.solve(first_noise + second_noise, difference) @ difference < GATE:
                state.widen(first)
                state.correct(first, first_noise, is_own=True)
                self.seen_at = self._odometry.time

    def _noise(self, offset: Vector, sighting: MeanSighting) -> Array:
        distance = math.hypot(*offset)
        timing = (TIMING_SIGMA * math.hypot(*self._velocity)) ** 2 + _LEAST_NOISE**2
        along = (sighting.along * distance) ** 2 + timing
        return covariance_about(offset, along, (sighting.across * distance) ** 2 + timing)


def _from_sightings(own: MeanSighting, theirs: MeanSighting) -> NeighbourFilter | None:
    """Start a filter from two drones' sightings of each other: phi = azimuth - azimuth' + pi."""
    x, y, _ = own.offset
    if math.hypot(x, y) < LEAST_BASELINE:
        return None
    yaw = math.atan2(y, x) - math.atan2(theirs.offset[1], theirs.offset[0]) + math.pi
    return NeighbourFilter(own.offset, yaw, _PRIOR_SIGMA, _PRIOR_YAW_SIGMA)


def _added(after: tuple[float, float], before: tuple[float, float]) -> tuple[float, float]:
    return after[0] - before[0], after[1] - before[1]
