"""On the ground: a drone's pose in the fleet's frame, which spreads from pair to pair.

Its source is any drone in flight. With none, it is the first drone, whose nose gives x. Each drone
then hears where all the others stand, and puts the origin at their centroid.
"""

from symform_ros._timer import Lasting
from symform_ros.arrays import ZERO, Vector, minus, plus, scaled
from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.flight._sightings import Broadcast
from symform_ros.flight.px4_bridge._neighbour import FramePose, Neighbour
from symform_ros.flight.px4_bridge._own_sightings import OwnSightings
from symform_ros.scenario.model import Scenario

_SETTLING_TIME = 1.0  # s in which the frame reaches every drone


class GroundAlignment:
    """It keeps nothing of an earlier pose, so a drone may be carried or rebooted."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario = scenario
        self._index = index
        self._members = [d for d, drone in enumerate(scenario.drones) if not drone.spare]
        self._awaited: list[int] = []  # the members that have no pose yet
        self._aligned = Lasting()
        self.hops: int | None = None  # these two are as in Broadcast
        self.first = ZERO
        self.pose = FramePose()
        self.drift = FrameDrift()
        self.is_placed = False  # whether `pose` can be flown on

    def update(
        self, neighbours: list[Neighbour], heard: dict[int, Broadcast], yaw: float, now: float
    ) -> None:
        """Take the usable neighbours, every fresh broadcast, and the nose's yaw by the odometry."""
        any_in_flight = any(broadcast.in_flight for broadcast in heard.values())
        parent = min(neighbours, key=_rank_as_parent, default=None)
        hops = parent.broadcast.hops if parent else None
        self.hops = None
        self.drift = FrameDrift()
        if self._index == self._members[0] and not any_in_flight:
            self.hops = 0
            self.first = ZERO
            self.pose = FramePose(ZERO, -yaw)
        elif parent and hops is not None and hops + 1 < len(self._scenario.drones):
            self.hops = hops + 1
            self.first = parent.broadcast.first
            self.pose = parent.implied_pose()
            self.drift = parent.broadcast.drift or self.drift
        others = [] if any_in_flight else [d for d in self._members if d != self._index]
        self._awaited = [d for d in others if d not in heard or heard[d].hops is None]
        is_aligned = self.hops is not None and not self._awaited
        if is_aligned and not any_in_flight:
            self._center([minus(heard[d].position, heard[d].first) for d in others])
        self.is_placed = self._aligned.update(is_aligned, now) > _SETTLING_TIME

    def problem(self, sightings: OwnSightings, now: float) -> str:
        """Return why the drone is not placed, if it is not."""
        names = self._scenario.names
        if self.is_placed:
            return ""
        if sightings.problem:
            return f"sightings: {sightings.problem}"
        if len(names) > 1 and not sightings.seen(now):
            topic = self._scenario._sensor.topic_of(names[self._index], "*")
            remedy = "Check its sensor, and turn it to face the others."
            return f"sightings: it sees no drone, on {topic}. {remedy}"
        if self.hops is None:
            return (
                "frame: no chain of drones that see and hear each other leads from it to "
                f"{names[self._members[0]]}. Turn the drones to face each other."
            )
        awaited = ", ".join(names[drone] for drone in self._awaited)
        return f"frame: it waits for {awaited or 'the frame to settle'}."

    def _center(self, others: list[Vector]) -> None:
        """Take where the other members stand, from the first drone."""
        own = minus(self.pose.position, self.first)
        total = own if self._index in self._members else ZERO
        for position in others:
            total = plus(total, position)
        self.first = scaled(total, -1 / len(self._members))
        self.pose.position = plus(own, self.first)


def _rank_as_parent(neighbour: Neighbour) -> tuple[int, float]:
    return neighbour.broadcast.hops or 0, neighbour.uncertainty
