"""Who is near whom."""

from typing import Any

import numpy as np

from symform_ros.arrays import Array

_DENSE_LIMIT = 64  # drones; above it a k-d tree beats comparing every pair


def nearest(points: Array, count: int, rows: Array | None = None) -> Array:
    """Return the `count` nearest others (..., rows, count) of each of `rows` in (..., n, 3)."""
    total = points.shape[-2]
    rows = np.arange(total) if rows is None else rows
    if len(rows) > _DENSE_LIMIT:
        return np.array(
            [_by_tree(world, count, rows) for world in points.reshape(-1, total, 3)]
        ).reshape(*points.shape[:-2], len(rows), count)
    squared: Any = sum(
        (axis[..., rows, None] - axis[..., None, :]) ** 2 for axis in np.moveaxis(points, -1, 0)
    )
    squared[..., np.arange(len(rows)), rows] = np.inf
    return np.argpartition(squared, count - 1, axis=-1)[..., :count]


def separation(points: Array) -> Array:
    """Return the smallest distance (...) between any two of points (..., n, 3)."""
    closest = np.take_along_axis(points, nearest(points, 1), axis=-2)
    smallest: Array = np.linalg.norm(points - closest, axis=-1).min(axis=-1)
    return smallest


def closest_pair(points: Array) -> tuple[int, int, float]:
    """Return the two closest of points (n, 3), and their distance."""
    other = nearest(points, 1)[:, 0]
    distance = np.linalg.norm(points - points[other], axis=-1)
    first = int(distance.argmin())
    return first, int(other[first]), float(distance[first])


def _by_tree(points: Array, count: int, rows: Array) -> Array:
    from scipy.spatial import cKDTree  # slow to import, and drones do not need it

    found: Array = cKDTree(points).query(points[rows], count + 1)[1]
    # Among coincident points a drone need not come first in its own list.
    return np.where(found[:, 1:] == rows[:, None], found[:, :1], found[:, 1:])
