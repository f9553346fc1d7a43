"""Which other drones a drone listens to and tracks. In flight, no more in a larger fleet."""

import math
from collections.abc import Iterable

from symform_ros.arrays import Vector
from symform_ros.estimation.clock_model import ClockModel
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._sightings import Broadcast
from symform_ros.flight.messages import MESSAGE_TIMEOUT
from symform_ros.scenario._sensing import MAX_NEIGHBOURS
from symform_ros.scenario.model import Scenario

_HYSTERESIS = 0.3  # m by which another must be nearer than a chosen neighbour, to replace it
_BEACON_TIMEOUT = 2.0  # s


class Listener:
    """The latest broadcast and beacon of each other drone."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._index = index
        self._least_delay = 2 * scenario.network.latency if scenario.nodes_onboard else 0.0
        self._clocks: dict[int, ClockModel] = {}
        self._broadcasts: dict[int, tuple[Broadcast, float]] = {}
        self._beacons: dict[int, tuple[Beacon, float]] = {}
        self.chosen: list[int] = []  # the nearest, as of the last `choose`

    def on_broadcast(self, broadcast: Broadcast, now: float) -> None:
        """Take another drone's broadcast."""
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

    def choose(self, distances: dict[int, float]) -> None:
        """Choose the nearest drones, by their distances in m."""
        kept = self.chosen
        ranked = sorted(distances, key=lambda d: distances[d] - _HYSTERESIS * (d in kept))
        self.chosen = ranked[:MAX_NEIGHBOURS]

    def distances_from(self, position: Vector, now: float) -> dict[int, float]:
        """Return how far each drone is by its beacon, or by its broadcast if that comes."""
        places = {each.drone: each.position for each in self.beacons(now) if each.position}
        for drone, (broadcast, _) in self.broadcasts(now).items():
            if broadcast.hops is not None:
                places[drone] = broadcast.position
        return {drone: math.dist(position, place) for drone, place in places.items()}

    def tracking_this_drone(self, broadcasts: Iterable[Broadcast]) -> set[int]:
        """Return the drones that have chosen this one, and so need its sightings of them."""
        return {each.drone for each in broadcasts if self._index in each.chosen}
