"""The coordinator's parts, and the one writer of the mission's state."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec

import numpy as np

from symform_ros._timer import Lasting
from symform_ros.arrays import Array, Vector, vectors
from symform_ros.errors import InputError
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.coordinator import _transitions, script_heartbeat, teleop
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator._state import RosterChange as RosterChange
from symform_ros.flight.coordinator.jobs import Job, JobQueue, Runner, _reason_for, run_at_once
from symform_ros.flight.coordinator.landing import LandingSequencer
from symform_ros.flight.coordinator.navigator import Navigator
from symform_ros.flight.coordinator.response_reports import ResponseReports
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.faults import Alarm, Fault, FleetResponse
from symform_ros.flight.messages import IN_THE_AIR, Order, Phase
from symform_ros.flight.tickets import new_token
from symform_ros.planning.design import Design
from symform_ros.scenario.takeoff import takeoff_heights

ARMING_TIMEOUT = 6.0  # s; PX4 disarms by itself after 10
TAKEOFF_TIMEOUT = 20.0  # s, beyond the climb itself
HEIGHT_TOLERANCE = 0.3  # m below its take-off height, from which a drone has arrived
_LANDING_TIMEOUT = 90.0  # s, beyond the descent itself
_SLOWEST_VERTICAL_SPEED = 0.5  # m/s that the time-outs assume of the default vehicle
_RETRY_DELAY = 1.5  # s before planning that has failed is tried again

WORKING_PHASES = (Phase.FORMATION, Phase.CALIBRATION)  # those that count towards `elapsed`

_Arguments = ParamSpec("_Arguments")


class MissionContext:
    """What the phases, the fault monitoring and the operator's requests all work on.

    `state` is the mission. It changes only by `apply`, which also derives the order from it. A
    successor can do without the rest: it is what the drones report, and the time-outs.

    The phase changes only by `enter`, `land` or `respond`. So a search for those finds every
    transition, and `respond` is the only one of them that a fault takes to a landing.
    """

    def __init__(
        self,
        design: Design,
        now: float,
        autostart: bool,
        attended: bool,
        simulated: bool,
        runner: Runner = run_at_once,
        on_board: bool = False,
    ) -> None:
        scenario = design.scenario
        self.scenario = scenario
        self.duration = design.duration  # s of formation flight
        self.autostart = autostart  # whether to take off as soon as all are ready
        self.attended = attended  # whether an operator is there to resume or kill
        self.is_real = attended and not simulated  # real drones always have an operator
        self.on_board = on_board  # whether it runs on a drone, and not on the station

        self._state = MissionState.before_takeoff(scenario, new_token())
        self._order = self._state.written_into(Order(Phase.GROUND, scenario.formation))
        self.events: list[str] = []  # for the operator, and not yet sent
        self.roster = Roster(scenario, simulated)
        self.roster.exclude(set(self._state.spares))
        self.response_reports = ResponseReports(scenario.names)
        # Scripts and joysticks send in wall time, so a fast simulation needs longer time-outs.
        time_scale = max(scenario.sim.speed, 1.0) if simulated else 1.0
        self.teleop = teleop.Teleop(time_scale * teleop.TIMEOUT)
        self.heartbeat = script_heartbeat.ScriptHeartbeat(time_scale * script_heartbeat.TIMEOUT)
        self.navigator = Navigator(design, self.roster, self._state.run, self.teleop)
        self.bodies = BodyTracks(scenario)
        self.landing = LandingSequencer(scenario, self.roster, self.bodies)
        self.jobs = JobQueue(runner, self._situation)

        self.elapsed = 0.0  # s spent in WORKING_PHASES
        self._began_at = now  # when the mission's clock read zero
        self.phase_started_at = now
        self.unblocked_at = now  # when the phase last made progress, or had a reason to wait
        self.last_moving_at = -math.inf  # on the reference's clock
        self.landing_deadline = now
        self.plans_again_at = now  # after planning has failed
        self.handover_is_heard = Lasting()
        self.climb_is_clear = Lasting()  # that of a spare which waits to arm
        self.is_resuming = False  # whether a holding fleet waits only for its plan
        self.faulty: dict[int, Alarm | None] = {}  # members that cannot be expected to give way
        self.warned_of_armed_drones = False
        self.resets: dict[int, Vector] = {}  # each drone's State.reset, as it was last announced
        self.lost_bodies: set[int] = set()  # as last announced

    @property
    def state(self) -> MissionState:
        """The mission."""
        return self._state

    @property
    def order(self) -> Order:
        """The order that carries `state`, and what is observed of the drones."""
        return self._order

    @order.setter
    def order(self, order: Order) -> None:
        self._order = order
        self.apply(lambda _: MissionState.of(order))

    @property
    def phase(self) -> Phase:
        """The present phase."""
        return self._state.phase

    @property
    def vertical_speed(self) -> float:
        """The slowest climb or descent that the time-outs allow for, m/s."""
        speed = min(_SLOWEST_VERTICAL_SPEED, self.scenario.control.max_speed)
        return speed / self.scenario.assumed_vehicle.slowness

    def time_in_phase(self, now: float) -> float:
        """Return the seconds since the phase was entered."""
        return now - self.phase_started_at

    def starts(self, now: float) -> Array:
        """Return where the members would set out from, if they held now: (members, 3), m."""
        members = self.roster.members
        starts = self.roster.stopping_points(members, now)
        is_held_in_takeoff = self._state.held_in is Phase.TAKEOFF
        if self.phase in (Phase.GROUND, Phase.ARMING, Phase.TAKEOFF) or is_held_in_takeoff:
            return np.column_stack([starts[:, :2], takeoff_heights(self.scenario)[members]])
        return starts

    def apply(
        self,
        transition: Callable[Concatenate[MissionState, _Arguments], MissionState],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> None:
        """Go to the state that a transition returns. The order and the roster follow."""
        state = transition(self._state, *args, **kwargs)
        if state != self._state:
            self._state = state
            self._order = state.written_into(self._order)
            self.roster.follow(state.members, state.spares, state.dropped)

    def observe(self, **fields: Any) -> None:
        """Set fields of the order that are no part of the state, since they are measured anew."""
        if any(getattr(self._order, name) != value for name, value in fields.items()):
            self._order = replace(self._order, **fields)

    def restore(self, state: MissionState, last_order: Order, now: float) -> None:
        """Go on from another coordinator's state. Every time-out begins again."""
        self._order = replace(last_order, descents=())
        self.apply(lambda _: state)
        self.navigator.restore(state)
        self.landing.restore(state)
        self.roster.restore(state.last_seen, now, down=set(state.dropped) - set(last_order.avoid))
        self.faulty = {drone: None for drone in last_order.avoid if drone in state.members}
        if state.scripted:
            self.heartbeat.expect(now)
        self.elapsed = state.elapsed
        self._began_at = now - state.clock
        self.last_moving_at = state.progress if state.was_interrupted else -math.inf
        self.phase_started_at = now
        self.unblocked_at = now
        self._allow_for_landing(now)

    def refresh_order(self) -> None:
        """Take what the navigator and the landing have planned into the state."""
        navigator = self.navigator

        def refreshed(state: MissionState) -> MissionState:
            state = _transitions.set_scripted(state, self.heartbeat.is_leading)
            if not navigator.is_changing_plans:
                state = _transitions.confirm(state)
            return self.landing.fill_state(navigator.fill_state(state))

        self.apply(refreshed)
        state = self._state
        is_busy = navigator.is_moving or state.change or state.following or state.requested
        self.observe(pace=navigator.pace, settled=not is_busy)

    def stamp_order(self, now: float) -> Order:
        """Return the order as it is to be sent, with the clocks' readings and the bodies."""
        stamped = self.navigator.stamp_order(self._order)
        self.apply(_transitions.stamp, self._clock(now), round(self.elapsed, 2), stamped.progress)
        self.observe(center=stamped.center, velocity=stamped.velocity)
        if spheres := self.bodies.spheres(now):
            centers = vectors(spheres.center.round(2))
            self.observe(bodies=tuple(zip(centers, spheres.radius.round(2).tolist(), strict=True)))
        return self._order

    def enter(self, phase: Phase, now: float, event: str = "") -> None:
        """Change the phase, and tell the operator if an `event` is given.

        Tickets are collected once, at the start, so that a coordinator left running commands no
        later flight. Only a kill collects them again.
        """
        if phase is Phase.ARMING:
            self.landing.record_pads(self.roster.members)
        if self.phase is Phase.GROUND or phase is Phase.KILL:
            self.apply(_transitions.collect_tickets, self.roster.tickets, phase is Phase.KILL)
        if self.phase is Phase.FORMATION:
            self.navigator.halt()
        self.apply(_transitions.enter, phase)
        self.observe(descents=())
        self.refresh_order()
        self.phase_started_at = now
        self.unblocked_at = now
        self.is_resuming = False
        if event:
            self.events.append(event)

    def land(self, now: float, failure: str = "") -> None:
        """Land the fleet. With no `failure`, that is the flight's normal end."""
        if self.phase in (Phase.LANDING, Phase.KILL):
            return
        if self.navigator.is_moving or self._state.following:
            self.skip_current_step()
        self.apply(_transitions.end, failure)
        self.landing.reset()
        self._allow_for_landing(now)
        self.enter(Phase.LANDING, now, f"landing: {failure}" if failure else "landing")

    def allow_for_routes(self, now: float) -> None:
        """Put the landing's deadline off, for as long as its routes may take one after another."""
        seconds = _LANDING_TIMEOUT + self.landing.total_length / self.vertical_speed
        self.landing_deadline = max(self.landing_deadline, now + seconds)

    def respond(self, alarm: Alarm, now: float) -> None:
        """Do what the fault table says that the fleet does. Only a fleet in flight holds."""
        response = alarm.fault.spec.fleet
        if response is FleetResponse.KILL:
            self.apply(_transitions.end, alarm.text)
            self.landing_deadline = now + _LANDING_TIMEOUT
            self.enter(Phase.KILL, now, "killing the motors")
        elif response is FleetResponse.LAND:
            self.land(now, alarm.text)
        elif response is FleetResponse.HOLD and self.phase in IN_THE_AIR:
            self._hold_for(alarm, now)
        else:
            self.events.append(alarm.text)

    def count_fault(self, drone: int | None, alarm: Alarm, now: float) -> Alarm | None:
        """Count a drone's or the mission's new fault. Return its alarm if it keeps returning."""
        place = self._order.current_center if drone is None else self.roster.positions[drone]
        recurrences, final = self._state.recurrences.count(drone, alarm, place, self._clock(now))
        self.apply(_transitions.count_fault, recurrences)
        return final

    def start_job(self, job: Job, now: float) -> None:
        """Start planning that the mission cannot go on without."""

        def answer(refusal: str) -> None:
            if refusal:
                self._on_planning_failed(refusal, now)

        self.jobs.start(job, now, answer)

    @contextmanager
    def planning(self, now: float) -> Iterator[None]:
        """Make a fault of any exception in planning that is too brief to be a job."""
        try:
            yield
        except Exception as error:
            self._on_planning_failed(_reason_for(error), now)

    def assign_slots(self, now: float) -> None:
        """Start the job that gives each member a slot. That also ends a change of the roster."""

        def on_assigned(is_safe: bool, now: float) -> None:
            self.apply(_transitions.change_roster, None)
            if not is_safe:
                self.respond(Alarm.of(Fault.NO_SAFE_FORMATION, count=len(self.roster.members)), now)

        job = self.navigator.slots_job(now, self.on_move_interrupted)
        self.start_job(job.then(on_assigned), now)

    def plan_landing(self, now: float, only: int | None = None) -> None:
        """Start planning the fleet's landing, or `only` one drone's. They land even if it fails."""

        def on_planned(without_route: list[int], now: float) -> None:
            self.allow_for_routes(now)
            if without_route:
                names = ", ".join(self.scenario.names[drone] for drone in without_route)
                self.respond(Alarm.of(Fault.NO_LANDING_ROUTE, drones=names), now)

        def answer(refusal: str) -> None:
            if refusal:
                self.landing.give_up()
                self.respond(Alarm.of(Fault.LANDING_UNPLANNED, cause=refusal), now)

        self.jobs.start(self.landing.job(self._order, now, only).then(on_planned), now, answer)

    def drop(self, drone: int, alarm: Alarm, now: float) -> None:
        """Take a drone out of the fleet for a fault, and record which."""
        self.apply(_transitions.drop, drone, alarm.fault)
        self.roster.drop(drone, now)
        self.events.append(f"{self.scenario.names[drone]} is lost: {alarm.text}")

    def skip_current_step(self) -> None:
        """Record that the scenario's step that is being flown will not be completed."""
        self.apply(_transitions.skip_step)

    def on_members_changed(self) -> None:
        """Drop the plan. What is left of a move is planned again, for those that then fly."""
        self.navigator.discard_plan()

    def on_move_interrupted(self, cause: str) -> None:
        """Record that a move could not be planned again."""
        self.skip_current_step()
        self.apply(_transitions.give_up)
        self.events.append(Alarm.of(Fault.MOVE_INTERRUPTED, cause=cause).text)

    def require_no_roster_change(self) -> None:
        """Raise InputError while a drone joins or leaves."""
        if self._state.change:
            name = self.scenario.names[self._state.change.drone]
            raise InputError(f"{name} is still joining or leaving the fleet. Wait for it.")

    def call_up(self, drone: int) -> None:
        """Have a drone that is on the ground obey the orders."""
        self.apply(_transitions.call_up, drone, self.roster.tickets[drone])
        self.landing.record_pads([drone])

    def give_up_move(self) -> bool:
        """Stop the reference where it is. Say whether that abandons a move of the centre."""
        self.apply(_transitions.give_up)
        abandoned = self.navigator.give_up()
        if abandoned:
            self.skip_current_step()
        return abandoned

    def _clock(self, now: float) -> float:
        return round(now - self._began_at, 2)

    def _on_planning_failed(self, cause: str, now: float) -> None:
        self.plans_again_at = now + _RETRY_DELAY
        self.respond(Alarm.of(Fault.PLANNING_FAILED, cause=cause), now)

    def _hold_for(self, alarm: Alarm, now: float) -> None:
        """Hold for a fault of the mission, or land if such faults keep returning."""
        if alarm.fault.spec.can_clear and (final := self.count_fault(None, alarm, now)):
            self.land(now, final.text)
        else:
            self.enter(Phase.HOLD, now, alarm.text)

    def _situation(self) -> object:
        """Return what a job rests on. It is cancelled once this changes."""
        state = self._state
        return state.phase, state.paused, self.navigator.revision, bool(self.faulty), state.change

    def _allow_for_landing(self, now: float) -> None:
        """Set the landing's deadline, by an upper bound on any drone's way to the ground."""
        positions = self.roster.positions
        way = max(position[2] for position in positions)
        if self.scenario.safety.land_at == "start":
            way += max(map(math.dist, positions, self.scenario.starts))
        self.landing_deadline = now + _LANDING_TIMEOUT + way / self.vertical_speed
