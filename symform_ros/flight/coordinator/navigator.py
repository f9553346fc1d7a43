"""Where the fleet is bound: its plan, its reference, and the clock that the reference runs on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import ZERO, Vector, minus, plus, scaled
from symform_ros.control.assignment import assign
from symform_ros.control.consensus import AverageConsensus
from symform_ros.control.cyclic import CyclicLaw
from symform_ros.control.following import FORESIGHT, STALL, STALLED, Clock
from symform_ros.control.motion import Motion
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import planner
from symform_ros.flight.coordinator.driving import Driver
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Consensus, Order, Plan
from symform_ros.scenario.course import Course, runs_are_clear
from symform_ros.scenario.design import Design
from symform_ros.scenario.geometry import build_formation, hazards
from symform_ros.scenario.model import FormationSpec, Step
from symform_ros.scenario.timeline import objections_to

NOTICE = 0.7  # s before a change begins, in which the drones are to hear of it
_STARTING = 0.5  # s for which a drone may still say that it holds, when the fleet begins to form


@dataclass(frozen=True)
class _Coming:
    """A plan that the fleet goes over to in flight, once every member has it."""

    plan: Plan
    course: Course
    due: float  # on the reference's clock


class Navigator:
    """Makes the plans and the references. The Mission says when."""

    def __init__(self, design: Design, roster: Roster, run: int, driver: Driver) -> None:
        self._scenario, self._roster, self._run = design.scenario, roster, run
        self._design: Design | None = design  # of the course; None until one is chosen
        self._course = Course(design.scenario, design.scenario.formation, design.formation)
        self._coming: _Coming | None = None
        self._driver, self._clock = driver, Clock()
        self._first_plan, self._by_runs = True, design.scenario.plans_transit
        self._epoch, self._pace, self._began, self._waited = 0, 1.0, -math.inf, 0.0
        self.plan: Plan | None = None

    @property
    def progress(self) -> float:
        """The reference's clock: seconds of formation flight, less those spent waiting."""
        return float(self._clock.progress)

    @property
    def spec(self) -> FormationSpec:
        """The formation at the end of all that has been asked for."""
        return self._latest.spec

    @property
    def is_moving(self) -> bool:
        """Whether a change has yet to be completed."""
        return bool(self._coming or self._course.motion.end > self.progress)

    @property
    def is_changing_plans(self) -> bool:
        """Whether the members have yet to take the newest plan."""
        return self._coming is not None

    @property
    def _latest(self) -> Course:
        return self._coming.course if self._coming else self._course

    def written_in(self, order: Order) -> Order:
        """Return the order with all that the navigator decides, but for the time."""
        spec, motion, settled = self._course.spec, self._course.motion, not self.is_moving
        return replace(
            order, spec=spec, epoch=self._epoch, motion=motion, pace=self._pace, settled=settled
        )

    def timed(self, order: Order) -> Order:
        """Return the order with the clock's reading, and the centre's place and velocity."""
        course, time = self._course, self.progress
        center, later = (
            plus(course.formation.center, course.motion.shift_at(t)) for t in (time, time + 0.1)
        )
        velocity = scaled(minus(later, center), 10 * float(self._clock.pace))
        return replace(order, progress=round(time, 3), center=center, velocity=velocity)

    def take_over(self, order: Order) -> None:
        """Go on from another coordinator's order."""
        self._run, self._epoch, self._first_plan = order.run, order.epoch, order.epoch == 0
        self._clock = Clock(order.progress)
        formation = build_formation(self._scenario, order.spec)
        self._course = Course(self._scenario, order.spec, formation, Motion(order.motion.moves))
        self.lose_plan()

    def lose_plan(self) -> None:
        """Note that the members have changed."""
        self.halt()
        self.plan = self._design = None

    def halt(self) -> None:
        """Note that the fleet holds. What was coming is planned again from where it then is."""
        self._driver.let_go()
        self._clock.pace = np.zeros(())
        if self._coming:
            self._course, self._coming, self.plan = self._coming.course, None, None

    def plan_to_send(self, now: float) -> Plan | None:
        """Return the newest plan, unless every member has it."""
        plan = self._coming.plan if self._coming else self.plan
        reports = (self._roster.report(drone, now) for drone in self._roster.members)
        if plan is None or all(r and plan.epoch in (r.epoch, r.coming) for r in reports):
            return None
        return plan

    def replan(self, now: float) -> bool:
        """Give each member a slot, for a fleet that holds. Say if there is a safe formation."""
        members, spec = self._roster.members, self._course.spec
        if self._design is None:
            if not (found := planner.design_for(self._scenario, spec, len(members))):
                return False
            spec, self._design = found
        formation, moves = self._design.formation, self._course.motion.moves
        self._course = Course(self._scenario, spec, formation, Motion(moves).of_the_body())
        method = self._scenario.control.assignment if self._first_plan else "optimal"
        turned = formation.moved(ZERO, self._course.motion.turn_at(self.progress))
        stops = self._roster.stops(members, now)
        self._adopt(self._plan([members[place] for place in assign(turned, stops, method)]))
        self._first_plan = False
        return True

    def set_out(self, now: float) -> None:
        """Begin to form, from wherever the members hold."""
        assert self.plan
        self._clock, self._pace, self._began, self._waited = Clock(self.progress), 1.0, now, 0.0
        if self._by_runs or self.is_moving:
            stops = self._roster.stops(self.plan.members, now)
            self._course = self._course.entered_from(stops, self.progress + FORESIGHT / 2)

    def needs_new_slots(self, now: float) -> bool:
        """Say whether the members have strayed so, that straight runs to their slots would meet."""
        if not (self.plan and self._by_runs) or self._began == -math.inf:
            return False
        stops, formation = self._roster.stops(self.plan.members, now), self._course.formation
        motion = self._course.motion
        slots = formation.moved(motion.shift_at(self.progress), motion.turn_at(self.progress))
        self._began = -math.inf  # once is enough
        return not runs_are_clear(self._scenario, stops, slots.points + slots.center - stops)

    def change(self, step: Step, flying: bool, until: float = math.inf) -> bool:
        """Take a step, from its time on or else as soon as may be. Say if that needs a hold.

        Raise InputError, and change nothing, if it fails the checks.
        """
        latest, count = self._latest, len(self._roster.members)
        design = planner.checked_design(self._scenario, step.applied_to(latest.spec), count)
        by_reference = step.is_timed or (
            flying and (self._scenario.plans_transit or self.is_moving)
        )
        if not by_reference or len(latest.formation) != count:
            self.replace_course(step.applied_to(latest.spec), design)
            return True
        begin = max(step.at, self.progress + NOTICE - 0.2)
        course, order = latest.after(step, begin, until + begin - step.at)
        if objections := objections_to(course, step):
            raise InputError(" ".join(objections))
        self._design, self._by_runs = (
            Design(self._scenario, course.formation),
            self._scenario.plans_transit,
        )
        self._driver.let_go()
        if not (flying and self.plan):
            self._course, self.plan = course, None
            return True
        members = (self._coming.plan if self._coming else self.plan).members
        due = self._coming.due if self._coming else begin + FORESIGHT
        self._coming = _Coming(self._plan([members[slot] for slot in order]), course, due)
        return False

    def replace_course(self, spec: FormationSpec, design: Design) -> None:
        """Be bound for a formation that has passed the checks, with no moves."""
        self._course = Course(self._scenario, spec, design.formation)
        self._design, self._by_runs = design, self._scenario.plans_transit
        self.plan = self._coming = None

    def redirect(self, center: Vector, yaw_deg: float) -> None:
        """Send a flying formation elsewhere, on the same plan. Raise InputError if it cannot go."""
        course = self._course.redirected(center, yaw_deg, self.progress + FORESIGHT + 0.1)
        there = course.formation.moved(course.motion.shift, (0.0, 0.0, course.motion.yaw))
        if objections := hazards(self._scenario, there) or course.obstructions():
            raise InputError(" ".join(objections))
        self._driver.let_go()
        self._course, self._design = course, None

    def advance(self, dt: float) -> None:
        """Run the clock, while the fleet forms."""
        self._clock.advance(dt, self._pace)
        self._waited = (self._waited + dt) * (self._pace < STALLED)

    def review(self, now: float) -> bool:
        """Set the pace, drive, and go over to a plan that all have. Say if the fleet must hold."""
        if self._coming and not self.plan_to_send(now):
            self._adopt(self._coming.plan)
            self._course, self._coming = self._coming.course, None
        course = self._course
        if (
            not self._coming
            and (driven := self._driver.drive(course, self.progress, now)) is not course
        ):
            course, self._design = driven, None
        motion = course.motion.since(self.progress - 2 * FORESIGHT)
        self._course = course if motion is course.motion else replace(course, motion=motion)
        under_way = motion.is_under_way(self.progress, FORESIGHT)
        self._pace = round(min(self._paces(now).values()), 2) if under_way else 1.0
        return bool(self._coming and self.progress > self._coming.due)

    def straggler(self, now: float) -> int | None:
        """Return the drone for which the reference has waited too long, if any."""
        if self._waited < STALL * self._scenario.assumed_vehicle.slowness:
            return None
        paces = self._paces(now)
        return min(paces, key=paces.__getitem__)

    def give_up(self) -> bool:
        """Stop where the reference is, and say so. If that was the goal, leave it to the law."""
        self.halt()
        course, time = self._course, self.progress
        if not course.motion.of_the_body().since(time).moves:
            self._course, self._by_runs = (
                replace(course, motion=course.motion.since(math.inf)),
                False,
            )
            return False
        center = plus(course.formation.center, course.motion.shift_at(time))
        self._course = Course(self._scenario, replace(course.spec, center=center), course.formation)
        self.plan = self._design = None
        return True

    def consensus(self, now: float) -> list[Consensus]:
        """Return the members' average, if all have reported a value."""
        if self.plan is None:
            return []
        reports = [self._roster.report(drone, now) for drone in self.plan.members]
        values = [r.values for r in reports if r and r.values and r.epoch == self.plan.epoch]
        if len(values) < len(reports):
            return []
        average = self._average.average(np.array(values))
        return [Consensus(self.plan.epoch, tuple(average.tolist()), self._run)]

    def _paces(self, now: float) -> dict[int, float]:
        holding = float(now - self._began < _STARTING)
        reports = {drone: self._roster.report(drone, now) for drone in self._roster.members}
        return {d: r.pace if r and r.forming else holding for d, r in reports.items()}

    def _plan(self, members: list[int]) -> Plan:
        assert self._design
        newest = self._coming.plan.epoch if self._coming else self._epoch
        epoch = max(newest, self._roster.newest_epoch()) + 1
        plan = Plan.of(epoch, members, self._design.formation, self._design.gains)
        return replace(plan, run=self._run)

    def _adopt(self, plan: Plan) -> None:
        self.plan, self._epoch = plan, plan.epoch
        self._average = AverageConsensus(CyclicLaw(plan.formation(), plan.gains).neighbours)
