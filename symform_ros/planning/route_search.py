"""The shortest route among obstacles: A* on a visibility graph.

The graph's nodes are the obstacles' corners, moved out by the clearance, at a few heights. Two are
joined if the straight line between them keeps that clearance. The fence is convex, so a line
between two nodes inside it stays inside.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from symform_ros.arrays import Array, norm, vector
from symform_ros.planning._cancellation import stop_if_cancelled
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles, Solid

_TOLERANCE = 0.005  # m by which a line may fall short of the clearance
_MAX_NODES = 600  # those that lengthen the route least are kept
_OCTAGON = np.array([(math.cos(a), math.sin(a)) for a in np.radians(np.arange(22.5, 360, 45))])
_OCTAGON /= math.cos(math.radians(22.5))  # so that its sides touch the unit circle
_POINT = np.zeros((2, 3))


class RouteSearch:
    """Routes for one drone, or for the centre of a `body`: a box (2, 3) of low and high offsets.

    A route keeps `clearance` m from the `solids`, and the safety filter's margin from the fence.
    Where its start or its goal is nearer to a solid than that, it need only come no nearer.
    """

    def __init__(
        self, limits: Limits, solids: tuple[Solid, ...], clearance: float, body: Array = _POINT
    ) -> None:
        self._limits = limits
        self._clearance = clearance
        self._body_corners = np.array(list(itertools.product(*body.T)))
        self._solids = tuple(
            Solid(vector(solid.low - body[1]), vector(solid.high - body[0]), solid.radius)
            for solid in solids
        )
        self._obstacles = Obstacles(self._solids)

    def in_sight(self, start: Array, ends: Array) -> Array:
        """Say which of `ends` (k, 3) a straight line from `start` reaches."""
        return self._obstacles.clears(start, ends, self._required(start[None]))

    def is_as_clear(self, point: Array, start: Array) -> bool:
        """Say whether a point keeps the clearance that a route from `start` must."""
        return bool((self._obstacles.distances(point) >= self._required(start[None])).all())

    def is_clear(self, waypoints: Array) -> bool:
        """Say whether the lines through waypoints (k, 3) are a route."""
        required = self._required(waypoints[[0, -1]])
        return all(
            self._obstacles.clears(start, end[None], required)[0]
            for start, end in itertools.pairwise(waypoints)
        )

    def find(self, start: Array, goal: Array) -> Array | None:
        """Return the waypoints (k, 3) from `start` to `goal`, or None if there is no route."""
        required = self._required(np.array([start, goal]))
        nodes = np.vstack([start, goal, self._nodes(start, goal)])
        to_goal = norm(nodes - goal)
        cost = np.full(len(nodes), np.inf)  # m from the start
        cost[0] = 0.0
        parent = np.zeros(len(nodes), dtype=int)
        is_open = np.ones(len(nodes), dtype=bool)
        while (estimate := np.where(is_open, cost + to_goal, np.inf)).min() < np.inf:
            stop_if_cancelled()
            node = int(estimate.argmin())
            if node == 1:
                return nodes[_path_to(node, parent)]
            is_open[node] = False
            through = cost[node] + norm(nodes - nodes[node])
            shorter = np.flatnonzero(is_open & (through < cost - _TOLERANCE))
            shorter = shorter[self._obstacles.clears(nodes[node], nodes[shorter], required)]
            cost[shorter] = through[shorter]
            parent[shorter] = node
        return None

    def _required(self, ends: Array) -> Array:
        """Return the distance (solids,) to keep from each solid, on a route with these ends."""
        at_ends = self._obstacles.distances(ends).min(axis=0)
        required: Array = np.minimum(at_ends, self._clearance) - _TOLERANCE
        return required

    def _nodes(self, start: Array, goal: Array) -> Array:
        """Return the corners (k, 3) that are inside the fence and clear of every solid."""
        # A doorway's posts need corners at the height that its lintel allows.
        lintels = {self._heights_past(solid)[0] for solid in self._solids if not solid.radius}
        shared = {start[2], goal[2], *lintels}
        corners = [
            (x, y, z)
            for solid in self._solids
            for x, y in self._outline(solid)
            for z in sorted(shared.union(self._heights_past(solid)))
        ]
        nodes = np.array(corners).reshape(-1, 3)
        gaps = self._fence_gaps(nodes)
        least_gaps = np.minimum(self._fence_gaps(np.array([start, goal])).min(axis=0), 0)
        nodes = nodes[(gaps >= least_gaps - _TOLERANCE).all(axis=1)]
        nodes = nodes[self._obstacles.clearance(nodes) >= self._clearance - _TOLERANCE]
        lengths = norm(nodes - start) + norm(nodes - goal)
        kept: Array = nodes[np.argsort(lengths, kind="stable")[:_MAX_NODES]]
        return kept

    def _fence_gaps(self, centers: Array) -> Array:
        gaps: Array = self._limits.fence_gaps(centers[:, None] + self._body_corners).min(axis=1)
        return gaps

    def _heights_past(self, solid: Solid) -> tuple[float, float]:
        """Return the heights at which a route passes just under a solid, and just over it."""
        distance = solid.radius + self._clearance
        return solid.low[2] - distance, solid.high[2] + distance

    def _outline(self, solid: Solid) -> Iterator[tuple[float, float]]:
        """Yield the corners of a polygon round a solid, as seen from above."""
        distance = solid.radius + self._clearance
        directions = _OCTAGON if solid.radius else np.sign(_OCTAGON[::2])
        for direction in directions:
            x, y = np.where(direction > 0, solid.high[:2], solid.low[:2]) + distance * direction
            yield x, y


def _path_to(node: int, parent: Array) -> list[int]:
    path = [node]
    while path[-1]:
        path.append(int(parent[path[-1]]))
    return path[::-1]
