"""The coordinator's part in a landing: the spots that it keeps ready, the routes, and who waits."""

import math
from dataclasses import replace

import numpy as np

from symform_ros._timer import Periodic
from symform_ros.arrays import Array, Vector, norm, plus, scaled, vector, vectors
from symform_ros.control.proximity import separation
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.jobs import Job
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Descent, Order, Plan, Stage
from symform_ros.planning.landing import (
    LandingPlan,
    LandingProblem,
    landing_spots,
    plan_landing,
    plan_return,
    spot_finder,
)
from symform_ros.planning.right_of_way import RightOfWay
from symform_ros.planning.spots import SLACK
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_OFFSETS_PERIOD = 1.0  # s at least between plans of the spots that are kept ready
_PERIOD_PER_DRONE = 0.025  # s. A fleet too large to fly live is planned for less often.
_MOVED = 0.1  # m by which a drone must have moved, for those to be planned again
_AT_ITS_START = 0.02  # m within which a drone's pad is taken to be its start
_STEERED = (Stage.FLYING, Stage.DESCENDING)
_ROUTED = (*_STEERED, Stage.BLIND)


class LandingSequencer:
    """Puts the landing into the orders.

    In flight each order gives the offset from a drone to a free spot, for use if the coordinator
    is lost. Being an offset, it holds while the formation travels. Once the fleet lands, each order
    gives every drone its route, and how much of it is clear.
    """

    def __init__(self, scenario: Scenario, roster: Roster, bodies: BodyTracks) -> None:
        self._scenario = scenario
        self._roster = roster
        self._bodies = bodies
        self._starts = vectors(Ground(scenario).pads)
        self._pads: dict[int, Vector] = {}  # of those that did not take off from their starts
        self._plan: Plan | None = None
        self._spacing: float | None = None  # m: the least in that plan
        self._offsets_timer = Periodic(max(_OFFSETS_PERIOD, len(self._starts) * _PERIOD_PER_DRONE))
        self._offsets_planned_for = np.zeros((0, 3))
        self._spots: dict[int, Vector] = {}
        self._routes: dict[int, tuple[Vector, ...]] = {}
        self._right_of_way: RightOfWay | None = None
        self._held_at: dict[int, float] = {}  # m along its route at which the operator stopped each
        self.total_length = 0.0  # m of all the routes

    @property
    def is_planned(self) -> bool:
        """Whether the fleet's landing has been planned."""
        return self._right_of_way is not None

    def fill_state(self, state: MissionState) -> MissionState:
        """Return the state with the pads and the spots."""
        pads = tuple(self._pads.items())
        return replace(state, pads=pads, spots=tuple(self._spots.items()), spacing=self._spacing)

    def restore(self, state: MissionState) -> None:
        """Go on from another coordinator's state. The next job finds routes to the same spots."""
        self._pads = dict(state.pads)
        self._spots = dict(state.spots)
        self._spacing = state.spacing

    def reset(self) -> None:
        """Forget the spots and the routes, because the landing is over or another begins."""
        self._spots = {}
        self._routes = {}
        self._right_of_way = None
        self.total_length = 0.0

    def give_up(self) -> None:
        """Do without a plan. Each drone keeps to any route that it has, or finds a spot."""
        self.reset()
        self._right_of_way = RightOfWay({}, 0.0)

    def record_pads(self, drones: list[int]) -> None:
        """Note where these drones stand, as they take off."""
        for drone in drones:
            x, y, _ = self._roster.positions[drone]
            self._pads[drone] = (round(x, 2), round(y, 2), self._starts[drone][2])
            if math.dist(self._pads[drone], self._starts[drone]) < _AT_ITS_START:
                del self._pads[drone]

    def with_offsets(self, order: Order, plan: Plan | None, now: float) -> Order:
        """Return the order with `landing_offsets` for where the drones now are."""
        if plan and plan is not self._plan:
            self._plan = plan
            spacing = float(separation(np.array(plan.points)))
            self._spacing = round(spacing, 6) if math.isfinite(spacing) else None
        if not self._offsets_timer.is_due(now):
            return order
        drones = self._routed()
        problem = self._problem(drones, order, now, goes_home=False)
        positions = problem.positions
        before = self._offsets_planned_for
        is_same_fleet = before.shape == positions.shape
        if not drones or (is_same_fleet and norm(positions - before).max() < _MOVED):
            return order
        self._offsets_planned_for = positions
        spots = landing_spots(spot_finder(self._scenario, problem), problem)
        offsets = zip(drones, np.nan_to_num(spots - positions).round(2).tolist(), strict=True)
        entries = tuple((drone, x, y) for drone, (x, y, _) in offsets if x or y)
        return replace(order, landing_offsets=entries)

    def job(self, order: Order, now: float, only: int | None = None) -> Job:
        """Plan the fleet's landing. Applied, it returns the drones that have no route.

        If `only` one is to land, it goes home, so that it does not lie under the others.
        """
        goes_home = only is not None or self._scenario.safety.land_at == "start"
        drones = [drone for drone in self._routed() if only in (None, drone)]
        if self._spots:
            drones = [d for d in drones if d in self._spots and not self._has_diverted(d, now)]
        problem = self._problem(drones, order, now, goes_home)
        if self._spots:
            problem = replace(problem, spots=np.array([self._spots[drone] for drone in drones]))
        planner = plan_landing if only is None else plan_return

        def compute() -> tuple[dict[int, Array], RightOfWay, float]:
            plan = planner(self._scenario, problem) if drones else LandingPlan({}, [], [], 0)
            routes = {drones[row]: route.round(2) for row, route in plan.routes.items()}
            return routes, RightOfWay(routes, plan.distance - SLACK / 2), sum(plan.lengths)

        def apply(result: tuple[dict[int, Array], RightOfWay, float], now: float) -> list[int]:
            routes, self._right_of_way, self.total_length = result
            self._routes = {drone: vectors(route) for drone, route in routes.items()}
            self._spots = {drone: vector(route[-1]) for drone, route in routes.items()}
            return [drone for drone in drones if drone not in routes]

        return Job(compute, apply)

    def with_descents(self, order: Order, now: float, is_held: bool = False) -> Order:
        """Return the order with each drone's route, and how far it is cleared to fly."""
        if self._right_of_way is None:
            return order
        progress = {}
        for drone in list(self._routes):
            report = self._roster.report(drone, now)
            if self._has_diverted(drone, now):
                del self._routes[drone]
                del self._spots[drone]
            elif report and self._is_steered(drone, order, now):
                progress[drone] = report.landing_progress or 0.0
        descents = (
            self._descent(drone, self._right_of_way, progress)
            for drone in range(len(self._starts))
            if self._roster.was_flying(drone)
        )
        if is_held:
            self._held_at = progress | self._held_at
            descents = (replace(each, cleared=self._held_at.get(each.drone)) for each in descents)
        else:
            self._held_at = {}
        return replace(order, descents=tuple(descents))

    def _descent(self, drone: int, right_of_way: RightOfWay, progress: dict[int, float]) -> Descent:
        if drone not in self._routes:
            return Descent(drone)
        cleared = right_of_way.cleared(drone, progress)
        return Descent(drone, self._routes[drone], None if cleared is None else round(cleared, 2))

    def _routed(self) -> list[int]:
        """Return the members that can fly a landing. Those with faults too, which may clear."""
        roster = self._roster
        return [drone for drone in roster.members if roster.last_stage(drone) in _ROUTED]

    def _has_diverted(self, drone: int, now: float) -> bool:
        """Say whether a drone has left its route for a spot of its own."""
        report = self._roster.report(drone, now)
        return report is not None and report.landing_progress is None

    def _is_steered(self, drone: int, order: Order, now: float) -> bool:
        """Say whether a drone is in the air and can be expected to fly a route."""
        state = self._roster.state(drone, now)
        is_healthy = drone not in order.avoid and drone not in order.dropped
        return bool(is_healthy and state and state.stage in _STEERED and state.position)

    def _problem(
        self, drones: list[int], order: Order, now: float, goes_home: bool
    ) -> LandingProblem:
        """Return the problem with a row for each of these drones. The others are in their way."""
        fleet = range(len(self._starts))
        others = sorted(set(fleet) - set(drones))
        errors = np.zeros(len(fleet))
        for drone, horizontal, _ in order.errors:
            errors[drone] = horizontal
        positions = np.array([self._stopping_point(drone, now) for drone in fleet])
        pads = np.array([self._pad(drone, now) for drone in drones]) if goes_home else None
        spacing = self._spacing or math.inf
        taken = np.vstack([positions[others], *order.occupied])
        margins = np.append(errors[others], np.zeros(len(order.occupied)))
        if bodies := self._bodies.spheres(now):
            taken = np.vstack([taken, bodies.center])
            margins = np.append(margins, bodies.radius)
        return LandingProblem(positions[drones], pads, spacing, errors[drones], taken, margins)

    def _stopping_point(self, drone: int, now: float) -> Vector:
        position = self._roster.positions[drone]
        state = self._roster.state(drone, now)
        if not (state and state.position):
            return position
        horizontal, vertical = self._scenario.assumed_vehicle.response_time
        x, y, z = state.velocity
        return plus(position, plus(scaled((x, y, 0.0), horizontal), (0.0, 0.0, z * vertical)))

    def _pad(self, drone: int, now: float) -> Vector:
        report = self._roster.report(drone, now)
        return report.pad if report and report.pad else self._pads.get(drone, self._starts[drone])
