"""A run's result in a sentence or two."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from symform_ros.arrays import Vector
from symform_ros.flight._promises import Promise
from symform_ros.flight.outcome import Outcome
from symform_ros.report._losses import UNKNOWN_CAUSE, cause_text

_LEAST_SHOWN = 0.01  # m
JUDGED_ON = {
    "truth": "the simulator's true positions",
    "capture": "the capture system's poses",
    "estimate": "PX4's own estimates, which can be decimetres from the truth",
}
_BROKEN_IN_TRIALS = {
    Promise.FENCE: "went PAST THE FENCE",
    Promise.CLEARANCE: "came TOO CLOSE to an obstacle",
    Promise.FLOOR: "sank below the floor",
    Promise.SPEED: "had a command over max_speed",
}


def flight_verdict(outcome: Outcome, min_distance: float) -> str:
    """Say whether one flight formed, how well, and how close the drones came."""
    sentences = [*_problems(outcome), _main_result(outcome)]
    if outcome.center_error is not None:
        sentences.append(f"{errors_text(outcome.edge_error, outcome.center_error).capitalize()}.")
    if outcome.frame_drift is not None:
        sentences.append(f"The frame drifted by up to {outcome.frame_drift:.2f} m.")
    sentences += _closest_approaches(outcome, min_distance)
    if outcome.unseen:
        durations = (f"{name} for {seconds:.1f} s" for name, seconds in outcome.unseen.items())
        sentences.append(f"Unseen: {', '.join(durations)}.")
    if outcome.ended_early and not outcome.failure:
        sentences.append("The operator ended it early.")
    if outcome.landed is not None:
        sentences.append(_landing_result(outcome))
    if outcome.took_off:
        sentences.append(f"Judged on {JUDGED_ON[outcome.judged_on]}.")
    return " ".join(sentences)


def errors_text(edge_error: float | None, center_error: float) -> str:
    """Say how far a formation is out. With no edge error, the centre is one drone's position."""
    if edge_error is None:
        return f"position error {center_error:.2f} m"
    return f"edge error {edge_error:.1%}, centre error {center_error:.2f} m"


def place_text(place: Vector) -> str:
    """Return a position as "(1.0, 2.0, 3.0)"."""
    return f"({', '.join(f'{round(coordinate, 1) + 0.0:.1f}' for coordinate in place)})"


def drone_count(count: int) -> str:
    """Return "1 drone", "2 drones" and so on."""
    return "1 drone" if count == 1 else f"{count} drones"


def _problems(outcome: Outcome) -> Iterator[str]:
    """Yield a sentence on each thing that went wrong."""
    if outcome.crashed:
        yield f"CRASHED: {', '.join(outcome.crashed)}."
    if outcome.past_fence:
        yield f"PAST THE FENCE by {_metres(outcome.past_fence)}{_culprit(outcome, Promise.FENCE)}."
    if outcome.failure:
        yield f"Cut short: {outcome.failure.rstrip('.')}."
    if outcome.lost:
        yield f"Lost: {_losses(outcome)}."
    if outcome.steps_not_flown:
        yield f"Steps not flown: {', '.join(map(str, outcome.steps_not_flown))}."
    if outcome.off_spot:
        distances = (f"{name} by {distance:.1f} m" for name, distance in outcome.off_spot.items())
        yield f"Landed away from its start: {', '.join(distances)}."
    if outcome.below_floor:
        depth = _metres(outcome.below_floor)
        yield f"Below the floor by {depth}{_culprit(outcome, Promise.FLOOR)}."
    if outcome.off_heading:
        angles = (f"{name} by {angle:.0f} degrees" for name, angle in outcome.off_heading.items())
        yield f"Off its heading: {', '.join(angles)}."
    if outcome.over_speed:
        yield f"A command was {outcome.over_speed:.2f} m/s over max_speed."


def _metres(excess: float) -> str:
    return f"{excess:.2f} m" if excess >= _LEAST_SHOWN else f"under {_LEAST_SHOWN} m"


def _losses(outcome: Outcome) -> str:
    """Name the lost drones, those with one cause together."""
    by_cause: dict[str, list[str]] = {}
    for name in outcome.lost:
        by_cause.setdefault(outcome.causes.get(name, UNKNOWN_CAUSE), []).append(name)
    return "; ".join(
        ", ".join(names) + ("" if cause == UNKNOWN_CAUSE else f" ({cause_text(cause)})")
        for cause, names in by_cause.items()
    )


def _culprit(outcome: Outcome, promise: Promise) -> str:
    """Return a clause on who broke a promise, when and where, or nothing if that is not known."""
    breach = next((each for each in outcome.breaches if each.promise is promise), None)
    if breach is None:
        return ""
    who = " and ".join(breach.drones)
    place = place_text(breach.place)
    return f": {who}{breach.detail and ', '}{breach.detail}, at {breach.time:.1f} s, at {place}"


def _main_result(outcome: Outcome) -> str:
    """Say whether the flight did what it was for: to calibrate, or to form."""
    if outcome.calibrated is not None:
        return "Calibrated." if outcome.calibrated else "Not calibrated."
    if outcome.formed:
        return f"Formed in {outcome.time_to_form:.1f} s."
    if outcome.under_way:
        return "Not formed: the flight ended in the middle of a move."
    return "Not formed: the shape is inverted." if outcome.inverted else "Not formed."


def _closest_approaches(outcome: Outcome, min_distance: float) -> Iterator[str]:
    """Yield how close the drones came to each other and to obstacles, where that is known."""
    if outcome.min_separation is not None:
        label = "TOO CLOSE:" if outcome.too_close(min_distance) else "Closest"
        scope = " among those seen" if outcome.unseen and outcome.judged_on != "truth" else ""
        who = _culprit(outcome, Promise.SEPARATION)
        yield f"{label} {outcome.min_separation:.2f} m{scope} (limit {min_distance:g} m){who}."
    if outcome.min_clearance is not None:
        label = "TOO CLOSE to" if outcome.grazed(min_distance) else "Closest to"
        limit = f"(limit {min_distance / 2:g} m){_culprit(outcome, Promise.CLEARANCE)}"
        yield f"{label} an obstacle: {outcome.min_clearance:.2f} m {limit}."


def _landing_result(outcome: Outcome) -> str:
    if not outcome.took_off:
        return "Nothing took off."
    if outcome.left_armed:
        return f"Not seen to disarm: {', '.join(outcome.left_armed)}."
    if not outcome.landed:
        return "Not all were seen to land."
    return "All are down and disarmed." if outcome.crashed else "All landed and disarmed."


def trials_verdict(outcomes: Sequence[Outcome], min_distance: float) -> str:
    """Say how many trials formed, how soon, and how many came too close."""
    times = known(outcome.time_to_form for outcome in outcomes)
    too_close = [outcome for outcome in outcomes if outcome.too_close(min_distance)]
    how_soon = f", in a median of {median(times):.1f} s" if times else ""
    formed = f"{len(times)} of {len(outcomes)} formed{how_soon}."
    broken = Counter(promise for each in outcomes for promise in each.broken(min_distance))
    for promise, words in _BROKEN_IN_TRIALS.items():
        formed += f" {broken[promise]} {words}." if broken[promise] else ""
    separations = known(outcome.min_separation for outcome in outcomes)
    if not separations:
        return formed
    return (
        f"{formed} {len(too_close)} came too close; "
        f"the closest was {min(separations):.2f} m (limit {min_distance:g} m)."
    )


def known(values: Iterable[float | None]) -> list[float]:
    """Return the values that are not None."""
    return [value for value in values if value is not None]


def worst(outcomes: Sequence[Outcome], min_distance: float) -> Outcome:
    """Return the trial most worth a look: past a limit, else not formed, else slowest."""

    def severity(outcome: Outcome) -> tuple[float, bool, float]:
        violation = max(
            min_distance - (outcome.min_separation or 0.0)
            if outcome.too_close(min_distance)
            else 0,
            min_distance / 2 - (outcome.min_clearance or 0) if outcome.grazed(min_distance) else 0,
            outcome.past_fence,
        )
        tie_break = outcome.time_to_form or outcome.edge_error or outcome.center_error or 0.0
        return violation, not outcome.formed, tie_break

    return max(outcomes, key=severity)
