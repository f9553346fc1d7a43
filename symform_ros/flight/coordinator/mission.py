"""The coordinator's state machine: wait, arm, take off, assign, form, land."""

import math
from dataclasses import replace
from itertools import zip_longest

from symform_ros.arrays import Vector
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import driving, leash, planner
from symform_ros.flight.coordinator.driving import Driver
from symform_ros.flight.coordinator.findings import Findings
from symform_ros.flight.coordinator.leash import Leash
from symform_ros.flight.coordinator.navigator import NOTICE, Navigator
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import (
    IN_THE_AIR,
    LEASE,
    Consensus,
    Order,
    Phase,
    Plan,
    Script,
    Stage,
)
from symform_ros.flight.readiness import fleet_problems
from symform_ros.flight.warrant import new_token
from symform_ros.scenario.conflicts import step_conflicts
from symform_ros.scenario.design import Design
from symform_ros.scenario.ground import takeoff_heights
from symform_ros.scenario.model import FormationSpec, Scenario, Step
from symform_ros.scenario.timeline import next_travel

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

    A plan flies only once every member has reported holding it; see navigator.py. The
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
        self._duration, self._autostart = design.duration, autostart
        self._heights = takeoff_heights(self._scenario)
        self.roster = Roster(self._scenario, simulated)
        self.roster.bench(set(self.roster.members) - set(self._scenario.flyers))
        self._findings = Findings(self._scenario.names)
        self.order = Order(Phase.GROUND, self._scenario.formation, run=new_token())
        # A simulation that runs fast hears from outside no more often for that.
        patience = max(self._scenario.sim.speed, 1.0) if simulated else 1.0
        self.driver, self._leash = (
            Driver(patience * driving.SILENCE),
            Leash(patience * leash.SILENCE),
        )
        self._navigator = Navigator(design, self.roster, self.order.run, self.driver)
        self._step_under_way, self._refusal = 0, ""
        self._since = self._stepped = self._unblocked_at = now
        self._reviewed = self._ordered = self._averaged = self._deadline = -math.inf
        self._sent: Order | None = None
        self._suspects: dict[int, str] = {}
        self._events: list[str] = []
        self._elapsed = 0.0
        self._warned = False  # of drones that were not seen to disarm

    @property
    def plan(self) -> Plan | None:
        """The plan in force."""
        return self._navigator.plan

    @property
    def goal(self) -> FormationSpec:
        """The formation at the end of all that has been asked for."""
        return self._navigator.spec

    def step(self, now: float) -> list[Order | Plan | Consensus | str]:
        """Advance, and return the messages that are due. Text is an event for the operator."""
        if self.order.phase in _AT_WORK:
            self._elapsed += now - self._stepped
        if self._is_forming:
            self._navigator.advance(now - self._stepped)
        self._stepped, out = now, list[Order | Plan | Consensus | str]()
        if now - self._reviewed >= _REVIEW_PERIOD - _EARLY:
            self._reviewed = now
            self._review(now)
            self.order = self._navigator.written_in(replace(self.order, scripted=self._leash.leads))
            if plan := self.order.phase in IN_THE_AIR and self._navigator.plan_to_send(now):
                out.append(plan)
        due = self.order != self._sent or now - self._ordered >= _ORDER_PERIOD - _EARLY
        # On the ground it stays silent: the fleet may be flying for an earlier coordinator.
        if (due or now - self._since < _INSISTENCE) and self.order.phase is not Phase.GROUND:
            self.order = replace(self.order, elapsed=round(self._elapsed, 2))
            self._sent = self.order = self._navigator.timed(self.order)
            self._ordered = now
            out.insert(0, self.order)
        if now - self._averaged >= self._scenario.control.lag - _EARLY:
            self._averaged = now
            out += self._navigator.consensus(now) if self.order.phase in IN_THE_AIR else []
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
        step = Step.between(self.goal, spec)
        if step.applied_to(self.goal) == spec:
            return self.take(step, now)
        self._require_a_formation()
        design = planner.checked_design(self._scenario, spec, len(self.roster.members))
        self._navigator.replace_course(spec, design)
        self._changed(now, hold=True)

    def take(self, step: Step, now: float) -> None:
        """Take a step at once. Raise InputError, and change nothing, if it fails the checks."""
        self._require_a_formation()
        for key, cause in step_conflicts(step, self.goal):
            raise InputError(f"{key}: {cause}")
        self._changed(now, self._navigator.change(replace(step, at=0.0), self._is_forming))

    def send_to(self, center: Vector, yaw_deg: float | None, now: float) -> None:
        """Take a goal. One that cannot be reached is refused, as an event."""
        roll, pitch, yaw = self.goal.rpy_deg
        yaw = yaw if yaw_deg is None else yaw_deg
        if (
            center == self.goal.center
            and abs(math.remainder(yaw - self.goal.rpy_deg[2], 360)) < 0.01
        ):
            return
        try:
            if self._is_forming and not self._navigator.is_changing_plans:
                self._navigator.redirect(center, yaw)
                self._changed(now, hold=False)
            else:
                self.take(Step(0.0, center=center, rpy_deg=(roll, pitch, yaw)), now)
            self._refusal = ""
        except InputError as error:
            self.refuse_goal(str(error))

    def refuse_goal(self, reason: str) -> None:
        """Say why a goal is not flown, unless that has just been said."""
        self._events += [f"refused a goal: {reason}"] if reason != self._refusal else []
        self._refusal = reason

    def on_script(self, script: Script, now: float) -> None:
        """Take a script's sign of life, if it is of this flight."""
        if script.ticket and script.ticket in self.roster.tickets:
            self._leash.on_script(script, now)

    @property
    def _is_forming(self) -> bool:
        return self.order.phase is Phase.FORMATION

    def _require_a_formation(self) -> None:
        if self.order.phase in (Phase.LANDING, Phase.KILL, Phase.DONE):
            raise InputError("the flight is ending.")
        if self._scenario.control.calibrate:
            raise InputError("this flight is a calibration, and has no formation.")

    def _changed(self, now: float, hold: bool) -> None:
        self._step_under_way = 0
        self.order = self._navigator.written_in(replace(self.order, changes=self.order.changes + 1))
        if hold and self._is_forming:
            self._enter(Phase.HOLD, now)

    def _enter(self, phase: Phase, now: float, event: str = "") -> None:
        # The tickets are taken once, so that a coordinator left running commands no later flight.
        if self.order.phase is Phase.GROUND or phase is Phase.KILL:
            pairs = zip_longest(self.roster.tickets, self.order.tickets, fillvalue=0)
            tickets = [new or old for new, old in pairs]
            for drone in self.roster.benched if phase is not Phase.KILL else ():
                tickets[drone] = 0  # so no order is for it
            self.order = replace(self.order, tickets=tuple(tickets))
        if self._is_forming:
            self._navigator.halt()
        self.order, self._since, self._unblocked_at = replace(self.order, phase=phase), now, now
        self._events += [event] if event else []

    def _land(self, now: float, failure: str = "") -> None:
        if self.order.phase is not Phase.LANDING:
            self.order = replace(self.order, failure=failure)
            if self._navigator.is_moving:
                self._skip_step()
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
        if self._leash.has_snapped(now):
            self._leash.forget()
            if self.order.phase in (Phase.ARMING, *IN_THE_AIR):
                self._land(now, "its script has stopped")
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
        self.order, self._elapsed = order, order.elapsed
        self._navigator.take_over(order)
        if order.scripted:
            self._leash.expect(now)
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
            onward=roster.onward(now),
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
        self._navigator.lose_plan()
        policy = self._scenario.safety.on_loss
        if policy == "land" or len(self.roster.members) < planner.FEWEST:
            self._land(now, f"{self._scenario.names[drone]} was lost")
        elif policy == "hold":
            self.order = replace(self.order, paused=True)

    def _climb(self, now: float) -> None:
        roster = self.roster
        low = [d for d in roster.members if roster.positions[d][2] < self._heights[d] - _AT_HEIGHT]
        if not low:
            self.order = replace(self.order, paused=self.order.paused or self._leash.leads)
            self._enter(Phase.HOLD, now)
        elif now - self._since > _TAKEOFF_TIMEOUT + self._heights.max() / self._vertical_speed:
            self._land(now, f"{self._scenario.names[low[0]]} did not climb")

    def _hold(self, now: float) -> None:
        roster = self.roster
        attended = self._attended or self._leash.leads
        if self.order.paused and not attended and now - self._since > self._duration:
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
        elif self.plan is None or self._navigator.needs_new_slots(now):
            if not self._navigator.replan(now):
                self._land(now, f"no safe formation for {len(roster.members)} drones")
        elif not self._navigator.plan_to_send(now):
            self._navigator.set_out(now)
            self._enter(Phase.FORMATION, now, f"forming {self.plan.name}")
        elif now - self._unblocked_at > _BLOCKED_TIMEOUT:
            self._land(now, "a drone did not take the plan")

    def _form(self, now: float) -> None:
        navigator, names, plan = self._navigator, self._scenario.names, self.plan
        reports = {drone: self.roster.report(drone, now) for drone in self.roster.members}
        blocked = [drone for drone, report in reports.items() if not (report and report.forming)]
        if not blocked:
            self._unblocked_at = now
        if now - self._unblocked_at > _BLOCKED_TIMEOUT:
            self._land(now, f"{names[blocked[0]]} cannot hear its neighbours")
        elif self._time_is_up():
            self._land(now)
        elif navigator.review(now):
            self._enter(Phase.HOLD, now, "holding: a drone is late with the new plan")
        elif not blocked and (straggler := navigator.straggler(now)) is not None:
            self._give_up(names[straggler], now)
        else:
            if self.plan and plan and self.plan.name != plan.name:
                self._events.append(f"forming {self.plan.name}")
            self._next_step(now)

    def _time_is_up(self) -> bool:
        """The time for which the reference has waited is added, if there are moves to fly."""
        navigator, due = self._navigator, self._duration - _EARLY
        busy = navigator.is_moving or bool(self._scenario.steps)
        return not self._leash.leads and (navigator.progress if busy else self._elapsed) >= due

    def _next_step(self, now: float) -> None:
        navigator, number = self._navigator, self.order.steps_done + 1
        if number > len(self._scenario.steps) or self._leash.leads or navigator.is_changing_plans:
            return
        step, *later = self._scenario.steps[number - 1 :]
        notice = NOTICE if self._scenario.plans_transit or step.is_timed else _EARLY
        if navigator.progress < step.at - notice:
            return
        self.order, self._step_under_way = replace(self.order, steps_done=number), number
        try:
            if navigator.change(step, True, next_travel(tuple(later))):
                self._enter(Phase.HOLD, now)
        except InputError as error:
            self._skip_step()
            self._events.append(f"skipped step {number}: {error}")

    def _skip_step(self) -> None:
        if self._step_under_way:
            self.order = replace(self.order, skipped=(*self.order.skipped, self._step_under_way))
        self._step_under_way = 0

    def _give_up(self, straggler: str, now: float) -> None:
        """The reference has waited too long. Nobody is to go on pressing against what blocks it."""
        trouble = f"{straggler} is blocked, or cannot keep up"
        self.order = replace(self.order, given_up=self.order.given_up + 1)
        if self._navigator.give_up():
            self._skip_step()
            self._enter(Phase.HOLD, now, f"gave up the move: {trouble}")
        elif self._scenario.avoidance.obstacles:
            self._land(now, f"{straggler} cannot reach its slot")
        else:
            self._enter(Phase.HOLD, now, f"no longer waiting: {trouble}")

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
