"""Steps that give drones places or trajectories of their own.

Such a step ends in a formation like any other: an irregular one, with one slot for each member.
So the same law and the same safety filter fly it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symform_ros.arrays import Array, vectors
from symform_ros.control.motion import Motion
from symform_ros.control.proximity import closest_pair
from symform_ros.control.spline import KNOT_SPACING, Spline
from symform_ros.errors import InputError, did_you_mean
from symform_ros.planning.route import Route
from symform_ros.planning.trajectories import sampled, violations
from symform_ros.planning.transfer import from_rest_to_rest, transfer
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario, Step
from symform_ros.scenario.trajectory_files import Trajectory, read_trajectories


def trajectories_of(scenario: Scenario, step: Step) -> list[Trajectory]:
    """Read the step's files, if it has any, or raise InputError."""
    return read_trajectories(step.trajectories, scenario.path.parent) if step.trajectories else []


def placed(
    route: Route,
    members: Sequence[int],
    starts: Array,
    step: Step,
    trajectories: Sequence[Trajectory],
    begin: float,
) -> Route:
    """Return the route for `members` that are at rest at `starts` (n, 3), or raise InputError.

    The route has a slot for each, in the same order. `trajectories` are those of the step.
    """
    scenario = route.scenario
    names = [scenario.names[drone] for drone in members]
    for name in [name for name, _ in step.places or ()] + [each.drone for each in trajectories]:
        if name is not None and name not in names:
            raise InputError(_not_in_the_air(scenario, name))
    if trajectories:
        positions = _along_trajectories(scenario, names, starts, trajectories, step.duration)
    else:
        positions = _to_places(scenario, names, starts, step)
    spec = with_own_places(step.applied_to(route.spec), members, positions[-1])
    motion = Motion(spline=Spline.through(positions, begin))
    return Route(scenario, spec, build_formation(scenario, spec), motion, begin, own_step=step)


def _resumed(goal: Route, interrupted: Route, starts: Array, time: float) -> Route:
    """Return the route that flies what is left of an `interrupted` one, or raise InputError.

    The drones of `goal` are at rest at `starts` (n, 3), in m, and each ends at its place in it.
    """
    step = interrupted.own_step
    assert step and goal.spec.own_places
    scenario = goal.scenario
    seconds = interrupted.seconds_left
    places = np.array([place for _, place in goal.spec.own_places])
    if step.places:
        knots = transfer(scenario, starts, places, step.speed, seconds if step.duration else None)
        spline = Spline.through(knots, time)
    else:
        members = [drone for drone, _ in goal.spec.own_places]
        origins = np.zeros((len(scenario.names), 3))
        times, paths = sampled(
            trajectories_of(scenario, step), scenario.names, origins, step.duration
        )
        was_flying = np.isin(members, [drone for drone, _ in interrupted.spec.own_places or ()])
        knots = places + (paths - paths[-1])[:, members] * was_flying[:, None]
        left = slice(-math.ceil(seconds / KNOT_SPACING) - 1, None)
        names = [scenario.names[drone] for drone in members]
        if reasons := list(violations(scenario, names, times[left], knots[left])):
            raise InputError(" ".join(reasons))
        spline = Spline.through(from_rest_to_rest(scenario, knots), 0.0)
        spline = replace(spline, begin=time + seconds - spline.end)
    return replace(goal, motion=Motion(spline=spline), begin=time, own_step=step)


def with_own_places(spec: FormationSpec, members: Sequence[int], places: Array) -> FormationSpec:
    """Return the formation with each member at one of `places` (n, 3), in m."""
    return replace(spec, own_places=tuple(zip(members, vectors(places), strict=True)))


def _to_places(scenario: Scenario, names: list[str], starts: Array, step: Step) -> Array:
    given = dict(step.places or ())
    goals = np.array([given.get(name, start) for name, start in zip(names, starts, strict=True)])
    for reason in _unsafe_places(scenario, names, goals):
        raise InputError(reason)
    positions = transfer(scenario, starts, goals, step.speed, step.duration)
    seconds = (len(positions) + 1) * KNOT_SPACING
    if step.duration and seconds > step.duration + KNOT_SPACING:
        raise InputError(f"it takes at least {seconds:.1f} s. Give it more time.")
    return positions


def _along_trajectories(
    scenario: Scenario,
    names: list[str],
    starts: Array,
    trajectories: Sequence[Trajectory],
    duration: float | None,
) -> Array:
    """Return the way to the trajectories' first points, and then the trajectories."""
    times, positions = sampled(trajectories, names, starts, duration)
    if reasons := list(violations(scenario, names, times, positions)):
        raise InputError(" ".join(reasons))
    approach = transfer(scenario, starts, positions[0])
    return np.concatenate([approach, from_rest_to_rest(scenario, positions)])


def _unsafe_places(scenario: Scenario, names: list[str], places: Array) -> Iterator[str]:
    limits = scenario.limits
    first, second, distance = closest_pair(places)
    if distance <= limits.min_distance:
        yield (
            f"{names[first]} and {names[second]} would be {distance:.2f} m apart, and min_distance "
            f"is {limits.min_distance:g} m. Give each a place of its own."
        )
    for drone in np.flatnonzero(limits.fence_gaps(places).min(axis=1) < -1e-9):
        yield (
            f"{names[drone]}'s place is outside the fence, or within {MARGIN} m of it or of the "
            f"floor at {limits.fence_min[2]:g} m. Move it."
        )
    too_near = Obstacles(limits.obstacles).distances(places) < limits.standoff - 1e-9
    for drone, obstacle in np.argwhere(too_near):
        yield (
            f"{names[drone]}'s place is within {limits.standoff:g} m of obstacle {obstacle + 1}. "
            "Move it."
        )


def _not_in_the_air(scenario: Scenario, name: str) -> str:
    if name in scenario.names or any(spare.name == name for spare in scenario.spares):
        return f"{name} is not in the air."
    return f"there is no drone {name[:60]}.{did_you_mean(name, scenario.names)}"
