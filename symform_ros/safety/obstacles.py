"""Static obstacles, which are vertical cylinders and axis-aligned boxes, and distances to them."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector, norm

_ENDLESS = 1e5  # m: the half-height of a solid that reaches from floor to ceiling
_LINE_SAMPLES = np.linspace(0, 1, 9)
_NARROWINGS = 4  # each to a quarter


@dataclass(frozen=True)
class Solid:
    """The points within `radius` of the box from `low` to `high`. A cylinder's box is a line."""

    low: Vector
    high: Vector
    radius: float = 0.0

    @classmethod
    def cylinder(cls, x: float, y: float, radius: float) -> "Solid":
        """Return a vertical cylinder that reaches from floor to ceiling."""
        return cls((x, y, -_ENDLESS), (x, y, _ENDLESS), radius)


class Obstacles:
    """Signed distances, in m, from many points to several solids.

    For a point p, q = |p - centre| - half_size on each axis, and the signed distance is

        |max(q, 0)| + min(max(q_x, q_y, q_z), 0) - radius.
    """

    def __init__(self, solids: tuple[Solid, ...]) -> None:
        corners = np.array([(solid.low, solid.high) for solid in solids]).reshape(-1, 2, 3)
        self._center = corners.mean(axis=1)
        self._half_size = np.ptp(corners, axis=1) / 2
        self._radius = np.array([solid.radius for solid in solids])
        self.tops = corners[:, 1, 2]  # m: the height of each box's top

    def __len__(self) -> int:
        return len(self._radius)

    def distances(self, points: Array) -> Array:
        """Return the distances (..., solids) from points (..., 3). Inside they are negative."""
        to_boxes = _box_distances(points[..., None, :] - self._center, self._half_size)
        distance: Array = to_boxes - self._radius
        return distance

    def clearance(self, points: Array) -> Array:
        """Return the distance (...) from each point to the nearest solid."""
        least: Array = self.distances(points).min(axis=-1, initial=np.inf)
        return least

    def clears(self, start: Array, ends: Array, required: Array) -> Array:
        """Say which lines from `start` to `ends` (k, 3) keep `required` (solids,) m from each.

        Only the part of a line that is inside a solid's widened bounding box can come too near.
        Along it the distance is convex, so a search that narrows round its least sample is exact.
        """
        step = ends - start
        widened = self._half_size + np.maximum(required + self._radius, 0)[:, None]
        divisor = np.where(step == 0, 1e-12, step)[:, None]
        crossings = [(self._center + side * widened - start) / divisor for side in (-1, 1)]
        enter = np.maximum(np.minimum(*crossings).max(axis=-1), 0)
        leave = np.minimum(np.maximum(*crossings).min(axis=-1), 1)
        line, solid = np.nonzero(enter <= leave)
        low = enter[line, solid, None]
        high = leave[line, solid, None]
        for _ in range(_NARROWINGS if len(line) else 1):
            shares = low + (high - low) * _LINE_SAMPLES
            offsets = start + shares[..., None] * step[line, None] - self._center[solid, None]
            distances = _box_distances(offsets, self._half_size[solid, None])
            least = np.take_along_axis(shares, distances.argmin(axis=1)[:, None], axis=1)
            spacing = (high - low) * _LINE_SAMPLES[1]
            low = np.maximum(least - spacing, low)
            high = np.minimum(least + spacing, high)
        is_clear = np.ones(len(ends), dtype=bool)
        is_clear[line[distances.min(axis=1) < (required + self._radius)[solid]]] = False
        return is_clear

    def normals_and_distances(self, points: Array, level: bool = False) -> tuple[Array, Array]:
        """Return unit vectors (..., solids, 3) that point away from each, and the distances.

        If `level`, each counts as reaching from floor to ceiling.
        """
        return self._each_from_its_point(points[..., None, :], level)

    def _each_from_its_point(self, points: Array, level: bool = False) -> tuple[Array, Array]:
        """Return the same for points (..., solids or 1, 3), one for each solid."""
        offset = points - self._center
        beyond = np.abs(offset) - self._half_size
        if level:
            beyond[..., 2] -= _ENDLESS
        outside = np.maximum(beyond, 0)
        largest = beyond.max(axis=-1, keepdims=True)
        # From inside a box, the normal is that of its nearest face.
        nearest_face = beyond == largest
        away = np.where(largest > 0, outside, nearest_face) * np.where(offset < 0, -1, 1)
        distance = norm(outside) + np.minimum(largest[..., 0], 0) - self._radius
        return away / norm(away)[..., None], distance


def _box_distances(offsets: Array, half_size: Array) -> Array:
    """Return the signed distances (...) of points at `offsets` (..., 3) from boxes' centres."""
    beyond = np.abs(offsets) - half_size
    distances: Array = norm(np.maximum(beyond, 0)) + np.minimum(beyond.max(axis=-1), 0)
    return distances
