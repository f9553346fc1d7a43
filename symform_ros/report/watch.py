"""A flight as an onlooker knows it, from the messages that it overhears."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight.log import limits_in
from symform_ros.flight.messages import Order, Phase, Plan, State
from symform_ros.flight.warrant import Incumbent
from symform_ros.report.scene import Figure, scene

_SILENT = 2.0  # s, on the onlooker's clock


class Watch:
    """`scenario` is plain data, so the onlooker needs none of the files that it names."""

    def __init__(self, scenario: dict[str, Any], clock: Callable[[], float]) -> None:
        self.scenario, self._clock, self._limits = scenario, clock, limits_in(scenario)
        self.names: list[str] = [drone["name"] for drone in scenario["drones"]]
        self._senders = [Incumbent() for _ in self.names]
        self._states: list[tuple[float, State | None]] = [(-math.inf, None)] * len(self.names)
        self._plans: dict[tuple[int, int], Plan] = {}
        self.order: Order | None = None
        self._order_heard = -math.inf
        self.events: list[str] = []

    def on_state(self, drone: int, state: State) -> None:
        """Take a bridge's state."""
        if self._senders[drone].admits(state, now := self._clock()):
            self._states[drone] = now, state

    def on_order(self, order: Order) -> None:
        """Take an order, if it is of the flight that these drones are on."""
        same_run = self.order is not None and order.run == self.order.run
        if same_run or {sender.ticket for sender in self._senders} & (set(order.tickets) - {0}):
            self.order, self._order_heard = order, self._clock()

    def on_plan(self, plan: Plan) -> None:
        """Take a plan."""
        if max(plan.members) < len(self.names):
            self._plans[plan.run, plan.epoch] = plan

    @property
    def phase(self) -> Phase:
        """The mission's. A coordinator on the ground gives no orders."""
        return self.order.phase if self.order else Phase.GROUND

    @property
    def silence(self) -> float:
        """Seconds since the last order of a flight that has begun."""
        return self._clock() - self._order_heard if self.order else 0.0

    @property
    def plan(self) -> Plan | None:
        """The plan that is ordered."""
        return self._plans.get((self.order.run, self.order.epoch)) if self.order else None

    @property
    def states(self) -> list[State | None]:
        """Each drone's, if it is fresh."""
        return [state if self._clock() - heard < _SILENT else None for heard, state in self._states]

    @property
    def positions(self) -> Array:
        """(n, 3), with NaN for those that are not known."""
        return np.array([(state and state.position) or (math.nan,) * 3 for state in self.states])

    @property
    def miss(self) -> float:
        """The formation's largest error, in units of its tolerance. NaN if it is not known."""
        if not (self.order and self.plan):
            return math.nan
        errors = self.plan.formation(self.order.aim()).errors(
            self.positions[list(self.plan.members)]
        )
        return float(errors.miss(self.plan.edge, self.order.spec.tolerance))

    def figures(self) -> list[Figure]:
        """Return what to draw."""
        center = self.order.middle if self.order else self.scenario["formation"]["center"]
        aim = self.order.aim() if self.order else ()
        return scene(self.names, self.positions, self.plan, center, self._limits, aim)
