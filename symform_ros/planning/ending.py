"""How a scenario's flight ends: whether its last move is over in time, and whether it can land."""

from dataclasses import dataclass

import numpy as np

from symform_ros.control.motion import Reference
from symform_ros.control.proximity import separation
from symform_ros.planning.landing import LandingProblem, landing_objections, plan_landing
from symform_ros.planning.timeline import Leg
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_EARLIEST_STEP = 0.5  # s of formation flight, since the drones must first receive its plan
_TIMING_SLACK = 0.1  # s: the period at which the coordinator decides


@dataclass(frozen=True)
class LandingReview:
    """The landing from the last formation."""

    longest_route: float  # m
    displaced: int  # how many drones land beside the place that `safety.land_at` names
    objections: tuple[str, ...]


def last_to_end(scenario: Scenario, legs: list[Leg]) -> tuple[int, float]:
    """Return the leg whose move ends last, and when it does, in s."""
    last_step = scenario.steps[-1] if scenario.steps else None
    if last_step and last_step.follow:
        return len(scenario.steps), legs[-1].route.begin + (last_step.duration or 0.0)
    end = legs[-1].route.motion.end
    return next(index for index, leg in enumerate(legs) if leg.route.motion.end == end), end


def overrun(scenario: Scenario, legs: list[Leg]) -> tuple[int, str] | None:
    """Return the step, from 1, whose move outlasts `sim.duration`, if any, and the objection."""
    duration = scenario.sim.duration
    number, end = last_to_end(scenario, legs)
    if duration is None or not number or not end:
        return None
    end += max(_EARLIEST_STEP - scenario.steps[number - 1].at, 0.0)
    if end + _TIMING_SLACK <= duration:
        return None
    return number, (
        f"its move ends at {end:.1f} s, and the fleet lands at {duration:g} s. "
        "Raise sim.duration, or make the move quicker."
    )


def review_landing(scenario: Scenario, last_leg: Leg) -> LandingReview:
    """Plan the landing, as the coordinator will if nothing goes wrong."""
    slots = Reference(last_leg.route.formation, last_leg.route.motion).final
    members = list(last_leg.members or range(len(slots)))
    pads = Ground(scenario).pads[members] if scenario.safety.land_at == "start" else None
    spares = Ground(scenario).pads[len(slots) :]
    spacing = float(separation(slots))
    problem = LandingProblem(
        slots, pads, spacing, np.zeros(len(slots)), spares, np.zeros(len(spares))
    )
    plan = plan_landing(scenario, problem)
    is_wanted = [np.allclose(way[-1, :2], problem.wanted[row]) for row, way in plan.routes.items()]
    return LandingReview(
        longest_route=max(plan.lengths, default=0.0),
        displaced=is_wanted.count(False),
        objections=tuple(landing_objections(scenario, plan, [scenario.names[m] for m in members])),
    )
