"""Trajectories from rest: each drone to a goal of its own, and from there along a given one."""

import math
from dataclasses import replace

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.motion import fraction_remaining
from symform_ros.control.spline import KNOT_SPACING, spline_at
from symform_ros.errors import InputError
from symform_ros.planning.path_timing import timed
from symform_ros.planning.paths import PathPlanner
from symform_ros.scenario._envelope import transfer_envelope
from symform_ros.scenario.model import Scenario

MAX_PLANNED_DRONES = 100  # the planner's work grows with the square of their number
_ALREADY_THERE = 0.1  # m from its goal, within which feedback alone takes a drone there
# m beyond the safety filter's distance that drones prefer. More makes a path longer, and lets it
# be flown faster. Each is tried only if the longest way is _MIN_TRAVEL times as long.
_PREFERRED_GAPS = (1.0, 2.0, 3.0, 4.0)
_MIN_TRAVEL = 3.0
_STATIONARY_SPEED = 0.2  # m/s below which a trajectory needs no ramp at its ends


def transfer(
    scenario: Scenario,
    starts: Array,
    goals: Array,
    speed: float | None = None,
    duration: float | None = None,
) -> Array:
    """Return positions (knots, n, 3) from `starts` to `goals` (n, 3), or raise InputError.

    No drone exceeds `speed`. It takes `duration`, or as little more as it must.
    """
    longest = float(norm(goals - starts).max())
    if longest < _ALREADY_THERE:
        return goals[None]
    if len(starts) > MAX_PLANNED_DRONES:
        raise InputError(f"routes are planned for up to {MAX_PLANNED_DRONES} drones.")
    envelope = transfer_envelope(scenario)
    envelope = replace(envelope, speed=min(envelope.speed, speed or math.inf))
    planner = PathPlanner(scenario.limits, starts, goals)
    kept = scenario.limits.kept_distance(math.inf)
    gaps = [gap for gap in _PREFERRED_GAPS if _MIN_TRAVEL * gap < longest] or _PREFERRED_GAPS[:1]
    found = [paths for gap in gaps if (paths := planner.paths(kept + gap)) is not None]
    if not found:
        raise InputError(
            "no routes were found that keep the drones clear of each other, the fence and the "
            "obstacles. Move fewer at a time, or give them more room."
        )
    return min((timed(scenario, envelope, paths, duration or 0.0) for paths in found), key=len)


def from_rest_to_rest(scenario: Scenario, positions: Array) -> Array:
    """Return positions (knots, n, 3) on the same paths, with a ramp at each end if either moves."""
    if len(positions) < 2:
        return positions
    speed = float(norm(positions[[1, -1]] - positions[[0, -2]]).max()) / KNOT_SPACING
    if speed < _STATIONARY_SPEED:
        return positions
    length = (len(positions) + 1) * KNOT_SPACING
    ease = float(transfer_envelope(scenario).ease_for(speed))
    times = KNOT_SPACING * np.arange(math.ceil((length + ease) / KNOT_SPACING) + 1)
    # Only where the spline is exact, and not in the knots over which it would start by itself.
    inner = length - 2 * KNOT_SPACING
    warped = KNOT_SPACING + inner * (1 - fraction_remaining(times, inner, ease))
    extended = np.concatenate(
        [2 * positions[:1] - positions[1:2], positions, 2 * positions[-1:] - positions[-2:-1]]
    )
    return spline_at(extended, warped + KNOT_SPACING)
