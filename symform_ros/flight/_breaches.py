"""Who broke a limit on position, when and where. Whole flights and trials share this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector, norm, vector
from symform_ros.flight._promises import Promise
from symform_ros.safety.limits import FLOOR, MARGIN, Limits

_SPEED_ROUNDING = 0.01  # m/s by which a command may exceed its limit


@dataclass(frozen=True)
class Breach:
    """The worst moment of a broken promise. An entry of `breaches` in summary.json."""

    promise: Promise
    drones: tuple[str, ...]
    time: float  # s from the start of the log
    place: Vector  # m: of the first of them
    detail: str = ""  # for people, such as the name of the body that it came near

    @classmethod
    def of(
        cls,
        promise: Promise,
        names: Sequence[str],
        time: float,
        positions: Array,
        drones: Sequence[int],
        detail: str = "",
    ) -> "Breach":
        """Return the breach of some drones, in a fleet at `positions` (n, 3)."""
        place = vector(positions[drones[0]].round(2) + 0.0)  # adding zero turns -0.0 into 0.0
        return cls(promise, tuple(names[d] for d in drones), round(float(time), 2), place, detail)


def closest_pair(positions: Array) -> list[int]:
    """Return the two of the known `positions` (n, 3) that are closest."""
    distances = norm(positions[:, None] - positions)
    np.fill_diagonal(distances, np.nan)
    return sorted(divmod(int(np.nanargmin(distances)), len(positions)))


def outside_fence(limits: Limits, positions: Array) -> Array:
    """Return how far (...) positions (..., 3) are beyond the walls or the ceiling, in m.

    It is measured square to the wall that is farthest behind, and is negative inside.
    """
    return -np.delete(limits.fence_gaps(positions), FLOOR, axis=-1).min(axis=-1) - MARGIN


def fence_part(limits: Limits, position: Array) -> str:
    """Say whether a position is farther out through the ceiling or through a wall."""
    above_the_ceiling = position[2] - limits.fence_max[2]
    is_ceiling = np.isclose(above_the_ceiling, outside_fence(limits, position))
    return "above the ceiling" if is_ceiling else "beyond a wall"


def over_speed(max_command: float, max_speed: float) -> float:
    """Return by how much the largest command exceeded the limit, in m/s, or else 0."""
    return max_command - max_speed if max_command > max_speed + _SPEED_ROUNDING else 0.0
