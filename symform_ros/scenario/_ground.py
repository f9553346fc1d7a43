"""The height of the ground, as the drones' starts imply it: pads, tables and slopes."""

import numpy as np

from symform_ros.arrays import Array, Vector, norm
from symform_ros.scenario.model import Scenario


class Ground:
    """A height map that gives each place the height of the nearest start, or pad.

    Beside a table this is too high. That errs on the safe side, since the final vertical part of
    a landing then begins early. Under a drone that starts in the air, the ground is at zero.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.pads = np.array(scenario.starts, dtype=float)
        self.pads[scenario.hovering, 2] = 0
        self.level = not self.pads[:, 2].any()  # whether every pad is at height zero

    def under(self, positions: Array) -> Array:
        """Return the expected height (n,) of the ground under positions (n, 3), in m."""
        if self.level:
            return np.zeros(len(positions))
        return self.nearest_pads(positions)[:, 2]

    def height_of(self, position: Vector) -> float:
        """Return how far one position is above the ground, in m."""
        ground = 0.0 if self.level else float(self.under(np.array([position]))[0])
        return position[2] - ground

    def nearest_pads(self, positions: Array) -> Array:
        """Return the pad (n, 3) that is horizontally nearest to each position (n, 3)."""
        distances = norm(positions[:, None, :2] - self.pads[:, :2])
        pads: Array = self.pads[distances.argmin(axis=1)]
        return pads
