"""Taking off, and staying put."""

import math

import numpy as np

from symform_ros.arrays import Array, Vector, vector
from symform_ros.flight.pilot.manoeuvres import go_to
from symform_ros.scenario.ground import Ground, takeoff_heights
from symform_ros.scenario.model import Scenario

_CLEAR_OF_GROUND = 0.3  # m below which a drone only climbs, lest it tip over
_PUSHED_ASIDE = 0.5  # m from the place that it holds


class Pads:
    """Where the drones in `rows` stood when they armed, and whether they have left."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._standing = ~np.array(scenario.hovering)[rows]
        self._risen = ~self._standing
        self.positions = Ground(scenario).pads[rows]

    def stand(self, position: Array, located: Array) -> None:
        """Note where they are, while they wait for take-off."""
        seen = located & self._standing
        self.positions[seen] = position[seen]
        self._risen = ~self._standing

    def risen(self, position: Array) -> Array:
        """Return which have been clear of their pads, and so may move sideways."""
        self._risen |= position[:, 2] > self.positions[:, 2] + _CLEAR_OF_GROUND
        return self._risen


class Holding:
    """Keeps each drone where it would have stopped when it began to hold."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._heights = takeoff_heights(scenario)[rows]
        self._anchor, self._stop = np.zeros((2, len(rows), 3))
        self._anchored = np.zeros(len(rows), dtype=bool)

    def let_go(self) -> None:
        """Note that none is holding."""
        self._anchored.fill(False)

    def anchor_of(self, row: int) -> Vector | None:
        """Return where a drone holds, if it does. One that is pushed aside gives its new place."""
        if not self._anchored[row]:
            return None
        anchor, stop = self._anchor[row], self._stop[row]
        return vector(anchor if math.dist(anchor, stop) < _PUSHED_ASIDE else stop)

    def shift(self, by: Array) -> None:
        """Move the places that they hold."""
        self._anchor = self._anchor + by

    def wish(self, stop: Array, holding: Array, climbing: bool) -> Array:
        """Return velocities (rows, 3). While `climbing`, each holds at its take-off height."""
        self._anchor = np.where((holding & self._anchored)[:, None], self._anchor, stop)
        self._anchored, self._stop = holding.copy(), stop
        if climbing:
            self._anchor[:, 2] = self._heights
        return go_to(self._anchor, stop)
