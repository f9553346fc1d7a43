"""Where the fleet is going: its plan, its reference trajectory, and that reference's clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symform_ros.arrays import Array, Vector, minus, norm, plus, scaled
from symform_ros.control.consensus import AverageConsensus
from symform_ros.control.cyclic import CyclicLaw
from symform_ros.control.feedforward import PREVIEW_TIME
from symform_ros.control.motion import Motion, Reference
from symform_ros.control.reference_clock import STALL_TIMEOUT, STALLED_PACE, ReferenceClock
from symform_ros.flight.coordinator import planner
from symform_ros.flight.coordinator._state import MissionState, Shape
from symform_ros.flight.coordinator.jobs import Job
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.coordinator.teleop import Teleop
from symform_ros.flight.messages import Consensus, Order, Plan
from symform_ros.planning.design import Design
from symform_ros.planning.route import Route, transits_are_clear
from symform_ros.planning.timeline import waits_for_rest
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Step

NOTICE_TIME = 0.7  # s before a change begins, in which the drones are to receive it
_NOTICE_SLACK = 0.2  # s of that which may be used up without delaying a step
_GOAL_DELAY = 0.1  # s allowed for a new goal to reach the drones
_PLANNING_SLACK = 0.1  # s by which planning may overrun the time that was allowed for it
_MAX_PLAN_WAIT = 2.0  # s for which the reference stands for a late plan: several stalls of a radio
_MAX_START_ERROR = 0.5  # m that a drone may have moved, while its way from a hold was planned
_STARTUP_TIME = 0.5  # s for which a drone may still report holding, when the fleet begins to form
_SPLINE_SENT = (-1.0, 3.0)  # s from the last whole second: the part that an order carries
_DIFFERENCE_STEP = 0.1  # s over which the centre's velocity is taken


@dataclass(frozen=True)
class _PendingPlan:
    """A plan that the fleet switches to in flight, once every member has it."""

    plan: Plan
    route: Route
    due: float  # s on the reference's clock, which stops there until the switch


@dataclass(frozen=True)
class _Deadline:
    """The time on the reference's clock by which a new route is to be planned.

    A route from rest is as good later, so it is put off. One that joins a move is of no use then.
    """

    time: float  # s
    from_rest: bool

    def is_missed(self, progress: float) -> bool:
        return not self.from_rest and progress > self.time + _PLANNING_SLACK

    def put_off(self, route: Route, progress: float) -> Route:
        delay = progress - self.time
        if not self.from_rest or delay <= 0:
            return route
        motion = route.motion.since(self.time).delayed(delay)
        return replace(route, motion=motion, begin=route.begin + delay)


class Navigator:
    """Makes the plans and the references, when the phases ask for them.

    A plan is flown only once every member has reported holding it, so that no two drones ever act
    on different plans. Whatever takes long to compute is returned as a Job, and changes nothing
    until that is applied. `revision` counts the changes that make a job's result obsolete.
    """

    def __init__(self, design: Design, roster: Roster, run: int, teleop: Teleop) -> None:
        self._scenario = design.scenario
        self._roster = roster
        self._run = run
        self._teleop = teleop
        self._design: Design | None = design  # of the route; None until one is chosen
        self._route = Route(design.scenario, design.scenario.formation, design.formation)
        self._plans_transit = design.scenario.plans_transit  # False leaves forming to the law
        self._pending: _PendingPlan | None = None
        self._slots: tuple[int, ...] = ()  # the drone in each of the route's, once they are given
        self._slots_are_checked = True  # False from when the fleet forms until its next hold
        self._epoch = 0
        self._clock = ReferenceClock()
        self._pace = 1.0  # the clock's rate that the slowest member can follow
        self._started_at = -math.inf  # when the fleet last began to form
        self._stalled_for = 0.0  # s
        self._is_waiting = False  # whether the clock stands for a plan, and not for a drone
        self._waited_for = 0.0  # s for which the pending plan has been due
        self._shapes: dict[int, Shape] = {}  # the last that each number of drones flew
        self.plan: Plan | None = None
        self.revision = 0

    @property
    def progress(self) -> float:
        """The reference's clock: seconds of formation flight, less those spent waiting."""
        return float(self._clock.progress)

    @property
    def spec(self) -> FormationSpec:
        """The formation at the end of every change that has been requested."""
        return self._newest_route.spec

    @property
    def is_moving(self) -> bool:
        """Whether a change has yet to be completed."""
        route = self._route
        return bool(self._pending or route.seconds_left or route.motion.end > self.progress)

    @property
    def pace(self) -> float:
        """The rate that the reference's clock is to have, from 0 to 1."""
        return 0.0 if self._is_waiting else self._pace

    @property
    def is_changing_plans(self) -> bool:
        """Whether the members have yet to take the newest plan."""
        return self._pending is not None

    def must_finish_before(self, step: Step) -> bool:
        """Say whether a move is under way that this step cannot blend into."""
        return self.is_moving and waits_for_rest(step, self._newest_route.motion)

    def spec_for(self, count: int) -> FormationSpec:
        """Return the formation, with the shape that so many drones had when they last flew."""
        spec = self._route.spec
        if count == len(self._route.formation) or count not in self._shapes:
            return spec
        _, shape, points, scale = self._shapes[count]
        return replace(spec, shape=shape, points=points, scale=scale)

    def fill_state(self, state: MissionState) -> MissionState:
        """Return the state with everything that the navigator decides, except the time.

        Of a spline it has only the next seconds. A successor plans the rest again, from its step.
        """
        route = self._route
        motion = route.motion
        own_step_end = self.progress + route.seconds_left if route.seconds_left else 0.0
        if motion.spline:
            own_step_end = motion.spline.end if route.own_step else 0.0
            start, end = (math.floor(self.progress) + seconds for seconds in _SPLINE_SENT)
            motion = replace(motion, spline=motion.spline.part(start, end))
        return replace(
            state,
            spec=route.spec,
            epoch=self._epoch,
            motion=motion,
            slots=self._slots,
            shapes=tuple(self._shapes.values()),
            own_step=route.own_step if own_step_end else None,
            own_step_end=own_step_end,
            left_to_law=self._plans_transit != self._scenario.plans_transit,
        )

    def stamp_order(self, order: Order) -> Order:
        """Return the order with the clock's reading, and the centre's position and velocity."""
        center = self._center_at(self.progress)
        step = minus(self._center_at(self.progress + _DIFFERENCE_STEP), center)
        velocity = scaled(step, 1 / _DIFFERENCE_STEP * float(self._clock.pace))
        return replace(order, progress=round(self.progress, 3), center=center, velocity=velocity)

    def restore(self, state: MissionState) -> None:
        """Go on from another coordinator's state. The next plan gives each drone the same slot."""
        self.revision += 1
        self._run = state.run
        self._epoch = state.epoch
        self._clock = ReferenceClock(state.progress)
        self._clock.pace = np.zeros(())
        formation = build_formation(self._scenario, state.spec)
        route = Route(self._scenario, state.spec, formation, Motion(state.motion.moves))
        seconds_left = max(state.own_step_end - state.progress, 0.0) if state.own_step else 0.0
        self._route = replace(route, own_step=state.own_step, seconds_left=seconds_left)
        self._design = None
        self._slots = state.slots
        self._slots_are_checked = not state.slots
        self._shapes = {shape[0]: shape for shape in state.shapes}
        self._plans_transit = self._scenario.plans_transit and not state.left_to_law

    def _go_on(self, plan: Plan, motion: Motion, pace: float, now: float) -> None:
        """After `restore`, keep the plan and the reference that the drones are still flying."""
        self._adopt(plan)
        self._start_forming(replace(self._route, formation=plan.formation(), motion=motion), now)
        self._clock.pace = np.array(pace)

    def discard_plan(self) -> bool:
        """Drop the plan and its slots. Return whether that interrupts the drones' own ways."""
        self.halt()
        self._forget_plan()
        spec = self._route.spec
        count = len(self._route.formation)
        self._shapes[count] = (count, spec.shape, spec.points, spec.scale)
        self._route = self._route.interrupted(self.progress)
        return self._route.seconds_left > 0

    def hand_over(self, lost: int, spare: int) -> None:
        """Give a spare the place of a lost drone, if the drones have places of their own."""
        spec = self._route.spec
        places = tuple((spare if d == lost else d, place) for d, place in spec.own_places or ())
        self._route = replace(self._route, spec=replace(spec, own_places=places or None))

    def halt(self) -> None:
        """Stop the reference for a hold. A pending change is planned again from where it ends."""
        self.revision += 1
        self._teleop.reset()
        self._clock.pace = np.zeros(())
        self._is_waiting = False
        if self._pending:
            self._route = self._pending.route
            self._slots = self._pending.plan.members
            self._pending = None
            self.plan = None

    def plan_to_send(self, now: float) -> Plan | None:
        """Return the newest plan, unless every member has it."""
        plan = self._pending.plan if self._pending else self.plan
        if plan is None:
            return None
        reports = (self._roster.report(drone, now) for drone in self._roster.members)
        if all(report and plan.epoch in (report.epoch, report.coming) for report in reports):
            return None
        return plan

    def _may_begin(self, now: float) -> bool:
        """Say whether every member has the newest plan, and no successor could forget its cause."""
        return self.plan_to_send(now) is None and self._roster._is_committed

    def slots_job(self, now: float, on_given_up: Callable[[str], None] | None = None) -> Job:
        """Give each member of a holding fleet a slot. Applied, it says if any formation is safe.

        A move that was interrupted is planned again. If it cannot be, `on_given_up` is told why.
        """
        members = list(self._roster.members)
        method = "optimal" if self._epoch else self._scenario.control.assignment
        if sorted(self._slots) == members and not self.spec.own_places:
            members = list(self._slots)
            method = "fixed"
        holding = planner.Holding(self._roster.stopping_points(members, now), self.progress)

        def apply(proposal: planner.Proposal | None, now: float) -> bool:
            if proposal is None:
                return False
            self._adopt(self._new_plan(proposal, members))
            self._route = proposal.route
            self._design = proposal.design
            if proposal.given_up and on_given_up:
                on_given_up(proposal.given_up)
            return True

        route = replace(self._route, spec=self.spec_for(len(members)))
        return Job(partial(planner.assigned, route, self._design, holding, method, members), apply)

    def entry_job(self, now: float) -> Job:
        """Start the reference, from wherever the members hold."""
        assert self.plan
        route = self._route
        if not (self._plans_transit or self.is_moving):
            return Job(lambda: route, self._start_forming)
        members = self.plan.members
        starts = self._roster.stopping_points(members, now)

        def have_moved(now: float) -> bool:
            errors = self._roster.stopping_points(members, now) - starts
            return bool(norm(errors).max() > _MAX_START_ERROR)

        compute = partial(route.entered_from, starts, self.progress + PREVIEW_TIME / 2)
        return Job(compute, self._start_forming, have_moved)

    def needs_new_slots(self, now: float) -> bool:
        """Say, once per hold, whether straight lines to the members' slots would now conflict."""
        if self.spec.own_places or not (self.plan and self._plans_transit):
            return False
        if self._slots_are_checked:
            return False
        self._slots_are_checked = True
        starts = self._roster.stopping_points(self.plan.members, now)
        motion = self._route.motion
        shift = motion.shift_at(self.progress)
        slots = self._route.formation.moved(shift, motion.turn_at(self.progress))
        if transits_are_clear(self._scenario, starts, slots.points + slots.center - starts):
            return False
        self.plan = None
        self._slots = ()
        return True

    def step_job(
        self,
        step: Step,
        starts: Array,
        flying: bool,
        lead_time: float | None,
        until: float = math.inf,
    ) -> Job:
        """Take a step, at its time or as soon after as can be. Applied, it says if it needs a hold.

        `starts` are where the members would hold. `lead_time` is the seconds allowed for planning,
        or None if the clock will wait for it. `until` is when the next step moves the centre.
        """
        newest = self._newest_route
        if self.must_finish_before(step) or (step.is_individual and not self._plans_transit):
            flying = False  # so the fleet holds, and sets out from where it then is
        follows_a_reference = step.is_timed or (
            flying and (self._scenario.plans_transit or self.is_moving)
        )
        if not (
            step.is_individual or (follows_a_reference and len(newest.formation) == len(starts))
        ):
            return self.formation_job(step.applied_to(newest.spec), starts)
        deadline = self._deadline(lead_time)
        earliest = self.progress if lead_time is None else deadline.time
        begin = max(step.at, earliest + NOTICE_TIME - _NOTICE_SLACK)
        holding = None if flying else planner.Holding(starts, self.progress)

        def apply(proposal: planner.Proposal, now: float) -> bool:
            route = deadline.put_off(proposal.route, self.progress)
            return self._take_step(replace(proposal, route=route), flying)

        compute = partial(planner.stepped, newest, step, begin, until + begin - step.at, holding)
        if step.is_individual:
            members: Sequence[int] = list(self._roster.members)
            if flying and self.plan:
                members = self.plan.members
                starts = Reference(newest.formation, newest.motion).final
            compute = partial(planner.sent_to_places, newest, members, starts, step, begin)
        return Job(compute, apply, lambda now: deadline.is_missed(self.progress))

    def formation_job(self, spec: FormationSpec, starts: Array) -> Job:
        """Form anew by way of a hold at `starts`. Applied, it says that it needs that hold."""

        def apply(design: Design, now: float) -> bool:
            self.replace_route(spec, design)
            return True

        holding = planner.Holding(starts, self.progress)
        return Job(partial(planner.formed_anew, self._scenario, spec, holding), apply)

    def goal_job(
        self, center: Vector, yaw_deg: float, starts: Array | None, lead_time: float
    ) -> Job:
        """Send the formation elsewhere, on the same plan. `starts` is None unless it holds."""
        route = self._route
        deadline = self._deadline(lead_time)
        begin = deadline.time + PREVIEW_TIME + _GOAL_DELAY
        holding = None if starts is None else planner.Holding(starts, self.progress)

        def compute() -> Route:
            return planner.checked_redirection(route.redirected(center, yaw_deg, begin), holding)

        def apply(redirected: Route, now: float) -> None:
            self.revision += 1
            self._teleop.reset()
            self._route = deadline.put_off(redirected, self.progress)
            self._design = None

        return Job(compute, apply, lambda now: deadline.is_missed(self.progress))

    def replace_route(self, spec: FormationSpec, design: Design) -> None:
        """Make a formation that has passed the checks the goal, with no moves."""
        self.revision += 1
        self._route = Route(self._scenario, spec, design.formation)
        self._design = design
        self._plans_transit = self._scenario.plans_transit
        self.plan = None
        self._slots = ()
        self._pending = None

    def advance(self, dt: float) -> None:
        """Run the reference's clock, while the fleet forms."""
        self._clock.advance(dt, self.pace)
        self._stalled_for = self._stalled_for + dt if self._pace < STALLED_PACE else 0.0
        self._waited_for = self._waited_for + dt if self._plan_is_due else 0.0

    def update(self, now: float, is_planning: bool = False, step_is_due: bool = False) -> bool:
        """Switch to a plan that all have, apply teleoperation, and set the clock's rate.

        The clock waits for a plan that is due, whether it is still being planned or is on its way
        to the drones. Return whether it has waited too long for the latter.
        """
        if self._pending and self._may_begin(now):
            self._adopt(self._pending.plan)
            self._route = self._pending.route
            self._pending = None
        if not (self._pending or is_planning or self.spec.own_places):
            extended = self._teleop.extend(self._route, self.progress, now)
            if extended is not self._route:
                self._route = extended
                self._design = None
        motion = self._route.motion.since(self.progress - 2 * PREVIEW_TIME)
        if motion is not self._route.motion:
            self._route = replace(self._route, motion=motion)
        is_under_way = motion.is_under_way(self.progress, PREVIEW_TIME)
        self._pace = round(min(self._paces(now).values()), 2) if is_under_way else 1.0
        self._is_waiting = self._plan_is_due or (is_planning and step_is_due)
        return self._plan_is_due and self._waited_for > _MAX_PLAN_WAIT

    def straggler(self, now: float) -> int | None:
        """Return the drone for which the reference has waited too long, if any."""
        if self._stalled_for < STALL_TIMEOUT * self._scenario.assumed_vehicle.slowness:
            return None
        paces = self._paces(now)
        return min(paces, key=paces.__getitem__)

    def give_up(self) -> bool:
        """Stop the reference where it is, and return whether that abandons a move of the centre.

        If the drones were only on their way to their slots, the law alone takes them there.
        """
        self.halt()
        route = self._route
        if route.seconds_left:
            self.stay()
            return True
        if route.motion.spline:
            self._route = route.cut_short(self.progress)
            self._forget_plan()
            return route.motion.spline.end > self.progress
        if not route.motion.rigid_part().since(self.progress).moves:
            self._route = replace(route, motion=route.motion.since(math.inf))
            self._plans_transit = False
            return False
        spec = replace(route.spec, center=self._center_at(self.progress))
        self._route = Route(self._scenario, spec, build_formation(self._scenario, spec))
        self._forget_plan()
        return True

    def stay(self) -> None:
        """Make each drone's own place the one at which it now is."""
        drones = [drone for drone, _ in self._route.spec.own_places or ()]
        self._route = self._route.at_places([self._roster.positions[drone] for drone in drones])
        self._forget_plan()

    def consensus(self, now: float) -> list[Consensus]:
        """Return the members' average, if all have reported a value for the present plan."""
        if self.plan is None:
            return []
        values = []
        for drone in self.plan.members:
            report = self._roster.report(drone, now)
            if not (report and report.values and report.epoch == self.plan.epoch):
                return []
            values.append(report.values)
        average = self._consensus.average(np.array(values))
        return [Consensus(self.plan.epoch, tuple(average.tolist()), self._run)]

    @property
    def _newest_route(self) -> Route:
        return self._pending.route if self._pending else self._route

    @property
    def _plan_is_due(self) -> bool:
        return self._pending is not None and self.progress >= self._pending.due

    def _forget_plan(self) -> None:
        self.plan = None
        self._design = None
        self._slots = ()

    def _deadline(self, lead_time: float | None) -> _Deadline:
        if lead_time is None:
            return _Deadline(math.inf, from_rest=False)
        if not (self.is_moving and self._clock.pace):
            lead_time = 0.0  # a reference that is at rest, or halted, outruns nothing
        return _Deadline(self.progress + lead_time, from_rest=not self.is_moving)

    def _start_forming(self, route: Route, now: float) -> None:
        self.revision += 1
        self._route = route
        self._clock = ReferenceClock(self.progress)
        self._pace = 1.0
        self._started_at = now
        self._slots_are_checked = False
        self._stalled_for = 0.0

    def _take_step(self, proposal: planner.Proposal, flying: bool) -> bool:
        """Make a planned step the goal, and return whether it needs a hold."""
        self.revision += 1
        self._design = proposal.design
        self._plans_transit = self._scenario.plans_transit
        self._teleop.reset()
        members = self._pending.plan.members if self._pending else self._slots
        if not (flying and self.plan):
            self._route = proposal.route
            self._pending = None
            self.plan = None
            keeps_slots = len(members) == len(proposal.sources) and not self.spec.own_places
            self._slots = tuple(members[slot] for slot in proposal.sources) if keeps_slots else ()
            self._slots_are_checked = not keeps_slots
            return True
        due = self._pending.due if self._pending else proposal.route.begin
        self._pending = _PendingPlan(self._new_plan(proposal, members), proposal.route, due)
        return False

    def _center_at(self, time: float) -> Vector:
        return plus(self._route.formation.center, self._route.motion.shift_at(time))

    def _paces(self, now: float) -> dict[int, float]:
        """Return the clock's rate that each member can follow. One that holds stops the clock."""
        pace_if_holding = 1.0 if now - self._started_at < _STARTUP_TIME else 0.0
        reports = {drone: self._roster.report(drone, now) for drone in self._roster.members}
        return {
            drone: report.pace if report and report.forming else pace_if_holding
            for drone, report in reports.items()
        }

    def _new_plan(self, proposal: planner.Proposal, drones: Sequence[int]) -> Plan:
        newest = self._pending.plan.epoch if self._pending else self._epoch
        epoch = max(newest, self._roster.newest_epoch()) + 1
        members = [drones[source] for source in proposal.sources]
        plan = Plan.of(epoch, members, proposal.design.formation, proposal.gains)
        return replace(plan, run=self._run)

    def _adopt(self, plan: Plan) -> None:
        self.revision += 1
        self.plan = plan
        self._slots = plan.members
        self._epoch = plan.epoch
        self._consensus = AverageConsensus(CyclicLaw(plan.formation(), plan.gains).neighbours)
