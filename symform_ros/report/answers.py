"""Whether each drone of a flight answered its commands as its scenario assumed."""

from dataclasses import dataclass

import numpy as np

from symform_ros.analysis.identification import LEVEL, Evidence
from symform_ros.analysis.tuning import LAG_ERRORS
from symform_ros.control.vehicle import Vehicle
from symform_ros.flight.log import FlightLog
from symform_ros.report.motions import flight_motions
from symform_ros.safety.likeness import candidates
from symform_ros.scenario.vehicles import models_in

AS_ASSUMED, UNKNOWN, UNCLEAR = "as assumed", "too little motion to tell", "too disturbed to tell"
_MOST = 40  # drones that are judged
_CLEARLY = 0.7  # the share of the assumed vehicle's misfit that another must get below


@dataclass(frozen=True)
class Answer:
    """One drone's level response."""

    verdict: str
    assumed: float  # s
    found: float | None = None  # s: the response time of the likely vehicle that fits best


def answers(log: FlightLog) -> dict[str, Answer]:
    """Judge the first 40 drones against the vehicles that the watchdog knows."""
    described = list(zip(log.names, models_in(log.scenario), strict=True))[:_MOST]
    return {
        name: _answer(Evidence(flight_motions(log, drone)), vehicle)
        for drone, (name, vehicle) in enumerate(described)
        if not vehicle.ideal
    }


def surprises(found: dict[str, Answer]) -> str:
    """Return a sentence on those that did not answer as assumed, if there are any."""
    odd = [
        f"{n} ({a.verdict})"
        for n, a in found.items()
        if a.verdict not in (AS_ASSUMED, UNKNOWN, UNCLEAR)
    ]
    return f"Not as assumed: {', '.join(odd)}. Measure with --calibrate." if odd else ""


def _answer(evidence: Evidence, assumed: Vehicle) -> Answer:
    expected = round(assumed.response_time[0], 2)
    if not evidence.suffices(LEVEL):
        return Answer(UNKNOWN, expected)
    likely = candidates(assumed)
    misfits = [np.linalg.norm(evidence.errors(vehicle)[:, LEVEL]) for vehicle in likely]
    best = likely[np.argmin(misfits)] if min(misfits) < _CLEARLY * misfits[0] else assumed
    quality, found = evidence.quality(best, LEVEL), round(best.response_time[0], 2)
    if not (quality and quality.good):
        return Answer(UNCLEAR, expected)
    ratio = found / expected
    if not LAG_ERRORS[0] - 0.05 < ratio < LAG_ERRORS[1]:
        return Answer(f"{ratio:.1f} times as slow", expected, found)
    rings = best.slowness > LAG_ERRORS[1] * assumed.slowness
    return Answer("it overshoots" if rings else AS_ASSUMED, expected, found)
