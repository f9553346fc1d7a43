"""The record of a flight, from which the metrics and the report are made."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight._signals import (
    LOCALIZATION_NAMES,
    Condition,
    Signals,
    localization_of,
    signals_of,
)
from symform_ros.flight.messages import MESSAGE_TIMEOUT, LinkReadings, Order, Phase, Plan, State
from symform_ros.safety.interventions import Intervention
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Solid
from symform_ros.scenario.model import CAPTURE_SOURCES, Obstacle

FRAME_PERIOD = 0.04  # s
PHASES = ("formation", "takeoff", "hold", "landing", "ground")


@dataclass(frozen=True)
class Frame:
    """The fleet at one time. A position that is not known is NaN."""

    time: float  # s from the start of the log
    positions: Array  # (n, 3), m
    commands: Array  # (n, 3), m/s
    phases: tuple[str, ...]  # each one of PHASES
    epoch: int  # of the plan last ordered
    overturned: tuple[int, ...] = ()  # drones that the simulator shows on their side or back
    unseen: tuple[int, ...] = ()  # drones whose bridge had no position, whatever a simulator knows
    aim: tuple[float, ...] = ()  # see Order.aim
    nominal: Array | None = None  # (n, 3), m/s: the commands before the safety filter
    interventions: tuple[Intervention | None, ...] = ()  # for each drone, unless none has one
    bodies: Array | None = None  # (k, 3), m, if the scenario has any
    yaws: Array | None = None  # (n,), rad from x; None in a trial or an older log

    def with_filter(self, nominal: Array, interventions: Sequence[Intervention | None]) -> "Frame":
        """Return the frame with what the safety filter was given, and what it did."""
        acted = tuple(interventions) if any(interventions) else ()
        return replace(self, nominal=nominal, interventions=acted)

    @property
    def phase(self) -> str:
        """The fleet's phase: the first of PHASES that any drone is in."""
        return min(self.phases, key=PHASES.index)


@dataclass
class FlightLog:
    """Frames, plans and events, with the scenario as plain data so that any release can read it."""

    title: str
    scenario: dict[str, Any]
    truth: bool  # whether the positions are a simulator's, rather than measured
    frames: list[Frame] = field(default_factory=list)
    plans: dict[int, Plan] = field(default_factory=dict)
    events: list[tuple[float, str]] = field(default_factory=list)
    last_order: Order | None = None
    links: list[tuple[float, LinkReadings]] = field(default_factory=list)  # each after its time
    # Each order that changed what a verdict reads, after its time.
    orders: list[tuple[float, Order]] = field(default_factory=list)
    # By drone. An older log has neither. Each condition comes after the time at which it began.
    signals: dict[int, Signals] = field(default_factory=lambda: defaultdict(Signals))
    conditions: dict[int, list[tuple[float, Condition]]] = field(default_factory=dict)
    _silences: list[tuple[float, float]] = field(default_factory=list)
    _last_order_at: float = math.inf
    _localization: dict[int, Signals] = field(  # by drone, on relative poses
        default_factory=lambda: defaultdict(partial(Signals, LOCALIZATION_NAMES))
    )

    def add_order(self, time: float, order: Order) -> None:
        """Take an order, at a time in s from the start of the log."""
        if self._is_silent_at(time):
            self._silences.append((self._last_order_at, time))
        if not self.orders or _gist(order) != _gist(self.orders[-1][1]):
            self.orders.append((time, order))
        self.last_order = order
        self._last_order_at = time

    def add_state(self, time: float, drone: int, state: State) -> Condition | None:
        """Take a bridge's state. Return its condition, if that has changed."""
        self.signals[drone].add(time, signals_of(state))
        if localization := localization_of(state):
            self._localization[drone].add(time, localization)
        condition = Condition.of(state)
        earlier = self.conditions.setdefault(drone, [])
        if earlier and earlier[-1][1] == condition:
            return None
        earlier.append((time, condition))
        return condition

    @property
    def silences(self) -> list[tuple[float, float]]:
        """The start and the end of each spell without orders, in s. The last may end at inf."""
        ends_silent = bool(self.frames) and self._is_silent_at(self.frames[-1].time)
        return self._silences + [(self._last_order_at, math.inf)] * ends_silent

    @property
    def leaders(self) -> list[tuple[float, str]]:
        """Who led, in order, each after the time in s of its first order: `station`, or a drone."""
        spells = groupby(self.orders, key=lambda entry: entry[1].leader)
        return [(next(orders)[0], _leader_name(leader, self.names)) for leader, orders in spells]

    def _is_silent_at(self, time: float) -> bool:
        order = self.last_order
        is_due = order is not None and order.phase not in (Phase.GROUND, Phase.DONE)
        return is_due and time - self._last_order_at > MESSAGE_TIMEOUT

    @property
    def names(self) -> list[str]:
        """The drones' names."""
        return [drone["name"] for drone in self.scenario["drones"]]

    @property
    def judged_on(self) -> str:
        """What the positions are: truth, capture or estimate."""
        if self.truth:
            return "truth"
        return "capture" if self.scenario["poses"]["source"] in CAPTURE_SOURCES else "estimate"

    @property
    def min_distance(self) -> float:
        """The minimum distance allowed between drones, m."""
        return float(self.scenario["avoidance"]["min_distance"])

    @property
    def obstacles(self) -> tuple[Solid, ...]:
        """The scenario's obstacles."""
        return limits_in(self.scenario).obstacles

    @property
    def body_radii(self) -> list[float]:
        """The radius of each of the scenario's tracked bodies, m."""
        return [body["radius"] for body in self.scenario.get("bodies", ())]

    def column(self, name: str) -> Array:
        """Return one field of every frame, stacked."""
        return np.array([getattr(frame, name) for frame in self.frames])


def _leader_name(leader: int, names: Sequence[str]) -> str:
    """Return the name of an order's leader."""
    return names[leader] if leader in range(len(names)) else "station"


def _gist(order: Order) -> tuple[object, ...]:
    faults = (order.avoid, order.dropped, order.causes, order.leader)
    return order.phase, order.failure, order.ended_early, order.spec.heading, order.skipped, faults


def limits_in(scenario: dict[str, Any]) -> Limits:
    """Return the distance, the fence and the obstacles of a scenario that is plain data."""
    avoidance = scenario["avoidance"]
    listed = [
        Obstacle(entry.get("cylinder"), entry.get("box"))
        for entry in avoidance.get("obstacles", ())
    ]
    return Limits(
        min_distance=avoidance["min_distance"],
        fence_min=avoidance["fence_min"],
        fence_max=avoidance["fence_max"],
        obstacles=tuple(obstacle.solid for obstacle in listed),
        fence_polygon=tuple((x, y) for x, y in avoidance.get("fence_polygon", ())),
    )
