"""A scenario's whole flight as it is planned: from take-off into the formation, and every step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.control.assignment import assign
from symform_ros.control.motion import Motion
from symform_ros.scenario.course import Course
from symform_ros.scenario.envelope import utmost
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.ground import takeoff_heights
from symform_ros.scenario.model import Scenario, Step


@dataclass(frozen=True)
class Leg:
    """The first formation, or one step."""

    course: Course  # it has no motion, if the law alone is to get there
    objections: tuple[str, ...] = ()


def objections_to(course: Course, step: Step) -> list[str]:
    """Return why a step's moves cannot be flown. Only a paced one can be too quick."""
    found, limit = course.obstructions(), utmost(course.scenario).speed
    if step.speed and step.speed > limit:  # on a short way, the reference would never reach it
        found.append(f"its speed is {step.speed:g} m/s, and the limit is {limit:.3g}. Lower it.")
    elif step.is_paced:
        found += course.excesses()
    return found


def next_travel(steps: tuple[Step, ...]) -> float:
    """Return when the first of these steps will move the centre."""
    return next((step.at for step in steps if step.center or step.path), math.inf)


def timeline(scenario: Scenario) -> list[Leg]:
    """Plan every leg, as the coordinator will if nothing goes wrong."""
    formation = build_formation(scenario, scenario.formation)
    course = Course(scenario, scenario.formation, formation)
    if scenario.plans_transit:
        waiting = np.column_stack([np.array(scenario.starts)[:, :2], takeoff_heights(scenario)])
        order = assign(formation, waiting, scenario.control.assignment)
        course = course.entered_from(waiting[order], 0.0)
    legs = [Leg(course, tuple(course.obstructions()))]
    for number, step in enumerate(scenario.steps, 1):
        course = course.after(step, step.at, next_travel(scenario.steps[number:]))[0]
        if not (scenario.plans_transit or step.is_timed):
            course = replace(course, motion=Motion())
        legs.append(Leg(course, tuple(objections_to(course, step))))
    return legs
