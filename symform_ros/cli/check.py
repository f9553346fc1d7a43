"""Say before flight whether a formation converges, how fast, and with what margins."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from symform_ros.cli.options import add_scenario, progress, scenario_from, within
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.design import Design, specs
from symform_ros.scenario.model import FormationSpec, Scenario
from symform_ros.scenario.review import review
from symform_ros.scenario.timeline import Leg, timeline
from symform_ros.sim.sag import expected_sag

_LARGE = 50  # drones, from which the analysis takes long enough to show its progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add, size = parser.add_argument, within(0, 1000, float)
    add("--json", action="store_true", help="print the analysis as JSON")
    add(
        "--disturbance",
        type=size,
        default=0.065,
        metavar="M_PER_S",
        help="for the robustness bound",
    )
    add(
        "--internal-bound",
        type=size,
        default=0.0,
        metavar="RATE",
        help="on the drones' internal dynamics, for the polygon theorem",
    )


def run(options: argparse.Namespace) -> int:
    """Print the analysis of the first formation and of each step. Return 1 if any must not fly."""
    scenario = scenario_from(options)
    first, *steps = reviews = list(_reviews(scenario, options))
    refused = any(result["objections"] for result in reviews)
    if options.json:
        print(json.dumps(first | {"steps": steps}, indent=1))
    else:
        print(*_lines(first), sep="\n")
        for number, step in enumerate(scenario.steps, 1):
            before, result = reviews[number - 1 : number + 1]
            print(f"\nStep {number}, at {step.at:g} s: ", end="")
            print(*_lines(result, before), sep="\n")
        if steps and refused:
            print("\nDO NOT FLY: see the lines marked ! above.")
        elif steps:
            print("\nEvery formation is stable, and every move can be flown.")
    return int(refused)


def _reviews(scenario: Scenario, options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    def say(work: str, last: bool = False) -> None:
        if len(scenario.drones) >= _LARGE:
            progress(work, last)

    say(f"Planning the moves of {len(scenario.drones)} drones")
    legs = timeline(scenario)
    for number, (spec, leg) in enumerate(zip(specs(scenario), legs, strict=True), 1):
        design, which = Design.of(scenario, spec), f"Formation {number} of {len(legs)}"
        say(f"{which}: tuning the gains")
        _ = design.gains
        say(f"{which}: finding the margins")
        found = review(design, options.disturbance, options.internal_bound)
        say(f"{which}: trying its downwash")
        found |= _sag(design, spec) | {"move": _move(leg)}
        yield found | {"objections": found["objections"] or list(leg.objections)}
    say("", last=True)


def _move(leg: Leg) -> dict[str, Any] | None:
    """Return the time that a leg's reference takes, its peaks, and what it keeps clear of."""
    course = leg.course
    if course.motion.end <= course.begin:
        return None
    slots, limits = course.slots()[1], course.scenario.limits
    clearance = Obstacles(limits.obstacles).clearance(slots).min() if limits.obstacles else None
    fence = float(limits.room(slots).min() + MARGIN)
    duration = course.motion.end - course.begin
    return {"duration": duration, **vars(course.peaks()), "fence": fence, "obstacle": clearance}


def _sag(design: Design, spec: FormationSpec) -> dict[str, Any]:
    if design.instability or design.plant.vehicle.ideal or not (sag := expected_sag(design, spec)):
        return {"sag": None}
    keys = "rpy_deg", "edge", "scale", "center"
    changes = sag.remedy and {key: getattr(sag.remedy, key) for key in keys}
    remedy = changes and {key: v for key, v in changes.items() if v != getattr(spec, key)}
    return {"sag": {"depth": sag.depth, "thrust_lost": sag.thrust, "remedy": remedy}}


def _downwash_advice(sag: dict[str, Any] | None) -> str:
    if sag is None:
        return "Turn the shape with rpy_deg."
    keys = json.dumps(sag["remedy"]).replace('"', "")[1:-1]
    remedy = f"To avoid it: {keys}." if sag["remedy"] else "No turn or edge that fits avoids it."
    return (
        f"Expect a lower one to lose {sag['thrust_lost']:.0%} of its thrust, and to sag by "
        f"{sag['depth']:.2f} m before it recovers. {remedy}"
    )


def _lines(r: dict[str, Any], before: dict[str, Any] | None = None) -> Iterator[str]:
    """A step leaves out what is as it was `before`."""
    said = set(_rows(before)) if before else set()
    verdict = "DO NOT FLY" if r["objections"] else f"stable on the {r['vehicle']} vehicle"
    yield f"{r['shape']}, {r['drones']} drones: {verdict}"
    yield from (f"  ! {reason}" for reason in r["objections"])
    yield from (f"  {label:22}{text}" for label, text in _rows(r) if (label, text) not in said)
    if r["downwash"]:
        upper, lower = r["downwash"][0]
        yield (
            f"  Warning: downwash. {len(r['downwash'])} pair(s) end one above the other, such as "
            f"the slots of {upper} and {lower}. {_downwash_advice(r['sag'])}"
        )
    if before and before["neighbours"] == r["neighbours"]:
        return
    yield "  Neighbours, by slot (take-off assigns the drones to the slots):"
    yield from (f"    {name}: {', '.join(others)}" for name, others in r["neighbours"].items())


def _rows(r: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if move := r["move"]:
        yield (
            "Move",
            (
                f"{move['duration']:.1f} s, at up to {move['speed']:.2f} m/s "
                f"and {move['acceleration']:.2f} m/s\N{SUPERSCRIPT TWO}"
            ),
        )
        obstacle = (
            "" if move["obstacle"] is None else f", {move['obstacle']:.2f} m from an obstacle"
        )
        yield "On the way", f"{move['fence']:.2f} m from the floor or the fence{obstacle}"
    times = r["response_time"]
    yield "Response time", f"{times['horizontal']:.2f} s level, {times['vertical']:.2f} s vertical"
    yield "Control", r["gains"]
    if r["on_a_ring"]:
        yield "Law", "on a regular ring, from which each slot has an offset"
    yield "Contraction rate", f"{r['rate']:.6g} /s"
    if r["settling_time"] is not None:
        yield "Settling time", f"about {r['settling_time']:.0f} s, plus travel"
    yield (
        "Gain margin",
        (
            f"{r['gain_margin']:.2f} ({r['limiting_loop']} loop); "
            f"{r['gain_margin_with_lag_error']:.2f} with the vehicle's lag 30 % off"
        ),
    )
    yield "Delay margin", f"{r['delay_margin']:.2f} s"
    if r["polygon_theorem"] is not None:
        yield (
            "Polygon theorem",
            f"{_holds(r['polygon_theorem'] > 0)}, margin {r['polygon_theorem']:.4g}",
        )
    elif r["polyhedron_condition"] is not None:
        rank = f", constraint rank {r['constraint_rank']}" if r["constraint_rank"] else ""
        yield (
            "Polyhedron condition",
            f"{_holds(r['polyhedron_condition'])} on {r['faces']} faces{rank}",
        )
    yield "Size gain", f"{r['size_gain_deg']:.3g} deg, of at most {r['size_gain_limit_deg']:.3g}"
    yield (
        "Lag bounds",
        (
            f"{r['lag_bound']:.3g} s by the theorem, {r['lag_bound_relaxed']:.3g} s relaxed; "
            f"the lag is {r['lag']:g} s"
            + " (the bounds are cautious: the margins decide)"
            * (r["lag"] > r["lag_bound"])
        ),
    )
    if r["robustness_bound"] is not None:
        yield (
            "Robustness",
            f"{r['disturbance']:g} m/s of disturbance leaves at most {r['robustness_bound']:.3g} m",
        )
    yield (
        "Final spacing",
        f"{r['final_separation']:.2f} m, against a minimum of {r['min_distance']:g} m",
    )
    yield "Lowest drone", f"{r['lowest_height']:.2f} m above the ground"


def _holds(condition: bool) -> str:
    return "holds" if condition else "FAILS"
