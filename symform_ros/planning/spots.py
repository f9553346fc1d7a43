"""Spots to land on: clear of each other, of the obstacles and of the fence."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.safety.limits import MARGIN
from symform_ros.scenario._free_spots import _WALL_SLACK, FreeSpots
from symform_ros.scenario._free_spots import SLACK as SLACK

_EXTRA_ROOM = 0.2  # m more than that, for a drone that has to move aside anyway, if there is room
_STRAIGHT_BELOW = 0.15  # m, horizontally: more than a drone strays from its slot
_GRID_STEP = 0.05  # m between the places that are tried, when spots are packed
_GRID_REACH = 6.0  # m beyond the drones


class SpotFinder(FreeSpots):
    """Shares out the free spots among a fleet, with the search that each drone has on board."""

    def for_fleet(self, wanted: Array, errors: Array, taken: Array, taken_errors: Array) -> Array:
        """Return spots (n, 2) near `wanted` (n, 3). Earlier rows come first, and NaN is none.

        Each drone keeps the place that it wants if that is free, or else gets the nearest that is.
        If that leaves a drone without a spot, they are packed as tightly as they can be.
        """
        for extra_room in (_EXTRA_ROOM, 0.0):
            spots = self._nearest_in_turn(wanted, errors, taken, taken_errors, extra_room)
            if not np.isnan(spots).any():
                return spots
        error = float(np.concatenate([errors, taken_errors]).max())
        packed = self._packed(wanted, taken, error)
        return spots if len(packed) < len(wanted) else _assigned(packed, wanted)

    def _nearest_in_turn(
        self, wanted: Array, errors: Array, taken: Array, taken_errors: Array, extra_room: float
    ) -> Array:
        spots = np.vstack([np.full((len(wanted), 2), np.nan), taken])
        all_errors = np.concatenate([errors, taken_errors])
        displaced = []
        for row, is_open in enumerate(self._is_open(wanted[:, :2], errors)):
            distances = self.distance + errors[row] + all_errors
            if is_open and not (norm(spots - wanted[row, :2]) < distances).any():
                spots[row] = wanted[row, :2]
            else:
                displaced.append(row)
        for row in displaced:
            distances = self.distance + extra_room + errors[row] + all_errors
            outward = wanted[row, :2] - wanted[:, :2].mean(axis=0)
            spot = self._beside(wanted[row], outward, spots, distances, errors[row])
            if spot is None:
                spot = self.nearest(wanted[row], spots, distances, errors[row])
            if spot is not None:
                spots[row] = spot
        return spots[: len(wanted)]

    def _beside(
        self, wanted: Array, outward: Array, taken: Array, distances: Array, error: float
    ) -> Array | None:
        """Return the spot `outward` (2,) of one that is straight below `wanted`, if that is free.

        Every direction is then as near as any other, and noise would choose among them.
        """
        below = np.flatnonzero(norm(taken - wanted[:2]) < _STRAIGHT_BELOW)
        if not len(below):
            return None
        direction = outward / norm(outward) if norm(outward) > _STRAIGHT_BELOW else np.eye(2)[0]
        spot: Array = taken[below[0]] + direction * (distances[below[0]] + 1e-6)
        is_open = self._is_open(spot[None], error)[0] and self._in_sight(wanted, spot[None])[0]
        return spot if is_open and not (norm(taken - spot) < distances).any() else None

    def _packed(self, wanted: Array, taken: Array, error: float) -> Array:
        """Return as many spots (k, 2) as fit in sight of the drones, row by row from one corner."""
        inset = MARGIN + 2 * _WALL_SLACK + error
        inner_min = np.add(self._limits.fence_min, inset)
        inner_max = np.add(self._limits.fence_max, -inset)
        low = np.maximum(wanted.min(axis=0) - _GRID_REACH, inner_min)
        high = np.minimum(wanted.max(axis=0) + _GRID_REACH, inner_max)
        axes = [np.arange(low[axis], high[axis] + 1e-6, _GRID_STEP) for axis in (0, 1)]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        points = points[self._is_open(points, error)]
        points = points[np.any([self._in_sight(place, points) for place in wanted], axis=0)]
        distance = self.distance + 2 * error - 1e-6
        for spot in taken:
            points = points[norm(points - spot) >= distance]
        spots = []
        while len(points):
            spots.append(points[0])
            points = points[norm(points - points[0]) >= distance]
        return np.array(spots).reshape(-1, 2)


def _assigned(spots: Array, wanted: Array) -> Array:
    """Return one of `spots` (k, 2) for each wanted place, by least squares."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and drones do not need it

    _, columns = linear_sum_assignment(norm(wanted[:, None, :2] - spots) ** 2)
    chosen: Array = spots[columns]
    return chosen
