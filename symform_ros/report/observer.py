"""The state of a flight, as a passive subscriber to the fleet's messages knows it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.formation import Errors
from symform_ros.flight.first_publisher import FirstPublisherFilter
from symform_ros.flight.link_monitor import RECENT_TIME, Links, fleet_links
from symform_ros.flight.log import limits_in
from symform_ros.flight.messages import MESSAGE_TIMEOUT, LinkReadings, Order, Phase, Plan, State
from symform_ros.report.scene import Figure, body_figures, scene

_STATE_TIMEOUT = 2.0  # s, on the observer's clock, after which a drone's state is stale
_READINGS_TIMEOUTS = 2.5  # for the links' readings, which are all that is sent on the ground
_UNSEEN = (math.inf,) * 3  # a body there is not drawn
_ABANDONED = "the coordinator was lost"


class FleetObserver:
    """Keeps the latest states, order and plans. It sends nothing.

    `scenario` is plain data, so the observer needs none of the files that the scenario names.
    """

    def __init__(self, scenario: dict[str, Any], clock: Callable[[], float]) -> None:
        self.scenario = scenario
        self._clock = clock
        self._limits = limits_in(scenario)
        self.names: list[str] = [drone["name"] for drone in scenario["drones"]]
        self._publisher_filters = [FirstPublisherFilter() for _ in self.names]
        # Each drone's latest state, after the time at which it was received.
        self._states: list[tuple[float, State | None]] = [(-math.inf, None)] * len(self.names)
        self._plans: dict[tuple[int, int], Plan] = {}  # by run and epoch
        self.order: Order | None = None
        self._order_received_at = -math.inf
        self._readings_received_at = clock()
        # s after which an order or a state is overdue. A slow simulation sends them less often.
        self._timeout = MESSAGE_TIMEOUT / min(scenario["sim"].get("speed", 1.0), 1.0)
        self.events: list[str] = []
        self._readings: list[tuple[float, LinkReadings]] = []  # each after its time

    def on_state(self, drone: int, state: State) -> None:
        """Store a bridge's state, unless it comes from a second publisher for that drone."""
        now = self._clock()
        if self._publisher_filters[drone].accepts(state, now):
            self._states[drone] = (now, state)

    def on_order(self, order: Order) -> None:
        """Store an order, if it belongs to the flight that these drones are on."""
        same_run = self.order is not None and order.run == self.order.run
        drone_tickets = {publisher.ticket for publisher in self._publisher_filters}
        order_tickets = set(order.tickets) - {0}  # 0 stands for no ticket
        if self.order and order._is_superseded_by(self.order):
            return
        if same_run or drone_tickets & order_tickets:
            self.order = order
            self._order_received_at = self._clock()

    def on_plan(self, plan: Plan) -> None:
        """Store a plan, unless it has members that this fleet lacks."""
        if max(plan.members) < len(self.names):
            self._plans[plan.run, plan.epoch] = plan

    def on_links(self, readings: LinkReadings) -> None:
        """Store the links' readings, if they are of these drones."""
        now = self._clock()
        drone_tickets = {publisher.ticket for publisher in self._publisher_filters} - {0}
        if drone_tickets.intersection(readings.tickets):
            recent = [entry for entry in self._readings if entry[0] > now - RECENT_TIME]
            self._readings = [*recent, (now, readings)]
        if drone_tickets.intersection(readings.tickets) or not drone_tickets:
            self._end_abandoned_flight()
            self._readings_received_at = now

    def _end_abandoned_flight(self) -> None:
        """A coordinator that is back, and has no orders for a fleet that is down, begins anew."""
        heard = [state for state in self.states if state]
        is_down = bool(heard) and not any(state.armed for state in heard)
        is_back = self._readings_received_at - self._order_received_at > self._timeout
        if self.order and self.phase is not Phase.DONE and is_back and is_down:
            self.order = replace(self.order, phase=Phase.DONE, failure=_ABANDONED)

    @property
    def absence(self) -> float:
        """The seconds since the coordinator was heard, once that is overdue, and otherwise 0."""
        if self.can_take_off:
            age = self._clock() - max(self._readings_received_at, self._order_received_at)
            return age if age > _READINGS_TIMEOUTS * self._timeout else 0.0
        is_overdue = self.phase is not Phase.DONE and self.order_age > self._timeout
        return self.order_age if is_overdue else 0.0

    def is_overdue(self, drone: int) -> bool:
        """Say whether a drone's state is too old to be shown as the present one."""
        return self._clock() - self._states[drone][0] > self._timeout

    @property
    def links(self) -> dict[str, Links]:
        """Each drone's links over the last RECENT_TIME, by its name."""
        return fleet_links(self.names, self._readings, self._clock() - RECENT_TIME)

    @property
    def phase(self) -> Phase:
        """The mission's phase. It is GROUND until the first order, since none is sent in it."""
        return self.order.phase if self.order else Phase.GROUND

    @property
    def can_take_off(self) -> bool:
        """Whether the coordinator waits for a take-off: the first, or with `stay` another."""
        return self.order is None or (self.order.phase is Phase.DONE and self.order.again)

    @property
    def spares(self) -> list[str]:
        """The drones that wait on the ground, in this flight or before the first."""
        if self.order is None:
            return [drone["name"] for drone in self.scenario["drones"] if drone.get("spare")]
        return [name for drone, name in enumerate(self.names) if drone in self.order.spares]

    @property
    def order_age(self) -> float:
        """The seconds since the last order was received, or 0 before the first."""
        return self._clock() - self._order_received_at if self.order else 0.0

    @property
    def plan(self) -> Plan | None:
        """The plan that the last order refers to, if it has been received."""
        return self._plans.get((self.order.run, self.order.epoch)) if self.order else None

    @property
    def states(self) -> list[State | None]:
        """Each drone's state, or None if it is stale."""
        return [
            state if self._clock() - received_at < _STATE_TIMEOUT else None
            for received_at, state in self._states
        ]

    @property
    def positions(self) -> Array:
        """The drones' positions (n, 3), in m, with NaN for those that are not known."""
        unknown = (math.nan,) * 3
        return np.array(
            [state.position if state and state.position else unknown for state in self.states]
        )

    @property
    def errors(self) -> Errors | None:
        """The formation's errors, if there is a plan."""
        if not (self.order and self.plan):
            return None
        formation = self.plan.formation(self.order.aim())
        return formation.errors(self.positions[list(self.plan.members)])

    @property
    def miss(self) -> float:
        """The formation's largest error, in units of its tolerance. NaN if it is not known."""
        errors = self.errors
        if not (errors and self.order and self.plan):
            return math.nan
        return float(errors.normalised(self.plan.edge, self.order.spec.tolerance))

    def figures(self) -> list[Figure]:
        """Return the markers that draw the fleet in 3D."""
        center = self.order.current_center if self.order else self.scenario["formation"]["center"]
        aim = self.order.aim() if self.order else ()
        plan = None if self.absence else self.plan
        figures = scene(self.names, self.positions, plan, center, self._limits, aim)
        bodies = self.order.bodies if self.order else ()
        return figures + body_figures([(_UNSEEN, 0.0)] if bodies and self.absence else bodies)
