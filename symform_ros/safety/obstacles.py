"""Things in the room: upright cylinders and boxes."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector, norm

_ENDLESS = 1e5  # m


@dataclass(frozen=True)
class Solid:
    """All that lies within `radius` of a box. A cylinder's box is an upright line."""

    low: Vector
    high: Vector
    radius: float = 0.0

    @classmethod
    def cylinder(cls, x: float, y: float, radius: float) -> "Solid":
        """Return one from floor to ceiling."""
        return cls((x, y, -_ENDLESS), (x, y, _ENDLESS), radius)


class Obstacles:
    """Distances from many points to several solids."""

    def __init__(self, solids: tuple[Solid, ...]) -> None:
        corners = np.array([(solid.low, solid.high) for solid in solids]).reshape(-1, 2, 3)
        self._middle, self._half = corners.mean(axis=1), np.ptp(corners, axis=1) / 2
        self._radius = np.array([solid.radius for solid in solids])
        self.tops = corners[:, 1, 2]

    def __len__(self) -> int:
        return len(self._radius)

    def distances(self, points: Array) -> Array:
        """Return the distances (..., solids) from points (..., 3). Inside they are negative."""
        beyond = np.abs(points[..., None, :] - self._middle) - self._half
        inside = np.minimum(beyond.max(axis=-1), 0)
        found: Array = norm(np.maximum(beyond, 0)) + inside - self._radius
        return found

    def clearance(self, points: Array) -> Array:
        """Return the distance (...) from each point to the nearest."""
        least: Array = self.distances(points).min(axis=-1, initial=np.inf)
        return least

    def ways_out(self, points: Array, level: bool = False) -> tuple[Array, Array]:
        """Return unit vectors (..., solids, 3) that lead away from each, and the distances.

        If `level`, each counts as reaching from floor to ceiling.
        """
        offset = points[..., None, :] - self._middle
        beyond = np.abs(offset) - self._half - (0, 0, _ENDLESS * level)
        outside, deepest = np.maximum(beyond, 0), beyond.max(axis=-1, keepdims=True)
        away = np.where(deepest > 0, outside, beyond == deepest) * np.where(offset < 0, -1, 1)
        distance = norm(outside) + np.minimum(deepest[..., 0], 0) - self._radius
        return away / norm(away)[..., None], distance
