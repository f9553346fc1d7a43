"""A drone's pose in the fleet's frame, from its odometry and the neighbours that it tracks.

The rest of the bridge gets PX4's estimate moved into that frame, and its setpoints are turned back.
PX4 itself is never corrected.

On the ground the frame spreads from the first drone, pair by pair, and its origin is the centroid.
In flight the odometry carries the pose on. Each pair of neighbours corrects its two poses by equal
and opposite amounts, so the frame rests on the mean of the odometries and outlives any one drone.
"""

import math
from dataclasses import replace

from symform_ros._timer import Lasting, Periodic
from symform_ros._yaw import yawed
from symform_ros.arrays import ZERO, Vector, minus, plus, scaled, vector
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.flight._sightings import (
    BROADCAST_PERIOD,
    Broadcast,
    Localization,
    MeanSighting,
    Pair,
    Sighting,
)
from symform_ros.flight.faults import Fault
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge._listener import Listener
from symform_ros.flight.px4_bridge._localizer_checks import LocalizerChecks
from symform_ros.flight.px4_bridge._neighbour import FramePose, Neighbour
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry
from symform_ros.flight.px4_bridge._own_sightings import MAX_AGE, OwnSightings
from symform_ros.flight.px4_bridge.pose_monitor import _is_finite
from symform_ros.scenario._envelope import default_envelope
from symform_ros.scenario.model import Scenario

_CONSENSUS_GAIN = 7.0  # 1/s, shared among a drone's pairs by Metropolis weights
_YAW_GAIN = 2.0  # 1/s, likewise
_MAX_CORRECTION = 1.5  # m/s, likewise
_COVERED_ERROR = 0.1  # m that the safety filter's usual margin allows for, at each end of a pair
_SETTLING_TIME = 1.0  # s on the ground, in which the frame reaches every drone
_LANDING_TIME = 10.0  # s

_Correction = tuple[float, float, float, float]  # as in Pair


class Localizer:
    """Feed it PX4's estimates, its attitudes by `odometry`, and `take`. Call `step` each tick."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario = scenario
        self._index = index
        self._others = set(range(len(scenario.drones))) - {index}
        self._founders = [d for d, drone in enumerate(scenario.drones) if not drone.spare]
        self._speed = default_envelope(scenario).speed
        self.odometry = OwnOdometry(scenario)
        self.sightings = OwnSightings(scenario, index, self.odometry)
        self.listener = Listener(scenario, index)
        self._checks = LocalizerChecks(self.odometry)
        self._neighbours: dict[int, Neighbour] = {}
        self._period = Periodic(BROADCAST_PERIOD)
        self._pose = FramePose()
        self._hops: int | None = None  # as in Broadcast
        self._first = ZERO
        self._is_placed = False  # whether the pose is in the fleet's frame
        self._aligned = Lasting()
        self._in_flight = False
        self._rate = ZERO  # m/s at which the position is being corrected
        self._yaw_rate = 0.0  # rad/s
        self._drift = FrameDrift()
        self._drones_in_flight = 1
        self._logged = 0  # estimates so far
        self.wanted = frozenset(self._others)  # the drones whose broadcasts and sightings it needs
        self.error = 0.0  # m of margin: its share of what the poses may misstate a distance by

    @property
    def fault(self) -> Fault | None:
        """The fault for which the drone must land, if there is one."""
        return self._checks.fault

    def take(self, message: Sighting | Broadcast | Beacon, now: float) -> None:
        """Take a sighting from this drone's sensor, or a message from another drone."""
        if isinstance(message, Sighting):
            self.sightings.add(message, now)
        elif isinstance(message, Broadcast):
            self.listener.on_broadcast(message, now)
        else:
            self.listener.on_beacon(message, now)

    def in_fleet_frame(
        self, estimate: px4.VehicleLocalPosition, now: float
    ) -> px4.VehicleLocalPosition:
        """Take PX4's estimate, and return it in the fleet's frame."""
        if not _is_finite(estimate):
            return estimate
        odometry = self.odometry
        pose = self._pose
        step, dt = odometry.on_estimate(estimate, now)
        dt = min(dt, MAX_AGE)
        pose.position = plus(pose.position, plus(yawed(step, pose.yaw), scaled(self._rate, dt)))
        pose.yaw += self._yaw_rate * dt
        east, north, up = pose.position
        vx, vy, vz = plus(yawed(odometry.velocity, pose.yaw), self._rate)
        return px4.VehicleLocalPosition(
            estimate.timestamp, north, east, -up, vy, vx, -vz,
            heading=frames.swap_yaw_heading(odometry.yaw + pose.yaw),
            xy_valid=estimate.xy_valid and self._is_placed, z_valid=estimate.z_valid,
            xy_reset_counter=0, z_reset_counter=0, xy_global=False, ref_lat=0.0, ref_lon=0.0,
        )  # fmt: skip

    def in_own_frame(
        self, setpoint: px4.TrajectorySetpoint, is_aloft: bool
    ) -> px4.TrajectorySetpoint:
        """Return a setpoint of the fleet's frame in PX4's. NED angles run clockwise.

        The correction is motion that the odometry misses, so PX4 is asked for that much less.
        """
        turn = self._pose.yaw + self.odometry.turn
        velocity = vector(setpoint.velocity)
        if is_aloft:
            velocity = minus(velocity, frames.swap_enu_ned(self._rate))
        excess = math.hypot(*velocity) / self._scenario.control.max_speed
        velocity = yawed(scaled(velocity, 1 / excess) if excess > 1 else velocity, turn)
        return replace(setpoint, velocity=velocity, yaw=frames.wrapped(setpoint.yaw + turn))

    def step(self, in_flight: bool, now: float) -> Broadcast | None:
        """Once in a BROADCAST_PERIOD: update the neighbours and the pose, and return a broadcast."""
        if not self._period.is_due(now):
            return None
        self._in_flight = in_flight
        self._rate = ZERO
        self._yaw_rate = 0.0
        if now - self.odometry.time > MAX_AGE:
            return None
        marker = self._marker()
        means = self.sightings.take_means(self.odometry.time)
        self._update_neighbours(means, marker, now)
        usable = {
            drone: neighbour
            for drone, neighbour in self._neighbours.items()
            if neighbour.is_settled and neighbour.broadcast.hops is not None
            if now - neighbour.time < MAX_AGE and not neighbour.broadcast.is_unreliable
        }
        corrections = self._agree(usable, now) if in_flight else self._align(usable, now)
        variances = self.odometry.variances
        return Broadcast(
            drone=self._index,
            stamp=self.odometry.time,
            odometry=_rounded(self.odometry.position),
            variances=(round(variances[0], 7), round(variances[1], 9)),
            marker=marker,
            hops=self._hops,
            position=_rounded(self._pose.position),
            yaw=round(self._pose.yaw, 5),
            first=self._first,
            in_flight=in_flight,
            is_unreliable=self.odometry.is_unreliable,
            chosen=tuple(self.listener.chosen),
            pairs=tuple(Pair(d, means.get(d), corrections.get(d)) for d in self._neighbours),
        )

    def status(self, pad: Vector, now: float) -> Localization:
        """Return what the bridge's state says of all this."""
        position = self._pose.position
        at_pad = self._drift
        if self._in_flight and self._scenario.safety.land_at == "start":
            seconds = math.dist(position, pad) / self._speed + _LANDING_TIME
            odometry = self._scenario._odometry
            at_pad = at_pad.after_flight(position, pad, seconds, odometry, self._drones_in_flight)
        known = [n for n in self._neighbours.values() if n.is_settled and now - n.time < MAX_AGE]
        self._logged += 1
        return Localization(
            sees=tuple(self.sightings.seen(now)),
            drift=self._drift.bound(position),
            drift_at_pad=at_pad.bound(pad),
            estimate=known[self._logged % len(known)].estimate(now) if known else None,
        )

    def problem(self, now: float) -> str:
        """Return why the drone has no place in the fleet's frame, if it has none."""
        names = self._scenario.names
        if self._is_placed:
            return ""
        if self._hops is not None and (self.sightings.seen(now) or not self._others):
            awaited = ", ".join(names[drone] for drone in self._unaligned_founders(now))
            return f"frame: it waits for {awaited or 'the frame to settle'}."
        if self.sightings.problem:
            return f"sightings: {self.sightings.problem}"
        if not self.sightings.seen(now):
            topic = self._scenario._sensor.topic_of(names[self._index], "*")
            return f"sightings: it sees no drone, on {topic}. Check its sensor, and face the others."
        first = names[self._founders[0]]
        return (
            f"frame: no chain of drones that see each other leads from it to {first}. "
            "Turn the drones to face each other."
        )

    def _marker(self) -> Vector:
        offset = self._scenario.drones[self._index].marker_offset
        attitude = self.odometry.attitude_at(self.odometry.time) if offset else None
        return _rounded(frames.in_world(offset, attitude[0])) if offset and attitude else ZERO

    def _update_neighbours(self, means: dict[int, MeanSighting], marker: Vector, now: float) -> None:
        """Track the nearest drones, and those that have chosen this one.

        On the ground it hears all, and also chooses the nearest that is closer to the frame's
        source. In flight it also hears any drone that has no position yet.
        """
        listener = self.listener
        heard = listener.broadcasts(now)
        if self._in_flight:
            listener.choose(listener.distances_from(self._pose.position, now))
            listened_to = {beacon.drone for beacon in listener.beacons(now) if not beacon.position}
        else:
            ranges = {drone: self.sightings.ranges[drone] for drone in self.sightings.seen(now)}
            listener.choose(ranges)
            listener.chosen += self._links_to_the_frame(ranges, heard)
            listened_to = self._others
        tracked = {*listener.chosen, *listener.tracking_this_drone(b for b, _ in heard.values())}
        self.wanted = frozenset(tracked | listened_to)
        self._neighbours = {d: each for d, each in self._neighbours.items() if d in tracked}
        pose = self._pose if self._is_placed else None
        for drone in sorted(tracked & heard.keys()):
            broadcast, time = heard[drone]
            if drone not in self._neighbours:
                self._neighbours[drone] = Neighbour(self._index, self.odometry, broadcast, time)
            own = means.get(drone)
            self._neighbours[drone].update(broadcast, time, own, marker, pose, self._in_flight)

    def _links_to_the_frame(
        self, ranges: dict[int, float], heard: dict[int, tuple[Broadcast, float]]
    ) -> list[int]:
        """Return the drones in sight that have the frame, unless one is among the nearest."""
        own = math.inf if self._hops is None else self._hops
        closer = [
            drone
            for drone in ranges.keys() & heard.keys()
            if (hops := heard[drone][0].hops) is not None and hops < own
        ]
        settled = [d for d in closer if d in self._neighbours and self._neighbours[d].is_settled]
        wanted = sorted(settled or closer, key=ranges.__getitem__)[: 1 if settled else None]
        return [drone for drone in wanted if drone not in self.listener.chosen]

    def _align(self, usable: dict[int, Neighbour], now: float) -> dict[int, _Correction]:
        """On the ground, take the pose from the neighbour that is closest to the frame's source.

        That is any drone in flight, or else the first drone.
        """
        self._checks = LocalizerChecks(self.odometry)
        self.odometry.has_diverged = False
        self.error = 0.0
        heard = {drone: entry[0] for drone, entry in self.listener.broadcasts(now).items()}
        any_in_flight = any(broadcast.in_flight for broadcast in heard.values())
        parent = min(usable.values(), key=_rank_as_parent, default=None)
        hops = parent.broadcast.hops if parent else None
        if self._index == self._founders[0] and not any_in_flight:
            self._hops = 0
            self._first = ZERO
            self._pose = FramePose(ZERO, -self.odometry.yaw)
        elif parent and hops is not None and hops < len(self._others):
            self._hops = hops + 1
            self._first = parent.broadcast.first
            self._pose = parent.implied_pose()
        else:
            self._hops = None
        self._is_placed = self._hops is not None
        if self._is_placed and not any_in_flight:
            self._drift = FrameDrift()
            self._is_placed = not self._unaligned_founders(now)
            if self._is_placed:
                self._center_on_the_fleet(heard)
        self._is_placed = self._aligned.update(self._is_placed, now) > _SETTLING_TIME
        return {}

    def _unaligned_founders(self, now: float) -> list[int]:
        heard = self.listener.broadcasts(now)
        others = (drone for drone in self._founders if drone != self._index)
        return [drone for drone in others if drone not in heard or heard[drone][0].hops is None]

    def _center_on_the_fleet(self, heard: dict[int, Broadcast]) -> None:
        """Put the origin at the centroid of the drones that take off first."""
        own = minus(self._pose.position, self._first)
        total = ZERO
        for drone in self._founders:
            other = heard.get(drone)
            total = plus(total, minus(other.position, other.first) if other else own)
        self._first = _rounded(scaled(total, -1 / len(self._founders)))
        self._pose.position = plus(own, self._first)

    def _agree(self, usable: dict[int, Neighbour], now: float) -> dict[int, _Correction]:
        """In flight, set the rates of correction. Return what this drone wants of each pair.

        Each end flies half the difference between the two ends' wishes. Without the neighbour's
        wish, a drone flies its own only if no other pair ties it to the frame.
        """
        self._hops = 0
        self._update_error(usable)
        flying = {drone: each for drone, each in usable.items() if each.broadcast.in_flight}
        wishes = {drone: self._wish(each) for drone, each in flying.items()}
        shared = [
            [(mine - theirs) / 2 for mine, theirs in zip(wishes[drone], pair.correction, strict=True)]
            for drone, each in flying.items()
            if (pair := each.pair) and pair.correction
        ]
        flown = shared if shared and not self.odometry.is_unreliable else list(wishes.values())
        x, y, z, self._yaw_rate = (sum(row[axis] for row in flown) for axis in range(4))
        self._rate = (x, y, z)
        in_flight = sum(beacon.in_flight for beacon in self.listener.beacons(now))
        self._drones_in_flight = 1 + in_flight
        added = self._checks.update(self._rate, list(self._neighbours.values()), in_flight > 0, now)
        if self.odometry.is_unreliable:  # the frame then rests on the others
            added = self._scenario._odometry.variances(0.0, BROADCAST_PERIOD)
        self._drift = self._drift.after_step(self._pose.position, added, self._drones_in_flight)
        return wishes

    def _wish(self, neighbour: Neighbour) -> _Correction:
        shift, turn = neighbour.weighted_mismatch(self._pose)
        share = 1 / (1 + max(len(self._neighbours), len(neighbour.broadcast.pairs)))
        gain = min(_CONSENSUS_GAIN, _MAX_CORRECTION / max(math.hypot(*shift), 1e-9))
        return *_rounded(scaled(shift, share * gain)), round(share * _YAW_GAIN * turn, 5)

    def _update_error(self, usable: dict[int, Neighbour]) -> None:
        """A pair's error counts less by as much as it is farther apart than the nearest pair.

        Each end has half of it. If the neighbour does not take its half, this drone has it all.
        """
        ranges = {d: math.hypot(*each.filter.offset) for d, each in usable.items() if each.filter}
        errors = []
        for drone, neighbour in usable.items():
            error = neighbour.range_error(self._pose) - (ranges[drone] - min(ranges.values()))
            is_shared = neighbour.pair is not None and not self.odometry.is_unreliable
            errors.append((error - 2 * _COVERED_ERROR) / (2 if is_shared else 1))
        if errors:
            self.error = round(max(*errors, 0.0), 2)


def _rank_as_parent(neighbour: Neighbour) -> tuple[int, float]:
    assert neighbour.filter
    return neighbour.broadcast.hops or 0, float(neighbour.filter.covariance.trace())


def _rounded(position: Vector) -> Vector:
    return round(position[0], 4), round(position[1], 4), round(position[2], 4)
