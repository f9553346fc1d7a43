"""Say before flight whether a formation converges, how fast, and with what margins."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from symform_ros.cli.options import add_scenario, scenario_from, within
from symform_ros.scenario.design import Design, designs, specs
from symform_ros.scenario.model import FormationSpec
from symform_ros.scenario.review import review
from symform_ros.sim.sag import expected_sag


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
    first, *steps = reviews = [
        review(design, options.disturbance, options.internal_bound) | _sag(design, spec)
        for design, spec in zip(designs(scenario), specs(scenario), strict=True)
    ]
    refused = any(result["objections"] for result in reviews)
    if options.json:
        print(json.dumps(first | {"steps": steps}, indent=1))
    else:
        print(*_lines(first), sep="\n")
        for number, (step, result) in enumerate(zip(scenario.steps, steps, strict=True), 1):
            print(f"\nStep {number}, at {step.at:g} s: ", end="")
            print(*_lines(result), sep="\n")
        if steps and refused:
            print("\nDO NOT FLY: see the lines marked ! above.")
    return int(refused)


def _sag(design: Design, spec: FormationSpec) -> dict[str, Any]:
    if design.instability or design.plant.vehicle.ideal or not (sag := expected_sag(design, spec)):
        return {"sag": None}
    keys = "rpy_deg", "edge", "center"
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


def _lines(r: dict[str, Any]) -> Iterator[str]:
    verdict = "DO NOT FLY" if r["objections"] else f"stable on the {r['vehicle']} vehicle"
    yield f"{r['shape']}, {r['drones']} drones: {verdict}"
    yield from (f"  ! {reason}" for reason in r["objections"])
    for label, text in _rows(r):
        yield f"  {label:22}{text}"
    if r["downwash"]:
        upper, lower = r["downwash"][0]
        yield (
            f"  Warning: downwash. {len(r['downwash'])} pair(s) end one above the other, such as "
            f"the slots of {upper} and {lower}. {_downwash_advice(r['sag'])}"
        )
    yield "  Neighbours, by slot (take-off assigns the drones to the slots):"
    yield from (f"    {name}: {', '.join(others)}" for name, others in r["neighbours"].items())


def _rows(r: dict[str, Any]) -> Iterator[tuple[str, str]]:
    times = r["response_time"]
    yield "Response time", f"{times['horizontal']:.2f} s level, {times['vertical']:.2f} s vertical"
    yield "Control", r["gains"]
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
    else:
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
