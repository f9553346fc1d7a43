"""What went wrong in a flight: who, when and why, in the order in which it happened."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from symform_ros.flight._promises import Promise
from symform_ros.flight.log import FlightLog
from symform_ros.flight.messages import Order, Phase
from symform_ros.flight.outcome import Outcome
from symform_ros.report._losses import Loss, cause_text, condition_at, losses
from symform_ros.report.crashes import _crash_times
from symform_ros.report.verdict import place_text

_SAME_MOMENT = 1.0  # s within which one fault of several drones is one incident
_EVENT_DELAY = 0.3  # s by which an event may come before or after the order that it explains


@dataclass(frozen=True)
class Incident:
    """One line at the head of the report."""

    time: float  # s from the start of the log
    drones: tuple[int, ...]  # none if it is the whole fleet's
    text: str
    is_grave: bool = False  # whether it broke a promise
    began_at: float = math.inf  # s, if the fault that led to it came earlier
    promise: Promise | None = None  # the limit on position that it broke, if any


def incidents(log: FlightLog, outcome: Outcome) -> list[Incident]:
    """Return all that went wrong, in order of time."""
    if not log.frames:
        return []
    found = [
        *_faults(log),
        *(_loss(log, loss) for loss in losses(log)),
        *_breaches(log, outcome),
        *_of_the_mission(log),
        *_crashes(log, outcome),
        *_at_the_end(log, outcome),
    ]
    merged: list[Incident] = []
    latest: dict[str, int] = {}  # by text, its index in `merged`
    for incident in sorted(found, key=lambda each: each.time):
        index = latest.get(incident.text)
        if index is not None and incident.time - merged[index].time < _SAME_MOMENT:
            drones = tuple(sorted({*merged[index].drones, *incident.drones}))
            merged[index] = replace(merged[index], drones=drones)
        else:
            latest[incident.text] = len(merged)
            merged.append(incident)
    return merged


def _changes(log: FlightLog) -> Iterator[tuple[float, Order, Order]]:
    """Yield the time of each of the log's orders, the order before it (or a blank), and it."""
    blank = [(time, Order(Phase.GROUND, order.spec)) for time, order in log.orders[:1]]
    for (_, before), (time, order) in pairwise(blank + log.orders):
        yield time, before, order


def _faults(log: FlightLog) -> Iterator[Incident]:
    """Yield the start of each fault that a bridge reported, or that only the coordinator saw."""
    for drone, history in log.conditions.items():
        previous = None
        for time, condition in history:
            if condition.fault not in (None, previous):
                yield Incident(time, (drone,), f"Fault: {condition.text}")
            previous = condition.fault
    for time, before, order in _changes(log):
        for drone in set(order.avoid) - {*before.avoid, *order.dropped}:
            nearby = (condition_at(log, drone, time + step) for step in (-_EVENT_DELAY, 0))
            events = [text for at, text in log.events if abs(at - time) < _EVENT_DELAY]
            events.sort(key=lambda text: not text.startswith(f"{log.names[drone]}:"))
            if events and not any(each and each.fault for each in nearby):
                yield Incident(time, (drone,), f"The others keep clear of it: {events[0]}")


def _loss(log: FlightLog, loss: Loss) -> Incident:
    """Give the cause in the bridge's own words, which have its details, if the log has them."""
    text = cause_text(loss.cause)
    began_at = math.inf
    for time, condition in log.conditions.get(loss.drone, []):
        if time > loss.time:
            break
        began_at = min(began_at, time) if condition.fault else math.inf
        if condition.fault and condition.fault.value == loss.cause:
            text = condition.text
    return Incident(loss.time, (loss.drone,), f"Lost: {text}", True, began_at)


def _breaches(log: FlightLog, outcome: Outcome) -> Iterator[Incident]:
    texts = {
        Promise.SEPARATION: f"Too close: {outcome.min_separation or 0:.2f} m apart",
        Promise.CLEARANCE: f"Too close to an obstacle: {outcome.min_clearance or 0:.2f} m",
        Promise.FENCE: f"Past the fence by {outcome.past_fence:.2f} m",
        Promise.FLOOR: f"Below the floor by {outcome.below_floor:.2f} m",
    }
    for breach in outcome.breaches:
        drones = tuple(map(log.names.index, breach.drones))
        parts = (texts[breach.promise], breach.detail, f"at {place_text(breach.place)}")
        text = ", ".join(filter(None, parts))
        yield Incident(breach.time, drones, text, True, promise=breach.promise)


def _of_the_mission(log: FlightLog) -> Iterator[Incident]:
    for start, end in log.silences:
        length = f"for {end - start:.1f} s" if end < math.inf else "again in this flight"
        yield Incident(start, (), f"The coordinator is lost: no order came {length}")
    for time, name in log.leaders[1:]:
        yield Incident(time, (), f"The lead passes to {name}")
    for time, before, order in _changes(log):
        for step in sorted(set(order.skipped) - set(before.skipped)):
            yield Incident(time, (), f"Step {step} is not flown", True)
        if order.ended_early and not before.ended_early:
            yield Incident(time, (), "The operator lands the fleet before its time is up")
        if order.failure not in ("", before.failure):
            yield Incident(time, (), f"Cut short: {order.failure}", True)
        elif order.phase is Phase.KILL and before.phase is not Phase.KILL:
            yield Incident(time, (), "The motors are killed", True)


def _crashes(log: FlightLog, outcome: Outcome) -> Iterator[Incident]:
    for drone, time in _crash_times(log).items():
        if log.names[drone] in outcome.crashed:
            yield Incident(time, (drone,), "Crashed", True)


def _at_the_end(log: FlightLog, outcome: Outcome) -> Iterator[Incident]:
    """Yield what is known of a drone only once its flight is over, at its last armed frame."""
    texts = [
        *((name, "Not seen to disarm") for name in outcome.left_armed),
        *((name, f"Landed {m:.1f} m from its start") for name, m in outcome.off_spot.items()),
    ]
    armed = log.column("phases") != "ground"
    for name, text in texts:
        drone = log.names.index(name)
        row = np.flatnonzero(armed[:, drone]).max(initial=0)
        yield Incident(log.frames[row].time, (drone,), text, True)
