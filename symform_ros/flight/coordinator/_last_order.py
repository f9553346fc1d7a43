"""What a coordinator that does not lead knows of the flight, so that it could go on with it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from symform_ros.arrays import Vector
from symform_ros.flight.coordinator._leader import voting_drones
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Order, Phase, Plan, Report, Stage, State
from symform_ros.scenario.model import Scenario

_PLANS_KEPT = 4  # the one in force, and any that came after it and never began


class LastOrder:
    """The newest `order` of the flight that the drones are on, from its leader or handed back.

    An order counts only if it has the run and the ticket of a bridge that is heard. That keeps out
    recordings and other fleets.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.drones)
        self.run = 0  # of the flight; 0 while there is none
        self.order: Order | None = None
        self.led_at = -math.inf  # when an order last came from another leader itself
        self._received_at = -math.inf
        self._tickets: set[int] = set()  # of the bridges that obey the run
        self._plans: dict[tuple[int, int], Plan] = {}  # by run and epoch
        self._last_seen: dict[int, Vector] = {}

    @property
    def plan(self) -> Plan | None:
        """The plan that the order refers to, if it has been heard."""
        return self._plans.get((self.run, self.order.epoch)) if self.order else None

    def on_state(self, state: State) -> None:
        """Take a bridge's state. The first that is in a run, and has not landed, gives that run."""
        if state.stage is not Stage.DOWN:
            self.run = self.run or state.run
        if state.run and state.run == self.run:
            self._tickets.add(state.ticket)

    def on_order(self, order: Order, now: float) -> None:
        """Take an order from the leader."""
        if self._keep_if_newest(order, now):
            self.led_at = now

    def on_own_order(self, order: Order, now: float) -> None:
        """Take an order that this coordinator sends, in case it has to be elected again."""
        self.order = order
        self._received_at = now

    def on_report(self, report: Report, now: float) -> None:
        """Take what a drone hands back."""
        if report.last_order and self._keep_if_newest(report.last_order, now):
            self._last_seen = dict(report.last_seen)

    def on_plan(self, plan: Plan) -> None:
        """Keep a plan, among the last few."""
        self._plans[plan.run, plan.epoch] = plan
        if len(self._plans) > _PLANS_KEPT:
            del self._plans[next(iter(self._plans))]

    def flight_is_over(self, states: Sequence[State | None]) -> bool:
        """Say whether a bridge of the flight is heard, and every one that is has left the run."""
        tickets = self.order.tickets if self.order else [1] * self._count
        runs = {
            state.run for state, ticket in zip(states, tickets, strict=True) if state and ticket
        }
        return bool(self.run and runs) and self.run not in runs

    def all_are_heard(self, roster: Roster, now: float) -> bool:
        """Say whether each voter is heard, but for the last leader and those that had a fault."""
        assert self.order
        expected = set(voting_drones(self.order)) - {self.order.leader, *self.order.avoid}
        return all(roster.state(drone, now) and roster.report(drone, now) for drone in expected)

    def hand_to(self, mission: Mission, now: float) -> Order:
        """Have a mission go on from the order, and return that.

        A voter that it does not hear is taken to be in the air, where the drones last saw it.
        """
        order = self.order
        assert order
        for drone in voting_drones(order):
            if drone in self._last_seen and mission.roster.state(drone, now) is None:
                place = self._last_seen[drone]
                state = State(Stage.FLYING, True, place, ticket=order.tickets[drone], run=self.run)
                mission.roster._assume_silent(drone, state, now)
        if order.phase is Phase.FORMATION:
            age = min(now - self._received_at, MESSAGE_TIMEOUT / 2)
            order = replace(order, progress=order.progress + order.pace * age)
        mission._succeed(order, self.plan, now)
        return order

    def _keep_if_newest(self, order: Order, now: float) -> bool:
        held = self.order
        is_of_this_fleet = len(order.tickets) == self._count
        if order.run != self.run or not is_of_this_fleet or self._tickets.isdisjoint(order.tickets):
            return False
        if held and (order.term, order.revision) < (held.term, held.revision):
            return False
        self.order = order
        self._received_at = now
        return True
