"""Shapes that have no regular faces: lines, letters, any points at all."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.errors import InputError
from symform_ros.shapes.shape import Shape, edge_lengths

_COINCIDENT = 1e-6  # of the largest distance
_AS_NEAR = 1.01  # times the distance to the nearest point


def shape_of_points(name: str, points: Array, edges: Array | None = None) -> tuple[Shape, float]:
    """Return the shape, and its mean edge in the points' own units.

    Its one face is a short round trip through all the points: the ring on which the law runs.
    Unless `edges` reach every point, each is joined to its nearest, and all into one piece.
    """
    from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

    apart = norm(points[:, None] - points)
    same = np.argwhere(np.triu(apart <= _COINCIDENT * apart.max(), 1))
    if len(same):
        raise InputError(f"points {same[0, 0] + 1} and {same[0, 1] + 1} are the same. Remove one.")
    tree = minimum_spanning_tree(apart / apart.max())
    ring = depth_first_order(tree, 0, directed=False, return_predecessors=False)
    if edges is None or len(np.unique(edges)) < len(points):
        nearest = np.sort(apart, axis=1)[:, 1]
        joined = (tree.toarray() > 0) | (apart <= _AS_NEAR * np.minimum.outer(nearest, nearest))
        edges = np.argwhere(np.triu(joined | joined.T, 1))
    edge = float(edge_lengths(points, edges).mean())
    return Shape(name, (points - points.mean(axis=0)) / edge, (tuple(ring.tolist()),), edges), edge
