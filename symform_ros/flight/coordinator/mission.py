"""The coordinator as its node sees it: what comes in, and what goes out when.

What it decides is in phases.py (the state machine), monitoring.py (faults) and requests.py (the
operator). Those change its state (_state.py) by the functions of _transitions.py. The plans and
references are made in navigator.py, as jobs (jobs.py).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from symform_ros._timer import Periodic
from symform_ros.arrays import ZERO, Vector
from symform_ros.flight.coordinator import phases, requests, takeover
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.context import WORKING_PHASES, MissionContext
from symform_ros.flight.coordinator.jobs import Answer, Job, Request, Runner, run_at_once
from symform_ros.flight.messages import IN_THE_AIR, Consensus, Order, Phase, Plan, Script
from symform_ros.planning.design import Design
from symform_ros.scenario.defaults import _without_starts
from symform_ros.scenario.model import FormationSpec, Step

_UPDATE_PERIOD = 0.1  # s between updates of the state machine
# An order lapses if the next six are lost and the seventh is late. At 5 % loss that is under 2e-8
# of the orders, or 0.004 times in 100 one-minute flights of six drones.
_ORDER_PERIOD = 0.14  # s between orders, while nothing changes
_REPEAT_TIME = 0.09  # s for which a new phase or plan is ordered at every tick, in case of losses


class Mission:
    """Leads the fleet. Feed `roster` and `bodies`, call `step`, and send what it returns.

    Nothing is stored on disk: a mission that starts while the fleet flies goes on from the drones'
    last order. With `autostart` it takes off when all are ready. Unless it is `attended` by an
    operator, a pause ends in a landing. The `runner` does the planning, by default at once.
    One that is `on_board` runs on a drone, and so follows `safety.without_station`.
    """

    def __init__(
        self,
        design: Design,
        now: float,
        autostart: bool = True,
        attended: bool = False,
        simulated: bool = False,
        runner: Runner = run_at_once,
        on_board: bool = False,
    ) -> None:
        if design.scenario.uses_sightings:
            design = replace(design, scenario=_without_starts(design.scenario))
        if on_board:
            design = _landing_without_station(design)
        self._context = MissionContext(
            design, now, autostart, attended, simulated, runner, on_board
        )
        self.roster = self._context.roster
        self.teleop = self._context.teleop
        self.bodies = self._context.bodies
        self._stepped_at = now
        self._update_timer = Periodic(_UPDATE_PERIOD)
        self._order_timer = Periodic(_ORDER_PERIOD)
        self._consensus_timer = Periodic(design.scenario.control.lag)
        self._sent_order: Order | None = None
        self._repeat_until = now
        self._latest_goal: tuple[Vector, float | None] = (ZERO, None)
        self._last_refusal = ""

    @property
    def state(self) -> MissionState:
        """All that a successor needs to go on. Every order carries it."""
        return self._context.state

    @property
    def order(self) -> Order:
        """The order in force."""
        return self._context.order

    @order.setter
    def order(self, order: Order) -> None:
        self._context.order = order

    @property
    def plan(self) -> Plan | None:
        """The plan in force."""
        return self._context.navigator.plan

    @property
    def goal(self) -> FormationSpec:
        """The formation at the end of every change that has been requested."""
        return self._context.navigator.spec

    def step(self, now: float) -> list[Order | Plan | Consensus | str]:
        """Advance, and return the messages that are due. Text is an event for the operator."""
        self._advance_clocks(now)
        plans = self._update(now)
        orders = self._due_orders(now)
        consensus = self._due_consensus(now)
        events = self._context.events
        self._context.events = []
        return [*orders, *plans, *consensus, *events]

    def problems(self, now: float) -> list[list[str]]:
        """Return what keeps each drone from taking off."""
        return requests.takeoff_problems(self._context, now)

    def request(self, verb: str, now: float) -> tuple[bool, str]:
        """Act on one of OPERATOR_COMMANDS. Return success and a message."""
        context = self._context
        if context.phase is Phase.GROUND and (order := self.roster.newest_order(now)):
            takeover.take_over(context, order, now)  # so that the request is for that flight
        reply = requests.command(context, verb, now)
        if verb == "land":
            self._update_timer.expire()  # so that the first order to land has the routes
        return reply

    def request_for(self, drone: int, verb: str, now: float) -> tuple[bool, str]:
        """Act on one of DRONE_COMMANDS. Return success and a message."""
        return requests.drone_command(self._context, verb, drone, now)

    def change(self, spec: FormationSpec, now: float) -> None:
        """Fly another formation. Raise InputError, and change nothing, if it fails the checks.

        It plans before it returns, whatever the runner. `submit_change` does not.
        """
        requests.formation_job(self._context, spec, now, 0.0).run(now)

    def take(self, step: Step, now: float) -> None:
        """Take a step at once. Raise InputError, and change nothing, if it fails the checks.

        It plans before it returns, whatever the runner. `submit_step` does not.
        """
        requests.step_job(self._context, step, now, 0.0).run(now)

    def submit_change(
        self, edit: Callable[[FormationSpec], FormationSpec], now: float, answer: Answer
    ) -> None:
        """Ask for the formation that `edit` makes of the goal, as that is when its turn comes."""

        def prepare(now: float, lead_time: float) -> Job:
            return requests.formation_job(self._context, edit(self.goal), now, lead_time)

        self._context.jobs.submit(Request(prepare, answer, self._plan_is_on_its_way), now)

    def submit_step(self, step: Step, now: float, answer: Answer) -> None:
        """Ask for a step. `answer` is called once it has been taken or refused."""
        prepare = partial(requests.step_job, self._context, step)
        self._context.jobs.submit(Request(prepare, answer, self._plan_is_on_its_way), now)

    def refuse_requests(self, reason: str) -> None:
        """Answer whatever has been submitted, because this mission will not be stepped again."""
        self._context.jobs.refuse_all(reason)

    def send_to(self, center: Vector, yaw_deg: float | None, now: float) -> None:
        """Take a goal, in place of any that waits. One that cannot be reached is refused."""
        navigator = self._context.navigator
        self._latest_goal = (center, yaw_deg)
        request = Request(self._goal_job, self._answer_goal, lambda: navigator.is_changing_plans)
        self._context.jobs.submit(request, now)

    def refuse_goal(self, reason: str) -> None:
        """Say why a goal is not flown. A stream of goals does not repeat the same line."""
        if reason != self._last_refusal:
            self._context.events.append(f"refused a goal: {reason}")
        self._last_refusal = reason

    def on_script(self, script: Script, now: float) -> None:
        """Take a script's heartbeat, if it carries a ticket of this flight."""
        if not (script.ticket and script.ticket in self.roster.tickets):
            return
        self._context.heartbeat.on_script(script, now)
        if script.leaving and self._context.phase is Phase.GROUND:
            self._context.heartbeat.reset()  # it led the last flight, and not the next

    def _succeed(self, order: Order, plan: Plan | None, now: float) -> None:
        """Go on from the last leader's order and plan, having been elected."""
        self._stepped_at = now
        takeover._succeed(self._context, order, plan, now)

    def _plan_is_on_its_way(self) -> bool:
        """A request waits for that, or else a stream of them would let no plan ever be flown."""
        return self._context.navigator.is_changing_plans or self._context.is_resuming

    def _goal_job(self, now: float, lead_time: float) -> Job | None:
        job = requests.goal_job(self._context, *self._latest_goal, now, lead_time)
        return job.then(self._forget_refusal) if job else None

    def _forget_refusal(self, *_: object) -> None:
        self._last_refusal = ""

    def _answer_goal(self, refusal: str) -> None:
        if refusal:
            self.refuse_goal(refusal)

    def _advance_clocks(self, now: float) -> None:
        context = self._context
        dt = now - self._stepped_at
        self._stepped_at = now
        if context.phase in WORKING_PHASES:
            context.elapsed += dt
        if context.phase is Phase.FORMATION:
            context.navigator.advance(dt)

    def _update(self, now: float) -> list[Plan]:
        """Update the state machine if that is due. Return the plan if any member lacks it."""
        context = self._context
        if context.jobs.has_result:
            self._update_timer.expire()
        if not self._update_timer.is_due(now):
            return []
        epoch = context.order.epoch
        context.jobs.collect(now)
        phases.update(context, now)  # before the requests, so that none can keep a phase waiting
        context.jobs.serve(now)
        context.refresh_order()
        if context.order.epoch != epoch:
            self._repeat_until = now + _REPEAT_TIME
        plan = context.navigator.plan_to_send(now) if context.phase in IN_THE_AIR else None
        return [plan] if plan else []

    def _due_orders(self, now: float) -> list[Order]:
        context = self._context
        if context.phase is Phase.GROUND:
            return []  # the fleet may be flying for an earlier coordinator
        is_repeated = context.time_in_phase(now) < _REPEAT_TIME or now < self._repeat_until
        if is_repeated or context.order != self._sent_order:
            self._order_timer.expire()
        if not self._order_timer.is_due(now):
            return []
        self._sent_order = context.stamp_order(now)
        return [self._sent_order]

    def _due_consensus(self, now: float) -> list[Consensus]:
        context = self._context
        is_due = self._consensus_timer.is_due(now)
        return context.navigator.consensus(now) if is_due and context.phase in IN_THE_AIR else []


def _landing_without_station(design: Design) -> Design:
    """Return the design that lands where `safety.without_station` says."""
    safety = design.scenario.safety
    land_at = {"land": "here", "home": "start"}.get(safety.without_station, safety.land_at)
    scenario = replace(design.scenario, safety=replace(safety, land_at=land_at))
    return replace(design, scenario=scenario)
