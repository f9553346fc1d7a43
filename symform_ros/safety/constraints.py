"""The constraints of the control barrier function, for neighbours, the fence and obstacles.

Each is `normal . command >= bound`, in m/s. It limits the speed at which a stopping point may
approach something to a rate times the remaining gap, so that speed is zero when the gap is. A
negative gap gives a positive bound, which demands a retreat. filter.py has the whole problem.
"""

import numpy as np

from symform_ros.arrays import Array, dot, norm
from symform_ros.safety.avoidance import directions
from symform_ros.safety.limits import FLOOR, MARGIN, Limits
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.position_error import pair_margin, reach
from symform_ros.safety.traffic import Traffic, relative_to_neighbours

APPROACH_RATE = 1.2  # 1/s: alpha, the approach speed allowed per metre of gap
FOLLOWING_RATE = 6.0  # 1/s: the most, behind a drone that the reference moves away as quickly
PASSING_RATE = 3.0  # 1/s: the most, for what the reference itself asks near a wall or an obstacle
_INACTIVE_GAP = 1e3  # m: the gap given to a wall that does not apply
_BRAKING_PATH_SAMPLES = np.linspace(1e-6, 1, 9)  # shares of the way to the stopping point


def bounds_for(gaps: Array, slowness: Array, planned: Array | None, max_rate: float) -> Array:
    """Return the bounds b (rows, K), in m/s, for gaps h (rows, K) and slownesses sigma (rows,).

        b = -alpha h / sigma - f,   f = max(min(planned, (max_rate - alpha) h / sigma), 0)

    So a `planned` approach speed (rows, K) is allowed in addition, as long as the total stays
    within max_rate h / sigma. Without one, f = 0.
    """
    bounds = gaps * (-APPROACH_RATE / slowness[:, None])
    if planned is not None:
        max_allowance = bounds * (1 - max_rate / APPROACH_RATE)
        bounds -= np.maximum(np.minimum(planned, max_allowance), 0)
    return bounds


def within_coasting(bounds: Array, gaps: Array, time: float, matched: Array | None) -> Array:
    """Tighten bounds, so that a command that is kept up for `time` s uses up no more than a gap.

        b = max(b, -max(h + MARGIN, 0) / time - matched)

    `matched` is the part of the approach speed that closes no gap, since the neighbour keeps up its
    command too. This holds when the setpoints cross the radio, which may fail at any moment.
    """
    allowed = np.maximum(gaps + MARGIN, 0) / time
    if matched is not None:
        allowed += np.maximum(matched, 0)
    tightened: Array = np.maximum(bounds, -allowed)
    return tightened


class SeparationConstraints:
    """One tick's constraints between the drones in `rows` and their neighbours `near` (rows, K).

    With positions p and stopping points s, neighbour j has this normal and gap:

        n = (p - p_j) / |p - p_j|,   h = n . (s - s_j) - kept_distance - keep_out_margin_j - e

    e is the margin for the two positions' reported errors, along n.

    An uncooperative neighbour may descend at any time. For a drone below one, n is therefore made
    horizontal, which keeps the drone out of the whole column of air under it.
    """

    def __init__(
        self,
        traffic: Traffic,
        rows: Array,
        near: Array,
        stops: Array,
        neighbour_stops: Array,
        kept_distance: float,
    ) -> None:
        self._traffic = traffic
        self._rows = rows
        self._near = near
        self._kept_distance = kept_distance
        self.count: int = near.shape[1]
        self.offsets = relative_to_neighbours(traffic.position, rows, near)  # (rows, K, 3) m
        self.uncooperative: Array | None = None  # (rows, K)
        if traffic.uncooperative is not None:
            self.uncooperative = traffic.uncooperative[near]
            self._is_below = self.uncooperative & (self.offsets[..., 2] < 0)
            self.offsets[self._is_below, 2] = 0
        self.normals, self.distances = directions(self.offsets, rows[:, None] - near)
        self.keep_out_margin: Array | None = None  # (rows, K) m
        clearance: Array | float = kept_distance
        if traffic.keep_out_margin is not None:
            self.keep_out_margin = traffic.keep_out_margin[near]
            clearance = kept_distance + self.keep_out_margin
        self._error_margin: Array | None = None  # (rows, K) m: e
        if traffic.error is not None:
            error = traffic.error
            self._error_margin = pair_margin(error[rows, None], error[near], self.normals)
            clearance = clearance + self._error_margin
        self.gaps = dot(self.normals, stops[:, None] - neighbour_stops) - clearance  # (rows, K) m

    def bounds(
        self, slowness: Array, caution: Array | float, feedforward: Array | None, coast_time: float
    ) -> Array:
        """Return the bounds b (rows, K), in m/s: those of `bounds_for`, tightened in four ways.

        With a `coast_time`, each of two drones may coast through half of the gap.

        A negative b is divided by `caution`, which exceeds 1 until the vehicle is identified.

        For an uncooperative neighbour with velocity v_j, b += max(n . v_j, 0) + max(b, 0). The
        drone then gives way at the neighbour's speed, and makes the neighbour's half of a retreat.

        It also makes that half where e exceeds MARGIN. A neighbour whose position is that far off
        may seem to retreat, and truly come nearer.
        """
        following_speed = self._following_speed(feedforward)
        bounds = bounds_for(self.gaps, slowness, following_speed, FOLLOWING_RATE)
        bounds = np.maximum(bounds, bounds / caution)
        if coast_time:
            bounds = within_coasting(bounds, self.gaps, 2 * coast_time, following_speed)
        if self.uncooperative is None and self._error_margin is None:
            return bounds
        retreat_speed = np.maximum(bounds, 0)
        extra: Array | float = 0.0
        if self._error_margin is not None:
            extra = np.where(self._error_margin > MARGIN, retreat_speed, 0.0)
        if self.uncooperative is not None:
            neighbour_velocity = self._traffic.velocity.take(self._near, axis=0)
            oncoming_speed = np.maximum(dot(self.normals, neighbour_velocity), 0)
            extra = np.where(self.uncooperative, oncoming_speed + retreat_speed, extra)
        tightened: Array = bounds + extra
        return tightened

    def max_climb(self, slowness: Array, above_floor: Array) -> Array:
        """Return the climb rates (rows,), in m/s, that stay under any uncooperative neighbour.

        Leaving its column takes about a second, in which one that falls would arrive. So while it
        is more above than beside, by a height z, the drone sinks with it:

            u_z <= v_jz + alpha max(z - kept_distance, 0) / sigma

        That never takes the drone below the floor, which it is `above_floor` m over.
        """
        assert self.uncooperative is not None
        traffic = self._traffic
        rate = APPROACH_RATE / slowness
        heights = -relative_to_neighbours(traffic.position, self._rows, self._near)[..., 2]
        is_overhead = self.uncooperative & (self.distances < heights.clip(max=self._kept_distance))
        gaps = np.maximum(heights - self._kept_distance, 0)
        climbs = traffic.velocity[self._near, 2] + rate[:, None] * gaps
        least = climbs.min(axis=1, where=is_overhead, initial=np.inf)
        return np.maximum(least, -rate * np.maximum(above_floor - MARGIN, 0))

    def _in_a_column(self) -> Array:
        """Return which drones (rows,) have yet to get out from under an uncooperative neighbour."""
        return np.asarray((self._is_below & (self.gaps < 0)).any(axis=1))

    def relaxed_bounds(self, slowness: Array, given_up: float) -> Array:
        """Return b = -alpha (h + keep_out_margin + given_up) / sigma, with `given_up` in m.

        The traffic's `essential_margin` is kept.
        """
        extra_gap = given_up if self.keep_out_margin is None else self.keep_out_margin + given_up
        if self._traffic.essential_margin is not None:
            extra_gap = extra_gap - self._traffic.essential_margin[self._near]
        return bounds_for(self.gaps + extra_gap, slowness, None, FOLLOWING_RATE)

    def _following_speed(self, feedforward: Array | None) -> Array | None:
        """Return the part of each planned approach (rows, K) that, by the plan, closes no gap.

        With w the velocities of the slots, it is -n . feedforward - max(-n . (w - w_j), 0).
        It is 0 for an uncooperative neighbour, which does not follow the plan.
        """
        slot_velocity = self._traffic.intended
        if feedforward is None or slot_velocity is None:
            return None
        relative_velocity = relative_to_neighbours(slot_velocity, self._rows, self._near)
        opening_speed = np.minimum(dot(self.normals, relative_velocity), 0)
        following_speed: Array = opening_speed - dot(self.normals, feedforward[:, None])
        if self.uncooperative is not None:
            following_speed[self.uncooperative] = 0
        return following_speed


class StaticConstraints:
    """The constraints of the fence's walls, followed by one for each obstacle."""

    def __init__(self, limits: Limits, fenced: bool = True, response_ratio: float = 1.0) -> None:
        """`response_ratio` is the vehicle's horizontal response time over its vertical one."""
        level = _BRAKING_PATH_SAMPLES
        self._path_shares = np.column_stack([level, level, 1 - (1 - level) ** response_ratio])
        self._limits = limits
        self._obstacles = Obstacles(limits.obstacles)
        self._fenced = fenced

    def normals_and_bounds(
        self,
        position: Array,
        stop: Array,
        floor: Array | bool,
        slowness: Array,
        planned: Array | None,
        error: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return normals (rows or 1, K, 3) and bounds (rows, K), for stopping points `stop`.

        The fence's floor applies only to the drones for which `floor` is true. The approach speed
        of the `planned` feed-forward (rows, 3) is allowed in addition, up to PASSING_RATE.
        Each gap is less by the reach of the position's reported `error` (rows, 2).
        """
        normals = self._limits.walls[None]
        gaps = self._limits.fence_gaps(stop)
        gaps[:, FLOOR] = np.where(floor, gaps[:, FLOOR], _INACTIVE_GAP)
        if not self._fenced:
            gaps.fill(_INACTIVE_GAP)
        if len(self._obstacles):
            obstacle_normals, distances = self._nearest_on_braking_path(position, stop)
            normals = np.concatenate([normals.repeat(len(stop), 0), obstacle_normals], axis=1)
            gaps = np.concatenate([gaps, distances - self._limits.standoff], axis=1)
        if error is not None:
            gaps -= reach(error[:, None], normals)
        planned_approach = None if planned is None else -dot(normals, planned[:, None])
        bounds = bounds_for(gaps, slowness, planned_approach, PASSING_RATE)
        if self._limits.coast_time:
            bounds = within_coasting(bounds, gaps, self._limits.coast_time, None)
        return normals, bounds

    def _nearest_on_braking_path(self, position: Array, stop: Array) -> tuple[Array, Array]:
        """Return each obstacle's normal and distance, where the braking path comes nearest to it.

        The stopping point alone is not enough: once it is round a corner it may turn in behind the
        obstacle, and pull the drone across the corner.

        A drone responds sooner vertically. So where the path has gone a share f of the way
        horizontally, it has gone 1 - (1 - f)^r vertically, with r the ratio of the response times.
        A command moves that point by the same shares, and the normal is weighted with them.
        """
        path = position + self._path_shares[:, None] * (stop - position)
        nearest = self._obstacles.distances(path).argmin(axis=0)  # (rows, solids)
        points = path[nearest, np.arange(len(stop))[:, None]]
        normals, distances = self._obstacles._each_from_its_point(points)
        weighted = normals * self._path_shares.take(nearest, 0)
        return weighted / norm(weighted)[..., None], distances
