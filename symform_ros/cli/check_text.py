"""Prints the results of `symform check` as text. Each review is as `check --json` prints it."""

import json
from collections.abc import Iterator
from typing import Any

from symform_ros.report.verdict import drone_count
from symform_ros.scenario.model import Scenario

_AT_REST = 1e-6  # m/s. Below it a move takes no drone anywhere, as when one alone is to spin.

_Review = dict[str, Any]
_Row = tuple[str, str]  # a label and its text


def print_reviews(scenario: Scenario, reviews: list[_Review], refused: bool) -> None:
    """Print the first formation's review. If there are steps, print theirs and a verdict on all."""
    print(*_lines(reviews[0]), sep="\n")
    for number, step in enumerate(scenario.steps, 1):
        print(f"\nStep {number}, at {step.at:g} s: ", end="")
        print(*_lines(reviews[number], previous=reviews[number - 1]), sep="\n")
    if len(reviews) == 1:
        return
    if refused:
        print("\nDO NOT FLY: see the lines marked ! above.")
    elif reviews[0]["stable"] is None:
        print("\nEvery formation fits, and every move can be flown if the law keeps the shape.")
    else:
        print("\nEvery formation is stable, and every move can be flown.")


def _lines(review: _Review, previous: _Review | None = None) -> Iterator[str]:
    """Yield one formation's lines, leaving out the rows that are the same as in `previous`."""
    previous_rows = set(_rows(previous)) if previous else set()
    verdict = "DO NOT FLY"
    if not review["objections"]:
        is_analysed = review["stable"] is not None
        verdict = f"stable on the {review['vehicle']} vehicle" if is_analysed else "it fits"
    yield f"{review['shape']}, {drone_count(review['drones'])}: {verdict}"
    for reason in review["objections"]:
        yield f"  ! {reason}"
    for label, text in _rows(review):
        if (label, text) not in previous_rows:
            yield f"  {label:22}{text}"
    if "network" in review:
        yield from _network_lines(review["network"])
    if pairs := review["downwash"]:
        upper, lower = pairs[0]
        yield (
            f"  Warning: downwash. {len(pairs)} pair(s) end one above the other, such as "
            f"the slots of {upper} and {lower}. {_downwash_advice(review['sag'])}"
        )
    is_unchanged = previous and previous["neighbours"] == review["neighbours"]
    if is_unchanged or not any(review["neighbours"].values()):
        return
    yield "  Neighbours, by slot (take-off assigns the drones to the slots):"
    for name, neighbours in review["neighbours"].items():
        yield f"    {name}: {', '.join(neighbours)}"


def _network_lines(network: dict[str, Any]) -> Iterator[str]:
    nodes = "onboard" if network["nodes"] == "onboard" else "on the ground"
    yield f"  {'Network':22}{network['name']}, with the nodes {nodes}"
    if network["name"] != "perfect":
        delay = f"{1000 * network['latency']:g} ms plus {1000 * network['jitter']:g} ms of jitter"
        hop = f"{delay}, {100 * network['loss']:g} % lost"
        if network["stall"]:
            hop += f", stalls of {network['stall']:g} s every {network['stall_every']:g} s"
        yield f"  {'Each radio hop':22}{hop}"
    for warning in network["warnings"]:
        yield f"  Warning: {warning}"


def _downwash_advice(sag: dict[str, Any] | None) -> str:
    if sag is None:
        return "Turn the shape with rpy_deg."
    if sag["remedy"]:
        as_yaml = json.dumps(sag["remedy"]).replace('"', "")[1:-1]  # without quotes or braces
        remedy = f"To avoid it: {as_yaml}."
    else:
        remedy = "No turn or edge that fits avoids it."
    return (
        f"Expect a lower one to lose {sag['thrust_lost']:.0%} of its thrust, and to sag by "
        f"{sag['depth']:.2f} m before it recovers. {remedy}"
    )


def _rows(review: _Review) -> Iterator[_Row]:
    if review["move"] and review["move"]["speed"] > _AT_REST:
        yield from _move_rows(review["move"])
    if review["stable"] is None:
        yield "Law", f"{review['law']}, behind the safety filter. Its code is not read."
        yield "Checked", "the spacing, the fence, the obstacles, the moves and the landing"
        yield "Not known", "whether it is stable or forms, and its margins. Try `sim` or `compare`."
    else:
        yield from _stability_rows(review)
        yield from _theorem_rows(review)
        if review["size_gain_deg"] is not None:
            yield from _bound_rows(review)
    if "relative" in review:
        yield from _relative_rows(review["relative"])
    yield from _clearance_rows(review)


def _move_rows(move: dict[str, Any]) -> Iterator[_Row]:
    peaks = f"{move['speed']:.2f} m/s and {move['acceleration']:.2f} m/s\N{SUPERSCRIPT TWO}"
    yield "Move", f"{move['duration']:.1f} s, at up to {peaks}"
    clearances = f"{move['fence']:.2f} m from the floor or the fence"
    if move["obstacle"] is not None:
        clearances += f", {move['obstacle']:.2f} m from an obstacle"
    yield "On the way", clearances


def _stability_rows(review: _Review) -> Iterator[_Row]:
    times = review["response_time"]
    yield "Response time", f"{times['horizontal']:.2f} s level, {times['vertical']:.2f} s vertical"
    yield "Control", review["gains"]
    if review["on_a_ring"]:
        yield "Law", "on a regular ring, from which each slot has an offset"
    if review["rate"] is not None:
        yield "Contraction rate", f"{review['rate']:.6g} /s"
    if review["settling_time"] is not None:
        yield "Settling time", f"about {review['settling_time']:.0f} s, plus travel"
    nominal = f"{review['gain_margin']:.2f} ({review['limiting_loop']} loop)"
    with_lag_error = f"{review['gain_margin_with_lag_error']:.2f} with the vehicle's lag 30 % off"
    yield "Gain margin", f"{nominal}; {with_lag_error}"
    scope = "more, for the linear loop's stability. It does not cover collision avoidance."
    yield "Delay margin", f"{review['delay_margin']:.2f} s {scope}"


def _theorem_rows(review: _Review) -> Iterator[_Row]:
    """Yield the paper's convergence condition for this kind of shape, if it has one."""
    margin = review["polygon_theorem"]
    if margin is not None:
        yield "Polygon theorem", f"{_holds(margin > 0)}, margin {margin:.4g}"
    elif review["polyhedron_condition"] is not None:
        text = f"{_holds(review['polyhedron_condition'])} on {review['faces']} faces"
        if review["constraint_rank"]:
            text += f", constraint rank {review['constraint_rank']}"
        yield "Polyhedron condition", text


def _bound_rows(review: _Review) -> Iterator[_Row]:
    """Yield the bounds on the size gain, the lag, and the error under a disturbance."""
    size_gain_limit = review["size_gain_limit_deg"]
    yield "Size gain", f"{review['size_gain_deg']:.3g} deg, of at most {size_gain_limit:.3g}"
    lag_bounds = (
        f"{review['lag_bound']:.3g} s by the theorem, {review['lag_bound_relaxed']:.3g} s relaxed; "
        f"the lag is {review['lag']:g} s"
    )
    if review["lag"] > review["lag_bound"]:
        lag_bounds += " (the bounds are cautious: the margins decide)"
    yield "Lag bounds", lag_bounds
    bound = review["robustness_bound"]
    if bound is not None:
        disturbance = review["disturbance"]
        yield "Robustness", f"{disturbance:g} m/s of disturbance leaves at most {bound:.3g} m"


def _relative_rows(relative: dict[str, Any]) -> Iterator[_Row]:
    error = f"about {relative['edge_error']:.1%} on the worst edge"
    if relative["speed"] > _AT_REST:
        error += f", and {relative['edge_error_moving']:.1%} at {relative['speed']:.1f} m/s"
    yield "Error on sightings", error
    level, vertical = relative["frame_drift"]
    drift = f"up to {level:.2f} m level and {vertical:.2f} m vertically, by its end"
    if lacking := relative["lacking_room"]:
        drift += f". That needs {lacking:.2f} m more room, or THE FLEET WILL LAND EARLY."
    yield "Frame's drift", drift


def _clearance_rows(review: _Review) -> Iterator[_Row]:
    spacing = review["final_separation"]
    if spacing is not None:
        yield "Final spacing", f"{spacing:.2f} m, against a minimum of {review['min_distance']:g} m"
    yield "Lowest drone", f"{review['lowest_height']:.2f} m above the ground"
    if landing := review.get("landing"):
        aside = f"; {landing['displaced']} must move aside" if landing["displaced"] else ""
        yield "Landing", f"routes of up to {landing['longest_route']:.1f} m{aside}"


def _holds(condition: bool) -> str:
    return "holds" if condition else "FAILS"
