"""Turning each order into a briefing for every drone, when their nodes run on board."""

from typing import cast

import numpy as np

from symform_ros._timer import Periodic
from symform_ros.arrays import Array, norm
from symform_ros.control.proximity import nearest
from symform_ros.flight.briefing import (
    SIGHTING_UNIT,
    Briefing,
    Details,
    Sighting,
    Surroundings,
    for_one_drone,
    outline_of,
)
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Order, Phase
from symform_ros.safety.filter import NEARBY
from symform_ros.scenario.model import Scenario

_SURROUNDINGS_INTERVAL = 0.35  # s at least, so every third steady order: more often than beacons
# m, horizontally, by which two drones may close as they come down blind: two of the longest slides
# of blind_separation.py, and the clearance that those want beyond min_distance.
_DESCENT_REACH = 4.75


class Briefer:
    """Makes the briefings. What the drones hold is read from their reports, not remembered."""

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.drones)
        self._column_radius = scenario.avoidance.min_distance + _DESCENT_REACH
        self._surroundings_period = Periodic(_SURROUNDINGS_INTERVAL)

    def briefings(self, order: Order, roster: Roster, now: float) -> list[Briefing]:
        """Return each drone's briefing.

        A kill has details only when surroundings are due, so the other copies fit in one packet.
        """
        outline = outline_of(order)
        details = Details.of(order)
        digest = details.digest()
        surroundings = self._due_surroundings(order, roster, now)
        may_be_long = bool(surroundings) or order.phase is not Phase.KILL
        briefings = []
        for drone in range(self._count):
            ticket = order.tickets[drone] if drone < len(order.tickets) else 0
            report = roster.report(drone, now)
            # A drone that is not heard is sent the details, since it may still be listening.
            is_confirmed = report is not None and report.digest == digest
            sent = details if ticket and may_be_long and not is_confirmed else None
            own = for_one_drone(outline, drone)
            briefings.append(Briefing(own, ticket, digest, sent, surroundings.get(drone)))
        return briefings

    def _due_surroundings(
        self, order: Order, roster: Roster, now: float
    ) -> dict[int, Surroundings]:
        """Return the surroundings of every drone that has been located, if they are due."""
        if not (roster.sightings and self._surroundings_period.is_due(now)):
            return {}
        drones = sorted(roster.sightings)
        unlocated = tuple(drone for drone in range(self._count) if drone not in roster.sightings)
        values = np.array([roster.sightings[drone] for drone in drones])
        values[:, 0] = now - values[:, 0]
        rounded = np.rint(values / SIGHTING_UNIT).astype(int).tolist()
        sightings = [
            cast(Sighting, (drone, *row)) for drone, row in zip(drones, rounded, strict=True)
        ]
        matters = self._may_meet(values[:, 1:4]) | np.isin(drones, (*order.avoid, *order.silent))
        np.fill_diagonal(matters, False)
        return {
            drone: Surroundings(
                round(now, 3), tuple(sightings[other] for other in np.flatnonzero(row)), unlocated
            )
            for drone, row in zip(drones, matters, strict=True)
        }

    def _may_meet(self, positions: Array) -> Array:
        """Return a mask (n, n) of the drones that each must know of.

        They are the nearest, to which the safety filter gives constraints, and all those in a
        column round it, which it must land clear of if the network fails.
        """
        may_meet: Array = norm(positions[:, None, :2] - positions[:, :2]) < self._column_radius
        closest = nearest(positions, min(NEARBY, len(positions) - 1))
        np.put_along_axis(may_meet, closest, True, axis=1)
        return may_meet
