"""An order as it is sent to one drone whose nodes run on board.

A whole order has an entry for every drone, and a beacon goes to every drone, so with either a
drone's traffic grows with the fleet. A briefing replaces both. It leaves out the order's entries
for each drone once the drone has confirmed them, and it says where the drones near that one are.
"""

import zlib
from dataclasses import dataclass, replace

from symform_ros.arrays import Vector
from symform_ros.control.spline import Spline
from symform_ros.flight import codec
from symform_ros.flight.messages import Order

# A drone, the age of its position in cs, that position in cm, and its velocity in cm/s.
Sighting = tuple[int, int, int, int, int, int, int, int]
SIGHTING_UNIT = 0.01  # of a second, a metre, or a metre per second

_Slots = tuple[Vector, ...]


@dataclass(frozen=True)
class Details:
    """The parts of an order that may have an entry for every drone. They seldom change."""

    tickets: tuple[int, ...]
    points: _Slots | None  # of the order's `spec`
    moves: tuple[tuple[int, _Slots, _Slots], ...]  # a move's index, its `reshape` and its `aside`
    errors: tuple[tuple[int, float, float], ...] = ()
    own_places: tuple[tuple[int, Vector], ...] | None = None  # of the order's `spec`
    spline: Spline | None = None  # of its `motion`
    handover: str = ""
    voters: tuple[int, ...] = ()

    @classmethod
    def of(cls, order: Order) -> "Details":
        """Return an order's details."""
        moves = tuple(
            (index, move.reshape, move.aside)
            for index, move in enumerate(order.motion.moves)
            if move.reshape or move.aside
        )
        spec = order.spec
        return cls(
            tickets=order.tickets,
            points=spec.points,
            moves=moves,
            errors=order.errors,
            own_places=spec.own_places,
            spline=order.motion.spline,
            handover=order.handover,
            voters=order.voters,
        )

    def digest(self) -> int:
        """Return a checksum, never 0. It depends only on the content, so it survives a restart."""
        return 1 + zlib.crc32(codec.encode(self).encode())

    def added_to(self, outline: Order) -> Order:
        """Return the whole order."""
        slots = {index: (reshape, aside) for index, reshape, aside in self.moves}
        moves = tuple(
            replace(move, reshape=slots[index][0], aside=slots[index][1])
            if index in slots
            else move
            for index, move in enumerate(outline.motion.moves)
        )
        spec = replace(outline.spec, points=self.points, own_places=self.own_places)
        motion = replace(outline.motion, moves=moves, spline=self.spline)
        return replace(
            outline,
            spec=spec,
            motion=motion,
            tickets=self.tickets,
            errors=self.errors,
            handover=self.handover,
            voters=self.voters,
        )


def outline_of(order: Order) -> Order:
    """Return an order without its details."""
    moves = tuple(replace(move, reshape=(), aside=()) for move in order.motion.moves)
    spec = replace(order.spec, points=None, own_places=None)
    motion = replace(order.motion, moves=moves, spline=None)
    return replace(order, tickets=(), spec=spec, motion=motion, errors=(), handover="", voters=())


def for_one_drone(order: Order, drone: int) -> Order:
    """Return an order without the other drones' parts in a landing."""
    if not (order.landing_offsets or order.descents):
        return order
    offsets = tuple(entry for entry in order.landing_offsets if entry[0] == drone)
    descents = tuple(descent for descent in order.descents if descent.drone == drone)
    return replace(order, landing_offsets=offsets, descents=descents)


@dataclass(frozen=True)
class Surroundings:
    """Where the drones near one drone are. Any that is not named is too far away to matter."""

    stamp: float  # s on the coordinator's clock
    nearby: tuple[Sighting, ...]
    unlocated: tuple[int, ...] = ()  # drones of which this coordinator has had no position


@dataclass(frozen=True)
class Briefing:
    """Coordinator to one drone, in place of each order."""

    outline: Order
    ticket: int  # this drone's flight ticket
    digest: int  # of the order's details
    details: Details | None = None  # until the drone's report carries their digest
    surroundings: Surroundings | None = None  # in some briefings only

    def order_for(self, drone: int) -> Order:
        """Return the outline with the drone's ticket. A bridge needs no more, even for a kill."""
        return replace(self.outline, tickets=(0,) * drone + (self.ticket,))
