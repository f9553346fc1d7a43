"""A run's result in a sentence or two."""

from collections.abc import Sequence
from statistics import median

from symform_ros.flight.outcome import Outcome

JUDGED_ON = {
    "truth": "the simulator's true positions",
    "capture": "the capture system's poses",
    "estimate": "PX4's own estimates, which can be decimetres from the truth",
}


def flight_verdict(outcome: Outcome, min_distance: float) -> str:
    """Say whether one flight formed, how well, and how close the drones came."""
    parts = [f"CRASHED: {', '.join(outcome.crashed)}."] if outcome.crashed else []
    if outcome.failure:
        parts.append(f"Cut short: {outcome.failure.rstrip('.')}.")
    if outcome.lost:
        parts.append(f"Lost: {', '.join(outcome.lost)}.")
    if outcome.steps_not_flown:
        parts.append(f"Steps not flown: {', '.join(map(str, outcome.steps_not_flown))}.")
    if outcome.calibrated is not None:
        parts.append("Calibrated." if outcome.calibrated else "Not calibrated.")
    elif outcome.formed:
        parts.append(f"Formed in {outcome.time_to_form:.1f} s.")
    elif outcome.under_way:
        parts.append("Not formed: the flight ended in the middle of a move.")
    else:
        parts.append("Not formed: the shape is inverted." if outcome.inverted else "Not formed.")
    if outcome.edge_error is not None and outcome.center_error is not None:
        parts.append(
            f"Edge error {outcome.edge_error:.1%}, centre error {outcome.center_error:.2f} m."
        )
    if outcome.min_separation is not None:
        word = "TOO CLOSE:" if outcome.too_close(min_distance) else "Closest"
        scope = " among those seen" if outcome.unseen and outcome.judged_on != "truth" else ""
        parts.append(f"{word} {outcome.min_separation:.2f} m{scope} (limit {min_distance:g} m).")
    if outcome.min_clearance is not None:
        word = "TOO CLOSE to" if outcome.grazed(min_distance) else "Closest to"
        parts.append(
            f"{word} an obstacle: {outcome.min_clearance:.2f} m (limit {min_distance / 2:g} m)."
        )
    if outcome.unseen:
        spells = (f"{name} for {seconds:.1f} s" for name, seconds in outcome.unseen.items())
        parts.append(f"Unseen: {', '.join(spells)}.")
    if outcome.landed is not None:
        parts.append(_ending(outcome))
    if outcome.took_off:
        parts.append(f"Judged on {JUDGED_ON[outcome.judged_on]}.")
    return " ".join(parts)


def _ending(outcome: Outcome) -> str:
    if not outcome.took_off:
        return "Nothing took off."
    if outcome.left_armed:
        return f"Not seen to disarm: {', '.join(outcome.left_armed)}."
    if not outcome.landed:
        return "Not all were seen to land."
    return "All are down and disarmed." if outcome.crashed else "All landed and disarmed."


def trials_verdict(outcomes: Sequence[Outcome], min_distance: float) -> str:
    """Say how many trials formed, how soon, and how many came too close."""
    times = [outcome.time_to_form for outcome in outcomes if outcome.time_to_form is not None]
    closest = min(outcome.min_separation or 0.0 for outcome in outcomes)
    return (
        f"{len(times)} of {len(outcomes)} formed"
        + (f", in a median of {median(times):.1f} s." if times else ".")
        + f" {sum(outcome.too_close(min_distance) for outcome in outcomes)} came too close;"
        + f" the closest was {closest:.2f} m (limit {min_distance:g} m)."
    )


def worst(outcomes: Sequence[Outcome], min_distance: float) -> Outcome:
    """Return the trial most worth a look: too close, else not formed, else slowest."""
    return max(
        outcomes,
        key=lambda outcome: (
            max(min_distance - (outcome.min_separation or 0.0), 0),
            not outcome.formed,
            outcome.time_to_form or outcome.edge_error or 0.0,
        ),
    )
