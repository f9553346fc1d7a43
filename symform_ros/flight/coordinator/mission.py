"""The coordinator's state machine: wait, arm, take off, assign, form, land."""

import math
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from symform_ros.control.consensus import AverageConsensus
from symform_ros.control.cyclic import CyclicLaw
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import planner
from symform_ros.flight.coordinator.findings import Findings
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import IN_THE_AIR, LEASE, Consensus, Order, Phase, Plan, Stage
from symform_ros.flight.readiness import fleet_problems
from symform_ros.flight.warrant import new_token
from symform_ros.scenario.design import Design
from symform_ros.scenario.ground import takeoff_heights
from symform_ros.scenario.model import FormationSpec, Scenario

_REVIEW_PERIOD = 0.1  # s
_ORDER_PERIOD = 0.2  # s
_INSISTENCE = 0.09  # s for which a new phase is repeated at every step, in case packets are lost
_ARMING_TIMEOUT = 6.0  # s; PX4 disarms by itself after 10
_TAKEOFF_TIMEOUT = 20.0  # s, beyond the climb itself
_BLOCKED_TIMEOUT = 15.0  # s for which a healthy drone may fail to form
_LANDING_TIMEOUT = 90.0  # s, beyond the descent itself
_UNLINKED_WAIT = 30.0  # s for which, with nobody attending, a silent PX4 may yet be heard to disarm
_CALMING = 3.0  # s for which a fleet that swings holds, before it lands
_AT_WORK = (Phase.FORMATION, Phase.CALIBRATION)
_AT_HEIGHT = 0.3  # m
_EARLY = 1e-3  # s: rounding must not make a period miss its tick


class Mission:
    """Leads the fleet. Feed `roster`, call `step`, and send what it returns.

    A plan changes only in HOLD, and flies only once every member has reported holding it. The
    mission stores nothing: started while the fleet flies, it goes on from the drones' last order.
    With `autostart` it takes off when all are ready. Unless `attended`, a hold ends in a landing.
    """

    def __init__(
        self,
        design: Design,
        now: float,
        autostart: bool = True,
        attended: bool = False,
        simulated: bool = False,
    ) -> None:
        self._attended = attended
        self._scenario: Scenario = design.scenario
        self._design: Design | None = design  # of order.spec; None until one is chosen
        self._duration, self._autostart = design.duration, autostart
        self._heights = takeoff_heights(self._scenario)
        self.roster = Roster(self._scenario, simulated)
        self.roster.bench(set(self.roster.members) - set(self._scenario.flyers))
        self._findings = Findings(self._scenario.names)
        self.order = Order(Phase.GROUND, self._scenario.formation, run=new_token())
        self.plan: Plan | None = None
        self._since = self._stepped = self._unblocked_at = now
        self._reviewed = self._ordered = self._averaged = self._deadline = -math.inf
        self._sent: Order | None = None
        self._suspects: dict[int, str] = {}
        self._events: list[str] = []
        self._elapsed = 0.0
        self._first_plan = True
        self._warned = False  # of drones that were not seen to disarm

    def step(self, now: float) -> list[Order | Plan | Consensus | str]:
        """Advance, and return the messages that are due. Text is an event for the operator."""
        if self.order.phase in _AT_WORK:
            self._elapsed += now - self._stepped
        self._stepped, out = now, list[Order | Plan | Consensus | str]()
        if now - self._reviewed >= _REVIEW_PERIOD - _EARLY:
            self._reviewed = now
            self._review(now)
        due = self.order != self._sent or now - self._ordered >= _ORDER_PERIOD - _EARLY
        # On the ground it stays silent: the fleet may be flying for an earlier coordinator.
        if (due or now - self._since < _INSISTENCE) and self.order.phase is not Phase.GROUND:
            self._sent = self.order = replace(self.order, elapsed=round(self._elapsed, 2))
            self._ordered = now
            out.append(self.order)
            if self.plan and self.order.phase is Phase.HOLD and not self._all_hold_plan(now):
                out.append(self.plan)
        if now - self._averaged >= self._scenario.control.lag - _EARLY:
            self._averaged = now
            out += self._consensus(now)
        out += self._events
        self._events = []
        return out

    def problems(self, now: float) -> list[list[str]]:
        """Return what keeps each drone from taking off."""
        states = self.roster.states(now)
        problems = fleet_problems(self._scenario, states)
        for drone, state in enumerate(states):
            if drone in self.roster.benched:
                problems[drone] = []
            elif state and state.stage is not Stage.GROUND:
                problems[drone].append("bridge: still busy with an earlier flight. Wait for it.")
            elif state and not self.roster.report(drone, now):
                problems[drone].append("formation node: silent. Start it.")
        return problems

    def request(self, verb: str, now: float) -> tuple[bool, str]:
        """Act on takeoff, hold, resume, land or kill. Return success and a message."""
        phase = self.order.phase
        if verb == "takeoff" and phase is Phase.GROUND:
            if unready := self._unready(now):
                return False, unready
            self._enter(Phase.ARMING, now, "arming")
        elif verb == "hold" and phase in IN_THE_AIR:
            self.order = replace(self.order, paused=True)
            self._enter(Phase.HOLD, now, "holding for the operator")
        elif verb == "resume" and self.order.paused and phase is Phase.HOLD:
            self.order = replace(self.order, paused=False)
        elif verb == "land" and phase not in (Phase.KILL, Phase.DONE):
            self._land(now, "" if self._elapsed else "stopped before the formation began")
        elif verb == "kill":
            self._kill(now)
        else:
            return False, f"cannot {verb} in the {phase.value} phase"
        return True, f"{verb} accepted"

    def change(self, spec: FormationSpec, now: float) -> None:
        """Fly another formation. Raise InputError, and change nothing, if it fails the checks."""
        if self.order.phase in (Phase.LANDING, Phase.KILL, Phase.DONE):
            raise InputError("the flight is ending.")
        if self._scenario.control.calibrate:
            raise InputError("this flight is a calibration, and has no formation.")
        self._design = planner.checked_design(self._scenario, spec, len(self.roster.members))
        self.order, self.plan = replace(self.order, spec=spec), None
        if self.order.phase is Phase.FORMATION:
            self._enter(Phase.HOLD, now)

    def _enter(self, phase: Phase, now: float, event: str = "") -> None:
        # The tickets are taken once, so that a coordinator left running commands no later flight.
        if self.order.phase is Phase.GROUND or phase is Phase.KILL:
            pairs = zip_longest(self.roster.tickets, self.order.tickets, fillvalue=0)
            tickets = [new or old for new, old in pairs]
            for drone in self.roster.benched if phase is not Phase.KILL else ():
                tickets[drone] = 0  # so no order is for it
            self.order = replace(self.order, tickets=tuple(tickets))
        self.order, self._since, self._unblocked_at = replace(self.order, phase=phase), now, now
        self._events += [event] if event else []

    def _land(self, now: float, failure: str = "") -> None:
        if self.order.phase is not Phase.LANDING:
            self.order = replace(self.order, failure=failure)
            highest = max(position[2] for position in self.roster.positions)
            farthest = max(map(math.dist, self.roster.positions, self._scenario.starts))
            way = highest + farthest * (self._scenario.safety.land_at == "start")
            self._deadline = now + _LANDING_TIMEOUT + way / self._vertical_speed
            self._enter(Phase.LANDING, now, f"landing: {failure}" if failure else "landing")

    def _kill(self, now: float) -> None:
        self.order = replace(self.order, failure="the motors were killed")
        self._deadline = now + _LANDING_TIMEOUT
        self._enter(Phase.KILL, now, "killing the motors")

    @property
    def _vertical_speed(self) -> float:
        slowness = self._scenario.assumed_vehicle.slowness
        return min(0.5, self._scenario.control.max_speed) / slowness

    def _unready(self, now: float) -> str:
        named = zip(self._scenario.names, self.problems(now), strict=True)
        return "\n".join(f"{name}: {' '.join(found)}" for name, found in named if found)

    def _review(self, now: float) -> None:
        phase = self.order.phase
        if phase is Phase.GROUND:
            self._wait(now)
        elif phase is Phase.ARMING:
            self._arm(now)
        elif phase in IN_THE_AIR:
            self._watch(now)
            self._heed_findings(now)
            self._fly(now)
        elif phase is not Phase.DONE:
            self._watch_the_landing(now)
            self._heed_findings(now)
            self._finish(now)

    def _fly(self, now: float) -> None:
        if self.order.phase is Phase.TAKEOFF:
            self._climb(now)
        elif self.order.phase is Phase.HOLD:
            self._hold(now)
        elif self.order.phase is Phase.FORMATION:
            self._form(now)
        elif self.order.phase is Phase.CALIBRATION and self._elapsed >= self._duration - _EARLY:
            self._land(now)

    def _wait(self, now: float) -> None:
        if order := self.roster.newest_order(now):
            self._take_over(order, now)
        elif self._autostart:
            started, unready = self.request("takeoff", now)
            if not started and now - self._since > self._scenario.safety.ready_timeout:
                self._land(now, f"not ready for take-off.\n{unready}")

    def _take_over(self, order: Order, now: float) -> None:
        self._events.append("took over a flight in progress")
        self.order, self._elapsed, self._design = order, order.elapsed, None
        self._first_plan = order.epoch == 0
        self.roster.trust_all(now)
        for drone in set(order.dropped).intersection(self.roster.members):
            self.roster.drop(drone, now)
        self._enter(Phase.TAKEOFF if order.phase is Phase.TAKEOFF else Phase.HOLD, now)
        if order.phase is Phase.KILL:
            self._kill(now)
        elif order.phase not in IN_THE_AIR:
            self._land(now, order.failure)

    def _arm(self, now: float) -> None:
        states = {self._scenario.names[d]: self.roster.state(d, now) for d in self.roster.members}
        late = [
            f"{name} did not arm: {state.problems[0] if state and state.problems else 'silent'}"
            for name, state in states.items()
            if not (state and state.stage is Stage.FLYING and state.run == self.order.run)
        ]
        if not late:
            self.roster.trust_all(now)
            self._enter(Phase.TAKEOFF, now, "taking off")
        elif now - self._since > _ARMING_TIMEOUT:
            self._land(now, "; ".join(late))

    def _watch(self, now: float) -> None:
        """Hold for any drone in trouble, and drop those that will not recover."""
        roster, suspects = self.roster, {}
        for drone in list(roster.members):
            trouble, for_good = roster.assess(drone, now)
            name = self._scenario.names[drone]
            if for_good:
                self._events.append(f"{name} is lost: {trouble}")
                self._lose(drone, now)
            elif trouble:
                suspects[drone] = trouble
                self._events += [] if drone in self._suspects else [f"{name}: {trouble}"]
        self._suspects = suspects
        self._watch_the_dropped(now)
        unplanned = self.order.phase is Phase.FORMATION and self.plan is None
        if unplanned or (self.order.phase in _AT_WORK and suspects):
            self._enter(Phase.HOLD, now, "holding")

    def _heed_findings(self, now: float) -> None:
        """Pass on who is slower than assumed. If soft gains have not calmed a drone, stop."""
        findings = self._findings
        for drone in self.roster.members:
            if report := self.roster.report(drone, now):
                self._events += findings.note(drone, report.finding, now)
        if findings.stretches != self.order.stretches:
            self.order = replace(self.order, stretches=findings.stretches)
        if findings.beaten and self.order.phase in _AT_WORK:
            self._enter(Phase.HOLD, now, "holding")

    def _watch_the_dropped(self, now: float) -> None:
        roster = self.roster
        avoid = {*self._suspects, *(d for d in roster.dropped if roster.airborne(d, now))}
        self.order = replace(
            self.order,
            dropped=tuple(roster.dropped),
            avoid=tuple(sorted(avoid)),
            silent=roster.silent(now) if self._scenario.uses_capture else (),
        )

    def _watch_the_landing(self, now: float) -> None:
        """Name the drones that cannot give way, and send down at once any that must not wait."""
        roster, safety, suspects = self.roster, self._scenario.safety, {}
        unseen = roster.unseen(now)
        for drone in filter(roster.was_flying, list(roster.members)):
            state = roster.state(drone, now)
            if state is None or (safety.land_at == "start" and state.is_flat(safety.battery_land)):
                roster.drop(drone, now)
            elif drone in unseen or not state.linked or roster.is_unsteered(drone):
                suspects[drone] = state.problems[0] if state.problems else ""
        for drone, trouble in suspects.items():
            if trouble and not self._suspects.get(drone):
                self._events.append(f"{self._scenario.names[drone]}: {trouble}")
        self._suspects = suspects
        self._watch_the_dropped(now)

    def _lose(self, drone: int, now: float) -> None:
        self.roster.drop(drone, now)
        self.plan = self._design = None
        policy = self._scenario.safety.on_loss
        if policy == "land" or len(self.roster.members) < planner.FEWEST:
            self._land(now, f"{self._scenario.names[drone]} was lost")
        elif policy == "hold":
            self.order = replace(self.order, paused=True)

    def _climb(self, now: float) -> None:
        roster = self.roster
        low = [d for d in roster.members if roster.positions[d][2] < self._heights[d] - _AT_HEIGHT]
        if not low:
            self._enter(Phase.HOLD, now)
        elif now - self._since > _TAKEOFF_TIMEOUT + self._heights.max() / self._vertical_speed:
            self._land(now, f"{self._scenario.names[low[0]]} did not climb")

    def _hold(self, now: float) -> None:
        roster = self.roster
        if self.order.paused and not self._attended and now - self._since > self._duration:
            return self._land(now, "nobody resumed the flight")
        if beaten := self._findings.beaten:
            if now - self._since > _CALMING:
                self._land(now, f"{beaten[0]} swings, however soft its gains")
            return None
        waiting = any(roster.coming_down(drone, now) for drone in roster.dropped)
        if self._suspects or self.order.paused or waiting:
            self._unblocked_at = now
        elif self._scenario.control.calibrate:
            self._enter(Phase.CALIBRATION, now, "flying small steps")
        elif self.plan is None:
            self._replan(now)
        elif self._all_hold_plan(now):
            self._enter(Phase.FORMATION, now, f"forming {self.plan.name}")
        elif now - self._unblocked_at > _BLOCKED_TIMEOUT:
            self._land(now, "a drone did not take the plan")

    def _replan(self, now: float) -> None:
        roster, spec = self.roster, self.order.spec
        if self._design is None:
            if not (found := planner.design_for(self._scenario, spec, len(roster.members))):
                return self._land(now, f"no safe formation for {len(roster.members)} drones")
            spec, self._design = found
        method = self._scenario.control.assignment if self._first_plan else "optimal"
        epoch = max(self.order.epoch, roster.newest_epoch()) + 1
        plan = planner.make_plan(self._design, epoch, roster.members, roster.positions, method)
        self.plan = replace(plan, run=self.order.run)
        self._average = AverageConsensus(
            CyclicLaw(self._design.formation, self.plan.gains).neighbours
        )
        self.order, self._first_plan = replace(self.order, epoch=epoch, spec=spec), False

    def _all_hold_plan(self, now: float) -> bool:
        reports = (self.roster.report(drone, now) for drone in self.roster.members)
        return all(report and report.epoch == self.order.epoch for report in reports)

    def _form(self, now: float) -> None:
        reports = {drone: self.roster.report(drone, now) for drone in self.roster.members}
        blocked = [drone for drone, report in reports.items() if not (report and report.forming)]
        steps = self._scenario.steps[self.order.steps_done :]
        if not blocked:
            self._unblocked_at = now
        if now - self._unblocked_at > _BLOCKED_TIMEOUT:
            self._land(now, f"{self._scenario.names[blocked[0]]} cannot hear its neighbours")
        elif self._elapsed >= self._duration - _EARLY:
            self._land(now)
        elif steps and self._elapsed >= steps[0].at - _EARLY:
            number = self.order.steps_done + 1
            self.order = replace(self.order, steps_done=number)
            try:
                self.change(steps[0].applied_to(self.order.spec), now)
            except InputError as error:
                self.order = replace(self.order, skipped=(*self.order.skipped, number))
                self._events.append(f"skipped step {number}: {error}")

    def _finish(self, now: float) -> None:
        roster, states = self.roster, self.roster.states(now)
        armed = [drone for drone in range(len(states)) if roster.was_flying(drone)]
        names = ", ".join(self._scenario.names[drone] for drone in armed)
        heard = [state for drone in armed if (state := states[drone])]
        # An unheard landing is given the time that it takes, and a kill stands until confirmed.
        landing = any(state.linked for state in heard) or any(
            roster.airborne(drone, now) for drone in armed
        )
        killing = self.order.phase is Phase.KILL and bool(armed)
        unlinked = bool(heard) and now - self._since < _UNLINKED_WAIT
        waiting = (landing or killing or unlinked) and now <= self._deadline
        # An operator keeps the kill service for as long as any bridge could pass a kill on.
        if not (waiting or (self._attended and heard)) and now - self._since > LEASE:
            self._enter(Phase.DONE, now, f"not seen to disarm: {names}" if armed else "all down")
        elif heard and not landing and not self._warned:
            self._warned = True
            self._events.append(f"not seen to disarm: {names}. /formation/kill stays available")

    def _consensus(self, now: float) -> list[Consensus]:
        if self.plan is None or self.order.phase not in IN_THE_AIR:
            return []
        reports = [self.roster.report(drone, now) for drone in self.plan.members]
        values = [r.values for r in reports if r and r.values and r.epoch == self.plan.epoch]
        if len(values) < len(reports):
            return []
        average = self._average.average(np.array(values))
        return [Consensus(self.plan.epoch, tuple(average.tolist()), self.order.run)]
