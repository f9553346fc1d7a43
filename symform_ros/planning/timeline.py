"""A scenario's whole flight as it is planned: from take-off into the formation, and every step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.assignment import assign
from symform_ros.control.motion import Motion, Reference
from symform_ros.control.proximity import separation
from symform_ros.errors import InputError
from symform_ros.planning.places import placed, trajectories_of
from symform_ros.planning.route import Route
from symform_ros.scenario._envelope import teleop_stopping_time, vehicle_envelope
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import Scenario, Step
from symform_ros.scenario.takeoff import takeoff_heights

_RESTART_TIME = 0.7  # s from the end of a move to a step that waited for it, to send its plan


@dataclass(frozen=True)
class Leg:
    """One part of the flight: the way into the first formation, or one step."""

    route: Route  # its motion is empty if the law alone is to reach the formation
    objections: tuple[str, ...] = ()  # the reasons why it cannot be flown
    members: tuple[int, ...] = ()  # the drone in each slot


def objections_to(route: Route, step: Step) -> list[str]:
    """Return the reasons why a step's route cannot be flown.

    Only a step that sets its own speed, duration or spin rate can be too quick.
    """
    reasons = route.obstructions()
    limit = vehicle_envelope(route.scenario).speed
    # The speed is checked by itself, since on a short route the reference would never reach it.
    if step.speed and step.speed > limit:
        reasons.append(f"its speed is {step.speed:g} m/s, and the limit is {limit:.3g}. Lower it.")
    elif step.is_paced and not step.follow:
        reasons.extend(route.limit_violations())
    if step.follow and step.offset:
        radius = next(body.radius for body in route.scenario.bodies if body.name == step.follow)
        lacking = (
            radius + route.scenario.limits.standoff - norm(route.formation.points + step.offset)
        )
        if lacking.max() > 0:
            reasons.append(
                f"a drone would be {lacking.max():.2f} m too near {step.follow}. "
                "Give it a larger offset."
            )
    return reasons


def next_center_move_time(steps: tuple[Step, ...]) -> float:
    """Return the time of the first of these steps that moves the centre, or infinity."""
    return next((step.at for step in steps if step.center or step.path), math.inf)


def timeline(scenario: Scenario) -> list[Leg]:
    """Plan every leg, as the coordinator will if nothing goes wrong."""
    route, members = _route_from_takeoff(scenario)
    legs = [Leg(route, tuple(route.obstructions()), tuple(members.tolist()))]
    follows_until = 0.0  # s
    for index, step in enumerate(scenario.steps):
        begin = step.at
        if waits_for_rest(step, route.motion):
            begin = max(begin, max(route.motion.end, follows_until) + _RESTART_TIME)
        follows_until = 0.0
        if step.follow:
            stopping_time = teleop_stopping_time(
                scenario, float(separation(route.formation.points))
            )
            follows_until = begin + (step.duration or 0.0) + stopping_time
        if step.is_individual:
            legs.append(_individual_leg(legs[-1], step, begin))
            route = legs[-1].route
            members = np.array(legs[-1].members)
            continue
        until = next_center_move_time(scenario.steps[index + 1 :])
        route, old_slots = route.after(step.without_following, begin, until + begin - step.at)
        members = members[old_slots]
        if not (scenario.plans_transit or step.is_timed):
            route = replace(route, motion=Motion())
        legs.append(Leg(route, tuple(objections_to(route, step)), tuple(members.tolist())))
    return legs


def waits_for_rest(step: Step, motion: Motion) -> bool:
    """Say whether a step cannot blend into a motion, since either gives drones their own ways."""
    return step.is_individual or motion.spline is not None


def _individual_leg(before: Leg, step: Step, begin: float) -> Leg:
    """Plan a step to places or along trajectories. A file that cannot be read raises InputError."""
    route = before.route
    members = sorted(before.members)
    starts = Reference(route.formation, route.motion).final[np.argsort(before.members)]
    trajectories = trajectories_of(route.scenario, step)
    try:
        return Leg(placed(route, members, starts, step, trajectories, begin), (), tuple(members))
    except InputError as error:
        return Leg(
            replace(route, begin=max(begin, route.motion.end)), (str(error),), before.members
        )


def _route_from_takeoff(scenario: Scenario) -> tuple[Route, Array]:
    """Return the route from the end of take-off into the first formation, and its members."""
    formation = build_formation(scenario, scenario.formation)
    route = Route(scenario, scenario.formation, formation)
    positions = np.column_stack([np.array(scenario.starts)[:, :2], takeoff_heights(scenario)])
    positions = positions[: len(formation)]  # without any spares
    order = assign(formation, positions, scenario.control.assignment)
    return route.entered_from(positions[order], 0.0) if scenario.plans_transit else route, order
