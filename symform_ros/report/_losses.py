"""Which drones a flight lost, when, and why."""

import math
from dataclasses import dataclass

from symform_ros.flight._signals import Condition
from symform_ros.flight.faults import FAULT_TABLE
from symform_ros.flight.log import FlightLog
from symform_ros.flight.messages import IN_THE_AIR, Order, Stage

UNKNOWN_CAUSE = "unknown"  # in an older log
_TEXTS = {fault.value: spec.text for fault, spec in FAULT_TABLE.items()}


@dataclass(frozen=True)
class Loss:
    """A drone leaves the fleet."""

    drone: int
    time: float  # s from the start of the log
    cause: str  # the value of a Fault, which may be a later release's


def losses(log: FlightLog) -> list[Loss]:
    """Return each drone's last loss, in the drones' order."""
    order = log.last_order
    dropped = {*order.dropped, *order.rejoined} if order else set()
    found = []
    for drone in range(len(log.names)):
        loss = _lost_without_a_coordinator(log, drone)
        if loss is None and order and drone in dropped:
            cause = dict(order.causes).get(drone, UNKNOWN_CAUSE)
            loss = Loss(drone, _dropped_at(log, drone), cause)
        found += [loss] if loss else []
    return found


def cause_text(cause: str) -> str:
    """Return a cause in the fault table's words, or as its name if those need more details."""
    text = _TEXTS.get(cause, "")
    return text if text and "{" not in text else cause.replace("_", " ")


def order_at(log: FlightLog, time: float) -> Order | None:
    """Return the order that was in force at a time, as far as `log.orders` keeps it."""
    return next((order for since, order in reversed(log.orders) if since <= time), None)


def condition_at(log: FlightLog, drone: int, time: float) -> Condition | None:
    """Return a drone's condition at a time, if the log has it."""
    history = reversed(log.conditions.get(drone, []))
    return next((condition for since, condition in history if since <= time), None)


def _dropped_at(log: FlightLog, drone: int) -> float:
    dropped_at = log.frames[-1].time if log.frames else 0.0
    was_dropped = False
    for time, order in log.orders:
        if drone in order.dropped and not was_dropped:
            dropped_at = time
        was_dropped = drone in order.dropped
    return dropped_at


def _lost_without_a_coordinator(log: FlightLog, drone: int) -> Loss | None:
    """A drone that stops flying for a fault is lost, though no coordinator is there to say so."""
    for start, end in log.silences:
        order = order_at(log, start)
        if order is None or order.phase_of(drone) not in IN_THE_AIR or drone in order.dropped:
            continue
        last = condition_at(log, drone, end)
        if last is None or last.stage is Stage.FLYING:
            continue
        later = order_at(log, math.inf)
        if end < math.inf and later and drone not in (*later.dropped, *later.rejoined):
            continue  # the coordinator came back, and kept it
        for time, condition in log.conditions[drone]:
            has_left = condition.stage not in (Stage.FLYING, Stage.BLIND)
            if start < time < end and condition.fault and has_left:
                return Loss(drone, time, condition.fault.value)
    return None
