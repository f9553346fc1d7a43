"""Where each drone took off."""

import numpy as np

from symform_ros._small_arrays import all_of
from symform_ros.arrays import Array
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_CLEAR_OF_GROUND = 0.3  # m below which a drone only climbs, so that it cannot tip over


class TakeoffPads:
    """Where the drones in `rows` stood when they armed, and whether they have left."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._standing = ~np.array(scenario.hovering)[rows]
        self._lifted_off = ~self._standing
        self.positions = Ground(scenario).pads[rows]

    @property
    def have_been_left(self) -> Array:
        """Which drones have lifted off since they last waited on their pads."""
        return self._lifted_off

    def record(self, position: Array, located: Array) -> None:
        """Record the positions of the `located` drones that wait for take-off."""
        self._standing |= located & (position[:, 2] < self.positions[:, 2] + _CLEAR_OF_GROUND)
        seen = located & self._standing
        self.positions[seen] = position[seen]
        self._lifted_off[seen] = False

    def lifted_off(self, position: Array) -> Array:
        """Return which have been clear of their pads, and so may move sideways."""
        if not all_of(self._lifted_off):
            self._lifted_off |= position[:, 2] > self.positions[:, 2] + _CLEAR_OF_GROUND
        return self._lifted_off
