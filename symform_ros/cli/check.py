"""Say before flight whether a formation converges, how fast, and with what margins."""

import argparse
import json
from typing import Any

from symform_ros.cli import params
from symform_ros.cli._check_relative import add_relative
from symform_ros.cli.check_text import print_reviews
from symform_ros.cli.options import add_law, add_scenario, progress, scenario_from, within
from symform_ros.flight.network_limits import network_objections, review_network
from symform_ros.planning.design import Design, planned_specs
from symform_ros.planning.ending import overrun, review_landing
from symform_ros.planning.review import review
from symform_ros.planning.timeline import Leg, timeline
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.laws import require_known_law
from symform_ros.scenario.model import FormationSpec, Scenario
from symform_ros.sim._coverage import dead_zone_warnings
from symform_ros.sim.sag import expected_sag

_MIN_DRONES_FOR_PROGRESS = 50  # from this many, the analysis is slow enough to show its progress
_DEFAULT_DISTURBANCE = 0.065  # m/s, the paper's
_REMEDY_KEYS = ("rpy_deg", "edge", "scale", "center")  # what may be changed to avoid downwash


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_law(parser)
    magnitude = within(0, 1000, float)
    parser.add_argument("--json", action="store_true", help="print the analysis as JSON")
    parser.add_argument(
        "--disturbance",
        type=magnitude,
        default=_DEFAULT_DISTURBANCE,
        metavar="M_PER_S",
        help="for the robustness bound",
    )
    parser.add_argument(
        "--internal-bound",
        type=magnitude,
        default=0.0,
        metavar="RATE",
        help="on the drones' internal dynamics, for the polygon theorem",
    )


def run(options: argparse.Namespace) -> int:
    """Print the analysis of the first formation and of each step. Return 1 if any must not fly."""
    scenario = scenario_from(options)
    require_known_law(scenario)
    reviews = _review_formations(scenario, options)
    reviews[0]["network"] = review_network(scenario)
    reviews[0]["objections"] += network_objections(scenario)
    audits = params.audit_described(scenario)
    reviews[0]["parameters"] = [params.as_data(audit) for audit in audits]
    refused = any(result["objections"] for result in reviews)
    if options.json:
        print(json.dumps(reviews[0] | {"steps": reviews[1:]}, indent=1))
    else:
        print_reviews(scenario, reviews, refused)
        for audit in audits:
            for finding in audit.findings:
                print(f"Warning: {audit.path}: {finding.text}")
        for warning in dead_zone_warnings(scenario):
            print(f"Warning: {warning}")
    return int(refused)


def _review_formations(scenario: Scenario, options: argparse.Namespace) -> list[dict[str, Any]]:
    """Return the review of the first formation, and then of each step's."""

    def show_progress(text: str, last: bool = False) -> None:
        if len(scenario.drones) >= _MIN_DRONES_FOR_PROGRESS:
            progress(text, last)

    show_progress(f"Planning the moves of {len(scenario.drones)} drones")
    legs = timeline(scenario)
    reviews = []
    for number, (spec, leg) in enumerate(zip(planned_specs(scenario), legs, strict=True), 1):
        design = Design.of(scenario, spec)
        label = f"Formation {number} of {len(legs)}"
        show_progress(f"{label}: tuning the gains")
        _ = design.gains  # tuned on first use, and then cached
        show_progress(f"{label}: finding the margins")
        result = review(design, options.disturbance, options.internal_bound)
        show_progress(f"{label}: trying its downwash")
        result["sag"] = _review_sag(design, spec)
        result["move"] = _review_move(leg)
        result["objections"] = result["objections"] or list(leg.objections)
        reviews.append(result)
    _add_ending(reviews, scenario, legs)
    if scenario.uses_sightings:
        add_relative(reviews, scenario, legs)
    show_progress("", last=True)
    return reviews


def _add_ending(reviews: list[dict[str, Any]], scenario: Scenario, legs: list[Leg]) -> None:
    """Object to a move that outlasts the flight, and give the last formation its landing."""
    if late := overrun(scenario, legs):
        reviews[late[0]]["objections"].append(late[1])
    last = reviews[-1]
    if last["clear"]:
        landing = review_landing(scenario, legs[-1])
        last["landing"] = {"longest_route": landing.longest_route, "displaced": landing.displaced}
        last["objections"] += landing.objections


def _review_move(leg: Leg) -> dict[str, Any] | None:
    """Return a leg's duration in s, its peak rates, and its smallest clearances in m.

    The result is None if the leg's reference does not move.
    """
    route = leg.route
    if route.motion.end <= route.begin:
        return None
    slots = route.slots()[1]
    limits = route.scenario.limits
    clearance = Obstacles(limits.obstacles).clearance(slots).min() if limits.obstacles else None
    fence = float(limits.fence_gaps(slots).min() + MARGIN)
    duration = route.motion.end - route.begin
    return {"duration": duration, **vars(route.peaks()), "fence": fence, "obstacle": clearance}


def _review_sag(design: Design, spec: FormationSpec) -> dict[str, Any] | None:
    """Return how far downwash pushes a drone down, and the keys to change to avoid that."""
    if spec.own_places or not design.scenario.flies_papers_law:
        return None
    if design.instability or design.plant.vehicle.ideal:
        return None
    sag = expected_sag(design, spec)
    if sag is None:
        return None
    remedy = None
    if sag.remedy is not None:
        suggested = {key: getattr(sag.remedy, key) for key in _REMEDY_KEYS}
        remedy = {key: value for key, value in suggested.items() if value != getattr(spec, key)}
    return {"depth": sag.depth, "thrust_lost": sag.thrust, "remedy": remedy}
