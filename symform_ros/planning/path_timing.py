"""The quickest timing of given paths that the vehicles can fly, and the safety filter lets pass.

This is time-optimal path parameterisation. The drones share the path parameter s, and with
r = ds/dt each has the velocity p' r and the acceleration p' dr/dt + p'' r^2. Each limit bounds r at
every s. A forward and a backward pass then bound dr/dt, and the result is smoothed.
"""

import math
from itertools import pairwise

import numpy as np

from symform_ros.arrays import Array, dot, norm
from symform_ros.control.spline import KNOT_SPACING
from symform_ros.control.vehicle import Vehicle
from symform_ros.planning.paths import room_gaps
from symform_ros.safety.constraints import APPROACH_RATE, FOLLOWING_RATE, PASSING_RATE
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario._envelope import Envelope
from symform_ros.scenario.model import Scenario

_TURNING_SHARE = 0.9  # of the acceleration, that a curve may use
_USABLE_GAP = 0.7  # of a gap between slots. The rest is for tracking errors, and a command's lead.
_MIN_GAP = 0.8  # m. A smaller gap counts as this: the filter then slows only the drones beside it.
_SMOOTHING = 1.4  # eases: the width of the moving average. With less, late poses cause overshoot.
_TIME_STEP = 0.02  # s
_TINY = 1e-9


def timed(scenario: Scenario, envelope: Envelope, paths: Array, duration: float = 0.0) -> Array:
    """Return positions (knots, n, 3) that are KNOT_SPACING apart, for paths (samples, n, 3).

    They take `duration` s, or as few more as they must.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and drones do not need it

    s = np.linspace(0, 1, len(paths))
    curve = CubicSpline(s, paths)
    tangent = curve(s, 1)
    curvature = curve(s, 2)
    pace = np.maximum(envelope.seconds_for(tangent), _barrier_pace(scenario, paths, tangent))
    turning = np.sqrt(norm(curvature).max(axis=1) / (_TURNING_SHARE * envelope.acceleration))
    max_rate = 1 / np.maximum(np.maximum(pace, turning), _TINY)
    rate = _within_acceleration(max_rate, norm(tangent), norm(curvature), envelope.acceleration)
    times = np.concatenate([[0.0], np.cumsum(2 * s[1] / (rate[1:] + rate[:-1]))])

    width = math.ceil(_SMOOTHING * envelope.ease / _TIME_STEP)
    ticks = _TIME_STEP * np.arange(-width + 1, math.ceil(times[-1] / _TIME_STEP) + width)
    progress = np.convolve(np.interp(ticks, times, s), np.ones(width) / width, "valid")
    # The spline adds two knots of its own.
    knots = max(len(progress) * _TIME_STEP / KNOT_SPACING, duration / KNOT_SPACING - 2)
    shares = np.linspace(0, 1, math.ceil(knots) + 1)
    positions: Array = curve(np.interp(shares, np.linspace(0, 1, len(progress)), progress))
    return positions


def _barrier_pace(scenario: Scenario, paths: Array, tangent: Array) -> Array:
    """Return the least 1 / r (samples,) at which no constraint of the safety filter is active.

    The filter allows an approach at the speed k h, where the gap h is measured between stopping
    points. With the gap g between positions, and the vehicle's response time T, two drones that
    close at c r have h = g - T c r. So an approach at a r needs 1 / r >= (a / k + T c) / g.
    """
    limits = scenario.limits
    vehicle = scenario.assumed_vehicle
    slowness = vehicle.slowness * limits.delay_factor(Vehicle.delay[0] * vehicle.slowness)
    response_time = vehicle.response_time[0] + limits.pose_delay

    normals, gaps = room_gaps(limits, Obstacles(limits.obstacles), paths)
    approach = np.maximum(-dot(normals, tangent[:, :, None]), 0)
    seconds = max(slowness / PASSING_RATE, limits.coast_time) + response_time
    room_pace = (seconds * approach / np.maximum(gaps, _MIN_GAP)).max(axis=(1, 2))

    first, second = np.triu_indices(paths.shape[1], 1)
    offsets = paths[:, first] - paths[:, second]
    distances = np.maximum(norm(offsets), _TINY)
    approaches = np.array([-dot(offsets, tangent[:, first]), dot(offsets, tangent[:, second])])
    closing = np.maximum(approaches.sum(axis=0), 0) / distances
    closing_time = max(slowness / APPROACH_RATE, 2 * limits.coast_time)
    approach = approaches.max(axis=0) / distances
    following = approach * slowness / FOLLOWING_RATE
    needed = np.maximum(np.minimum(approach, closing) * closing_time, following)
    needed += closing * response_time
    gaps = np.maximum(_USABLE_GAP * (distances - limits.kept_distance(math.inf)), _MIN_GAP)
    return np.maximum(room_pace, (needed / gaps).max(axis=1, initial=0))


def _within_acceleration(max_rate: Array, speeds: Array, bends: Array, limit: float) -> Array:
    """Return the largest r (samples,) from rest to rest. `speeds` is |p'|, and `bends` is |p''|."""
    squared = max_rate**2
    squared[[0, -1]] = 0
    step = 1 / (len(squared) - 1)
    for order in (range(len(squared)), range(len(squared))[::-1]):
        for here, there in pairwise(order):
            tangential = np.sqrt(limit**2 - (bends[here] * squared[here]) ** 2)
            change = 2 * step * (tangential / np.maximum(speeds[here], _TINY)).min()
            squared[there] = min(squared[there], squared[here] + change)
    return np.sqrt(squared)
