"""Which other drones a drone listens to and tracks. In flight, no more in a larger fleet."""

import math

from symform_ros.arrays import Vector
from symform_ros.estimation.clock_model import ClockModel
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._sightings import Broadcast
from symform_ros.flight.messages import MESSAGE_TIMEOUT
from symform_ros.scenario._sensing import MAX_NEIGHBOURS
from symform_ros.scenario.model import Scenario

_HYSTERESIS = 0.3  # m by which another must be nearer than a chosen neighbour, to replace it
_BEACON_TIMEOUT = 2.0  # s
_MAX_LARGE = 1e4  # of a position in m, a variance or an angle
_MAX_SMALL = 10.0  # of a rate, a marker's offset, an age, or a noise over its range


class Listener:
    """The latest broadcast and beacon of each other drone."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._index = index
        self._least_delay = 2 * scenario.network.latency if scenario.nodes_onboard else 0.0
        self._clocks: dict[int, ClockModel] = {}
        self._broadcasts: dict[int, tuple[Broadcast, float]] = {}
        self._beacons: dict[int, tuple[Beacon, float]] = {}
        self._others = set(range(len(scenario.drones))) - {index}
        self.chosen: list[int] = []  # the nearest
        self.tracked: set[int] = set()  # those, and the drones that have chosen this one
        self.wanted = frozenset(self._others)  # those whose broadcasts and sightings it needs

    def on_broadcast(self, broadcast: Broadcast, now: float) -> None:
        """Take another drone's broadcast, unless it holds a value that no drone could send."""
        if not _is_plausible(broadcast):
            return
        clock = self._clocks.setdefault(broadcast.drone, ClockModel(self._least_delay))
        if clock.update(broadcast.stamp, now):
            self._broadcasts[broadcast.drone] = (broadcast, clock.local_time)

    def on_beacon(self, beacon: Beacon, now: float) -> None:
        """Take another drone's beacon."""
        self._beacons[beacon.drone] = (beacon, now)

    def broadcasts(self, now: float) -> dict[int, tuple[Broadcast, float]]:
        """Return each fresh broadcast, with its time on this computer's clock."""
        heard = self._broadcasts.items()
        return {drone: entry for drone, entry in heard if now - entry[1] < MESSAGE_TIMEOUT}

    def beacons(self, now: float) -> list[Beacon]:
        """Return the fresh beacons."""
        return [beacon for beacon, at in self._beacons.values() if now - at < _BEACON_TIMEOUT]

    def choose_in_flight(self, position: Vector, now: float) -> None:
        """Choose by the drones' positions. Listen also to any that has none, and needs one."""
        beacons = self.beacons(now)
        places = {beacon.drone: beacon.position for beacon in beacons if beacon.position}
        for drone, (broadcast, _) in self.broadcasts(now).items():
            if broadcast.hops is not None:
                places[drone] = broadcast.position
        self._choose({drone: math.dist(position, place) for drone, place in places.items()})
        self._track({beacon.drone for beacon in beacons if not beacon.position}, now)

    def choose_on_the_ground(
        self, ranges: dict[int, float], hops: int | None, settled: set[int], now: float
    ) -> None:
        """Choose by the ranges that are seen, in m, and listen to all.

        The nearest may all be farther from the frame's source than this drone's `hops`. So it also
        tries those that are closer to it, until the filter of one has `settled`.
        """
        self._choose(ranges)
        closer = [
            drone
            for drone, (broadcast, _) in self.broadcasts(now).items()
            if drone in ranges and broadcast.hops is not None
            if hops is None or broadcast.hops < hops
        ]
        closer.sort(key=ranges.__getitem__)
        links = [drone for drone in closer if drone in settled][:1] or closer
        self.chosen += [drone for drone in links if drone not in self.chosen]
        self._track(self._others, now)

    def _choose(self, distances: dict[int, float]) -> None:
        kept = self.chosen
        ranked = sorted(distances, key=lambda d: distances[d] - _HYSTERESIS * (d in kept))
        self.chosen = ranked[:MAX_NEIGHBOURS]

    def _track(self, listened_to: set[int], now: float) -> None:
        heard = self.broadcasts(now).items()
        choosers = (drone for drone, (broadcast, _) in heard if self._index in broadcast.chosen)
        self.tracked = {*self.chosen, *choosers}
        self.wanted = frozenset(self.tracked | listened_to)


def _is_plausible(broadcast: Broadcast) -> bool:
    """A larger value could make a filter's covariance singular."""
    large = [*broadcast.odometry, *broadcast.variances, *broadcast.position, broadcast.yaw]
    small = [*broadcast.marker, *broadcast.rate]
    for pair in broadcast.pairs:
        small += pair.correction or ()
        if sighting := pair.sighting:
            large += sighting.offset
            small += sighting.age, sighting.along, sighting.across
    return max(map(abs, large)) < _MAX_LARGE and max(map(abs, small)) < _MAX_SMALL
