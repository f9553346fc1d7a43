"""What the drones' starts tell of the ground: pads, tables and slopes."""

import numpy as np

from symform_ros.arrays import Array, Vector, norm
from symform_ros.scenario.model import Scenario

_LEAST_CLIMB = 0.6  # m


class Ground:
    """The ground anywhere is taken to be as high as at the nearest start.

    Beside a table that is too high, which is the safe side: the last, straight part of a landing
    then begins early.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.pads = np.array(scenario.starts, dtype=float)
        self.pads[scenario.hovering, 2] = 0
        self.level = not self.pads[:, 2].any()

    def under(self, positions: Array) -> Array:
        """Return the heights (n,) expected under positions (n, 3)."""
        return np.zeros(len(positions)) if self.level else self.nearest_pads(positions)[:, 2]

    def height_of(self, position: Vector) -> float:
        """Return how far one position is above the ground."""
        return position[2] - (0.0 if self.level else float(self.under(np.array([position]))[0]))

    def nearest_pads(self, positions: Array) -> Array:
        """Return the pad (n, 3) that is nearest to each position, seen from above."""
        pads: Array = self.pads[norm(positions[:, None, :2] - self.pads[:, :2]).argmin(axis=1)]
        return pads


def takeoff_heights(scenario: Scenario) -> Array:
    """Return the height at which each drone waits for the formation to begin."""
    heights = np.array(scenario.starts)[:, 2]
    climbed = np.maximum(heights + _LEAST_CLIMB, scenario.safety.takeoff_height)
    return np.where(scenario.hovering, np.maximum(heights, _LEAST_CLIMB), climbed)
