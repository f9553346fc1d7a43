"""The coordinator's state, and the only three ways to change its phase."""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.errors import InputError
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.coordinator import script_heartbeat, teleop
from symform_ros.flight.coordinator._recurrence import Recurrences
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.coordinator.jobs import JobQueue, Runner, run_at_once
from symform_ros.flight.coordinator.landing import LandingSequencer
from symform_ros.flight.coordinator.navigator import Navigator
from symform_ros.flight.coordinator.response_reports import ResponseReports
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.faults import Alarm, Fault, FleetResponse
from symform_ros.flight.messages import Order, Phase
from symform_ros.flight.tickets import new_token
from symform_ros.planning.design import Design
from symform_ros.scenario.takeoff import takeoff_heights

ARMING_TIMEOUT = 6.0  # s; PX4 disarms by itself after 10
TAKEOFF_TIMEOUT = 20.0  # s, beyond the climb itself
HEIGHT_TOLERANCE = 0.3  # m below its take-off height, from which a drone has arrived
_LANDING_TIMEOUT = 90.0  # s, beyond the descent itself
_SLOWEST_VERTICAL_SPEED = 0.5  # m/s that the time-outs assume of the default vehicle

WORKING_PHASES = (Phase.FORMATION, Phase.CALIBRATION)  # those that count towards `elapsed`


@dataclass(frozen=True)
class RosterChange:
    """The one drone that is joining or leaving, and its own phase. See roster_changes.py."""

    drone: int
    phase: Phase
    since: float  # s
    is_held: bool = False  # whether the operator has stopped its landing


class MissionContext:
    """What the phases, the fault monitoring and the operator's requests all work on.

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
    ) -> None:
        scenario = design.scenario
        self.scenario = scenario
        self.duration = design.duration  # s of formation flight
        self.autostart = autostart  # whether to take off as soon as all are ready
        self.attended = attended  # whether an operator is there to resume or kill
        self.is_real = attended and not simulated  # real drones always have an operator

        self.order = Order(Phase.GROUND, scenario.formation, run=new_token())
        self.events: list[str] = []  # for the operator, and not yet sent
        self.roster = Roster(scenario, simulated)
        self.roster.exclude(set(self.roster.members) - set(scenario.takeoff_indices))
        self.response_reports = ResponseReports(scenario.names)
        # Scripts and joysticks send in wall time, so a fast simulation needs longer time-outs.
        time_scale = max(scenario.sim.speed, 1.0) if simulated else 1.0
        self.teleop = teleop.Teleop(time_scale * teleop.TIMEOUT)
        self.heartbeat = script_heartbeat.ScriptHeartbeat(time_scale * script_heartbeat.TIMEOUT)
        self.navigator = Navigator(design, self.roster, self.order.run, self.teleop)
        self.bodies = BodyTracks(scenario)
        self.landing = LandingSequencer(scenario, self.roster, self.bodies)
        self.jobs = JobQueue(runner, self._situation)

        self.elapsed = 0.0  # s spent in WORKING_PHASES
        self.phase_started_at = now
        self.unblocked_at = now  # when the phase last made progress, or had a reason to wait
        self.last_moving_at = -math.inf  # on the reference's clock
        self.landing_deadline = -math.inf
        self.faulty: dict[int, Alarm | None] = {}  # members that cannot be expected to give way
        self.current_step = 0  # the scenario's step that is being flown, from 1; 0 for none
        self.steps_taken = 0  # these two reach the order by `refresh_order`
        self.changes_taken = 0
        self.is_resuming = False  # whether a holding fleet waits only for its plan
        self.was_interrupted = False  # whether the formation has had to start again from a hold
        self.warned_of_armed_drones = False
        self.law_alarm: Alarm | None = None  # the first, for which the fleet holds and then lands
        self.resets: dict[int, Vector] = {}  # each drone's State.reset, as it was last announced
        self.lost_bodies: set[int] = set()  # as last announced
        self.following: Following | None = None
        self.change: RosterChange | None = None
        self.to_replace: list[int] = []  # lost drones, for which spares are yet to join
        self.unused_spares = sorted(self.roster.excluded)  # those that have not been sent up
        self.rearming: tuple[int, ...] = ()  # members that arm again, after a hold in the take-off
        self.recurrences = Recurrences()

    @property
    def phase(self) -> Phase:
        """The present phase."""
        return self.order.phase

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
        is_held_in_takeoff = self.order.held_in is Phase.TAKEOFF
        if self.phase in (Phase.GROUND, Phase.ARMING, Phase.TAKEOFF) or is_held_in_takeoff:
            return np.column_stack([starts[:, :2], takeoff_heights(self.scenario)[members]])
        return starts

    def refresh_order(self) -> None:
        """Bring the order up to date with the navigator.

        A step or a change is counted only in an order that also carries its route. Otherwise a
        coordinator that took over from that order would never fly it.
        """
        order = replace(self.order, scripted=self.heartbeat.is_leading)
        if not self.navigator.is_changing_plans:
            order = replace(order, steps_done=self.steps_taken, changes=self.changes_taken)
        order = self.navigator.fill_order(order)
        own_phases = dict.fromkeys(sorted(self.roster.excluded), Phase.GROUND)
        own_phases |= dict.fromkeys(self.rearming, Phase.ARMING)
        if self.change:
            own_phases.setdefault(self.change.drone, self.change.phase)
        is_settled = order.settled and not (self.change or self.following)
        self.order = replace(order, own_phases=tuple(own_phases.items()), settled=is_settled)

    def enter(self, phase: Phase, now: float, event: str = "") -> None:
        """Change the phase, and tell the operator if an `event` is given."""
        if phase is Phase.ARMING:
            self.landing.record_pads(self.roster.members)
        if self.phase is Phase.GROUND or phase is Phase.KILL:
            self._collect_tickets(include_excluded=phase is Phase.KILL)
        if self.phase is Phase.FORMATION:
            self.navigator.halt()
        self.order = replace(self.order, phase=phase, descents=())
        self.phase_started_at = now
        self.unblocked_at = now
        self.is_resuming = False
        if event:
            self.events.append(event)

    def land(self, now: float, failure: str = "") -> None:
        """Land the fleet. With no `failure`, that is the flight's normal end."""
        if self.phase is Phase.LANDING:
            return
        self.order = replace(self.order, failure=failure, paused=False, held_in=None)
        self.rearming = ()
        if self.navigator.is_moving or self.following:
            self.skip_current_step()
        self.change = None
        self.landing.reset()
        self.landing_deadline = now + _LANDING_TIMEOUT + self._landing_path() / self.vertical_speed
        self.enter(Phase.LANDING, now, f"landing: {failure}" if failure else "landing")

    def allow_for_routes(self, now: float) -> None:
        """Put the landing's deadline off, for as long as its routes may take one after another."""
        seconds = _LANDING_TIMEOUT + self.landing.total_length / self.vertical_speed
        self.landing_deadline = max(self.landing_deadline, now + seconds)

    def respond(self, alarm: Alarm, now: float) -> None:
        """Do what the fault table says that the fleet does."""
        response = alarm.fault.spec.fleet
        if response is FleetResponse.KILL:
            self.order = replace(self.order, failure=alarm.text, paused=False, held_in=None)
            self.landing_deadline = now + _LANDING_TIMEOUT
            self.enter(Phase.KILL, now, "killing the motors")
        elif response is FleetResponse.LAND:
            self.land(now, alarm.text)
        elif response is FleetResponse.HOLD:
            self._hold_for(alarm, now)
        else:
            self.events.append(alarm.text)

    def drop(self, drone: int, alarm: Alarm, now: float) -> None:
        """Take a drone out of the fleet for a fault, and record which."""
        self.roster.drop(drone, now)
        causes = dict(self.order.causes) | {drone: alarm.fault.value}
        self.order = replace(self.order, causes=tuple(causes.items()))
        self.events.append(f"{self.scenario.names[drone]} is lost: {alarm.text}")

    def skip_current_step(self) -> None:
        """Record that the scenario's step that is being flown will not be completed."""
        if self.current_step:
            self.order = replace(self.order, skipped=(*self.order.skipped, self.current_step))
        self.current_step = 0

    def on_members_changed(self) -> None:
        """Drop the plan. Trajectories that were planned for other drones cannot be flown."""
        if self.navigator.discard_plan():
            self.skip_current_step()
            self.order = replace(self.order, given_up=self.order.given_up + 1)
            self.events.append(Alarm.of(Fault.MOVE_INTERRUPTED).text)

    def require_no_roster_change(self) -> None:
        """Raise InputError while a drone joins or leaves."""
        if self.change:
            name = self.scenario.names[self.change.drone]
            raise InputError(f"{name} is still joining or leaving the fleet. Wait for it.")

    def call_up(self, drone: int) -> None:
        """Have a drone that is on the ground obey the orders."""
        self.roster.exclude(self.roster.excluded - {drone})
        self.unused_spares = [spare for spare in self.unused_spares if spare != drone]
        if self.roster.dropped.pop(drone, None) is not None:
            dropped = tuple(self.roster.dropped)
            self.order = replace(
                self.order, dropped=dropped, rejoined=(*self.order.rejoined, drone)
            )
        self.set_ticket(drone, self.roster.tickets[drone])
        self.landing.record_pads([drone])

    def stand_down(self, drone: int) -> None:
        """Make a drone that is down a spare."""
        self.roster.exclude(self.roster.excluded | {drone})
        self.set_ticket(drone, 0)

    def set_ticket(self, drone: int, ticket: int) -> None:
        """Put a drone's ticket in the order. With 0 it takes none, and prepares to fly again."""
        tickets = list(self.order.tickets)
        tickets[drone] = ticket
        self.order = replace(self.order, tickets=tuple(tickets))

    def give_up_move(self) -> bool:
        """Stop the reference where it is. Say whether that abandons a move of the centre."""
        self.order = replace(self.order, given_up=self.order.given_up + 1)
        abandoned = self.navigator.give_up()
        if abandoned:
            self.skip_current_step()
        return abandoned

    def _hold_for(self, alarm: Alarm, now: float) -> None:
        """Hold for a fault of the mission, or land if such faults keep returning."""
        center = self.order.current_center
        can_clear = alarm.fault.spec.can_clear
        if can_clear and (final := self.recurrences.count(None, alarm, center, now)):
            self.land(now, final.text)
        else:
            self.enter(Phase.HOLD, now, alarm.text)

    def _situation(self) -> object:
        """Return what a job rests on. Its result is used only if this is still the same."""
        order = self.order
        return order.phase, order.paused, self.navigator.revision, bool(self.faulty), self.change

    def _collect_tickets(self, include_excluded: bool) -> None:
        """Put the drones' flight tickets in the order.

        This is done once, at the start, so that a coordinator left running commands no later
        flight. Only a kill collects them again.
        """
        pairs = zip_longest(self.roster.tickets, self.order.tickets, fillvalue=0)
        tickets = [new or old for new, old in pairs]
        if not include_excluded:
            for drone in self.roster.excluded:
                tickets[drone] = 0  # so it accepts no order
        self.order = replace(self.order, tickets=tuple(tickets))

    def _landing_path(self) -> float:
        """Return an upper bound on any drone's way to the ground, m."""
        positions = self.roster.positions
        height = max(position[2] for position in positions)
        if self.scenario.safety.land_at == "start":
            return height + max(map(math.dist, positions, self.scenario.starts))
        return height
