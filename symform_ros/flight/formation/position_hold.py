"""Position hold, which also flies the take-off."""

import math

import numpy as np

from symform_ros.arrays import Array, Vector, vector
from symform_ros.flight.formation.manoeuvres import go_to
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.takeoff import takeoff_heights

_DISPLACED_DISTANCE = 0.5  # m from its anchor, from which a drone counts as pushed aside


class PositionHold:
    """Keeps each drone at its anchor: the stopping point that it had when it began to hold."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._heights = takeoff_heights(scenario)[rows]
        self._anchor = np.zeros((len(rows), 3))
        self._stop = np.zeros((len(rows), 3))
        self._anchored = np.zeros(len(rows), dtype=bool)
        self._climbing: Array | bool = False
        self._floor = scenario.limits.fence_min[2]

    @property
    def above_floor(self) -> Array:
        """Which drones are, or hold, above the fence's floor. It must not push up any other."""
        is_above: Array = np.maximum(self._anchor[:, 2], self._stop[:, 2]) >= self._floor
        return is_above

    def stop_climbing(self) -> None:
        """Have the drones that were taking off hold where they are, and not at that height."""
        self._anchored &= np.logical_not(self._climbing)

    def release(self) -> None:
        """Drop the anchors, since no drone is holding."""
        self._anchored.fill(False)

    def anchor_of(self, row: int) -> Vector | None:
        """Return a holding drone's anchor, or its stopping point if it has been pushed aside."""
        if not self._anchored[row]:
            return None
        anchor = self._anchor[row]
        stop = self._stop[row]
        return vector(anchor if math.dist(anchor, stop) < _DISPLACED_DISTANCE else stop)

    def shift(self, by: Array) -> None:
        """Move every anchor by this displacement, in m."""
        self._anchor = self._anchor + by

    def nominal_command(self, stop: Array, holding: Array, climbing: Array | bool) -> Array:
        """Return velocities (rows, 3). One that is `climbing` holds at its take-off height."""
        self._anchor = np.where((holding & self._anchored)[:, None], self._anchor, stop)
        self._anchored = holding.copy()
        self._stop = stop
        self._climbing = climbing
        self._anchor[:, 2] = np.where(climbing, self._heights, self._anchor[:, 2])
        return go_to(self._anchor, stop)
