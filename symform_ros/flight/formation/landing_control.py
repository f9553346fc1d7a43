"""Bringing a drone down on a free spot. It takes the first of these that it can:

1. the route that the coordinator has planned for the fleet's landing, as far as it is cleared to;
2. without a coordinator, the spot that the last order kept ready for it;
3. the nearest free spot that it sees, if its own is taken or it gets no nearer to it;
4. with none in reach, a slide outward from the drones below it (manoeuvres.descend).

It stops where it is, and later goes on, while the operator holds the landing or its link is out.
One that stays cut off for `coordinator_timeout` takes the last. The others cannot see it, so it
must do what they expect: see traffic_monitor.py.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, norm, plus, vector
from symform_ros.flight.formation.manoeuvres import descend, go_to
from symform_ros.flight.formation.route_follower import RouteFollower
from symform_ros.flight.messages import Descent, Order, Phase
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.traffic import Traffic
from symform_ros.scenario._envelope import vehicle_envelope
from symform_ros.scenario._free_spots import SLACK, FreeSpots
from symform_ros.scenario.model import Scenario

_PLAN_TIMEOUT = 5.0  # s for which a drone hovers, waiting for the coordinator's route
_PROGRESS_TIMEOUT = 8.0  # s without progress after which a spot is given up, by the default vehicle
_MIN_PROGRESS = 0.1  # m
_CHECK_PERIOD = 0.5  # s between checks that the spot is still free
_FINAL_APPROACH = 5.0  # m from a spot that is taken, at which a drone looks for another
_GIVEN_UP_RADIUS = 0.6  # m round a spot that was given up, within which no other is chosen
_MAX_GIVEN_UP = 4  # spots, after which none is taken to be in reach
_SAME_HEIGHT = 0.1  # m. Of two drones that close in height, the lower number counts as below.
_LANDED_HEIGHT = 0.4  # m above a spot, under which a drone is touching down
_WAITING_HEIGHT = 1.0  # m above its spot, at which a drone waits for its GPS error to settle
_SLIDE_SPEED = 0.6  # m/s, off the top of an obstacle


@dataclass
class _Attempt:
    """One drone's way down."""

    began_at: float
    follower: RouteFollower | None = None  # None while it waits, or if no spot is in reach
    assigned: tuple[Vector, ...] = ()  # the coordinator's route
    diverted: bool = False  # whether it chooses its own spot
    spot_is_taken: bool = False  # kept, since a lost drone that seems to leave may be lying there
    awaited: set[int] = field(default_factory=set)  # over its spot, with a fault that may clear
    anchor: Vector | None = None  # where it has stopped, while it waits
    given_up: list[Vector] = field(default_factory=list)
    best: float = -math.inf  # m: its progress, less its distance from the route
    progressed_at: float = 0.0
    checked_at: float = -math.inf

    def stay(self, stop: Vector) -> Vector:
        """Return the command that keeps the drone where it began to wait."""
        self.anchor = self.anchor or stop
        return vector(go_to(np.array(self.anchor), np.array(stop)))

    def is_near_its_spot(self, stop: Vector) -> bool:
        """Say whether a stopping point is within _FINAL_APPROACH of the spot, horizontally."""
        follower = self.follower
        spot = follower.waypoints[-1] if follower else None
        return spot is not None and math.dist(stop[:2], spot[:2]) < _FINAL_APPROACH

    def is_about_to_touch_down(self, stop: Vector) -> bool:
        """Say whether a stopping point is within _WAITING_HEIGHT of the spot's height."""
        follower = self.follower
        return follower is not None and stop[2] < follower.waypoints[-1][2] + _WAITING_HEIGHT


class LandingController:
    """The nominal landing commands of the drones in `rows`."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._rows = rows
        self._spots = FreeSpots(scenario)
        self._envelope = vehicle_envelope(scenario)
        self._timeout = _PROGRESS_TIMEOUT * scenario.assumed_vehicle.slowness
        self._coordinator_timeout = scenario.safety.coordinator_timeout
        self._obstacles = Obstacles(scenario.limits.obstacles)
        self._standoff = scenario.limits.standoff
        self._attempts: dict[int, _Attempt] = {}  # by row
        self.spacing = self._spots.distance + SLACK  # m from a drone whose spot is not known
        self.kept_distance = self._spots.distance - SLACK  # m, by the safety filter
        self.drifting = np.zeros(len(rows), dtype=bool)  # as each drone's bridge reports

    def reset(self, rows: Array) -> None:
        """Prepare the rows in a mask for take-off. A fault only interrupts a drone's landing."""
        self._attempts = {row: kept for row, kept in self._attempts.items() if not rows[row]}

    def progress(self, row: int) -> float | None:
        """Return the m that a drone has flown of the coordinator's route, or None if it left it."""
        attempt = self._attempts.get(row)
        if attempt is None or not attempt.assigned:
            return 0.0
        follower = None if attempt.diverted else attempt.follower
        return round(follower.progress, 2) if follower else None

    def nominal_command(
        self,
        traffic: Traffic,
        near: Array,
        stop: Array,
        landing: Array,
        order: Order,
        has_coordinator: bool,
        now: float,
        order_age: float = math.inf,
    ) -> Array:
        """Return velocities (rows, 3) for the drones that are `landing`."""
        is_held = order.paused and order.held_in is Phase.LANDING  # as its bridge sees it
        must_wait = (is_held or traffic.partitioned) and order_age < self._coordinator_timeout
        command = np.zeros(stop.shape)
        descents = {descent.drone: descent for descent in order.descents}
        without_spot = []
        for row in np.flatnonzero(landing).tolist():
            drone = int(self._rows[row])
            view = _View(drone, vector(stop[row]), traffic, near[row], order)
            attempt = self._attempts.setdefault(row, _Attempt(now))
            is_ordered = order.phase_of(drone) is Phase.LANDING and drone not in order.dropped
            if must_wait and is_ordered:
                attempt.progressed_at = now
                command[row] = attempt.stay(view.stop)
                continue
            velocity = self._velocity(attempt, view, descents.get(drone), has_coordinator, now)
            if velocity is None:
                without_spot.append(row)
            elif self.drifting[row] and attempt.is_about_to_touch_down(view.stop):
                attempt.progressed_at = now
                command[row] = (*velocity[:2], max(velocity[2], 0.0))
            else:
                command[row] = velocity
        if without_spot:
            command[without_spot] = self._slide_clear(traffic, near, stop, order)[without_spot]
        return command

    def _velocity(
        self,
        attempt: _Attempt,
        view: "_View",
        descent: Descent | None,
        has_coordinator: bool,
        now: float,
    ) -> Vector | None:
        """Return one drone's command, or None if it has no spot."""
        order = view.order
        if view.traffic.partitioned:
            _divert(attempt)
            return None
        if descent and descent.route and descent.route != attempt.assigned:
            attempt.assigned = descent.route
            attempt.diverted = False
            self._follow(attempt, descent.route, now)
        if view.drone in order.dropped and not attempt.diverted:
            _divert(attempt)
        if not (attempt.follower or attempt.diverted):
            is_ordered = has_coordinator and order.phase_of(view.drone) is Phase.LANDING
            is_planning = is_ordered and descent is None
            if is_planning and now - attempt.began_at < _PLAN_TIMEOUT:
                return ZERO
            self._follow(attempt, self._route_to(view, view.spot_kept_ready()), now)
        cleared = descent.cleared if descent and has_coordinator else None
        if now - attempt.checked_at >= _CHECK_PERIOD:
            attempt.checked_at = now
            self._check_spot(attempt, view, now)
        if attempt.awaited and attempt.is_near_its_spot(view.stop):
            return attempt.stay(view.stop)
        attempt.anchor = None
        if attempt.follower is None:
            return None
        return attempt.follower.velocity(view.stop, None if attempt.diverted else cleared)

    def _check_spot(self, attempt: _Attempt, view: "_View", now: float) -> None:
        """Choose another spot if this one is taken, or the drone gets no nearer to it.

        A lower drone that flies over a planned spot does not take it. One that lands there does.
        One whose fault may yet clear is waited for, until this drone's own time-out.
        """
        follower = attempt.follower
        if follower:
            spot = follower.waypoints[-1]
            below = math.inf if attempt.diverted else spot[2] + _LANDED_HEIGHT
            taken, distances, takers = view.taken(self.kept_distance, below)
            over_spot = set(takers[norm(taken - spot[:2]) < distances].tolist())
            awaited = (attempt.awaited | over_spot) if not attempt.diverted else set()
            attempt.awaited = {drone for drone in awaited if view.may_recover(drone)}
            lost = {drone for drone in awaited - attempt.awaited if not view.is_healthy(drone)}
            attempt.spot_is_taken |= bool((over_spot | lost) - attempt.awaited)
            if self._has_stalled(attempt, follower, now):
                attempt.given_up.append(spot)
            elif not (attempt.spot_is_taken and attempt.is_near_its_spot(view.stop)):
                return
        _divert(attempt)
        if len(attempt.given_up) > _MAX_GIVEN_UP:
            return
        taken, distances, _ = view.taken(self.spacing, below=math.inf)
        taken = np.vstack([taken, *(spot[:2] for spot in attempt.given_up)])
        distances = np.append(distances, [_GIVEN_UP_RADIUS] * len(attempt.given_up))
        free = self._spots.nearest(np.array(view.stop), taken, distances, view.error)
        if free is not None:
            self._follow(attempt, self._route_to(view, vector((*free, 0.0))), now)

    def _has_stalled(self, attempt: _Attempt, follower: RouteFollower, now: float) -> bool:
        progress = follower.progress - follower.off_route
        if progress > attempt.best + _MIN_PROGRESS or follower.is_waiting:
            attempt.best = progress
            attempt.progressed_at = now
        return now - attempt.progressed_at > self._timeout

    def _follow(self, attempt: _Attempt, route: tuple[Vector, ...], now: float) -> None:
        attempt.follower = RouteFollower(route, self._envelope)
        attempt.spot_is_taken = False
        attempt.awaited = set()
        attempt.best = -math.inf
        attempt.progressed_at = now

    def _route_to(self, view: "_View", place: Vector) -> tuple[Vector, ...]:
        """Return the route that is level as far as a place, and then straight down."""
        x, y, _ = place
        ground = float(self._spots.ground.under(np.array([place]))[0])
        return view.stop, (x, y, view.stop[2]), (x, y, ground)

    def _slide_clear(self, traffic: Traffic, near: Array, stop: Array, order: Order) -> Array:
        """Return velocities (rows, 3) that slide off whatever is below, and descend."""
        position = traffic.position[self._rows]
        spacing: Array | float = self.spacing
        if traffic.keep_out_margin is not None:
            spacing = self.spacing + traffic.keep_out_margin[near]
        if traffic.partitioned:  # it keeps its column, and those above it slide clear
            spacing = np.where(traffic.position[near, 2] > position[:, 2:], 0.0, spacing)
        ground = self._spots.ground.under(position)
        descent = descend(position, traffic.position[near], spacing, order.current_center, ground)
        normals, distances = self._obstacles.normals_and_distances(stop, level=True)
        above = (distances < self._standoff) & (stop[:, 2:] > self._obstacles.tops)
        slide = _SLIDE_SPEED * np.where(above[..., None], normals, 0.0).sum(axis=1)
        return np.where(above.any(axis=1, keepdims=True), slide + descent * (1, 1, 0), descent)


def _divert(attempt: _Attempt) -> None:
    attempt.diverted = True
    attempt.follower = None


@dataclass(slots=True)
class _View:
    """What one drone sees on one tick."""

    drone: int
    stop: Vector
    traffic: Traffic
    near: Array
    order: Order

    @property
    def error(self) -> float:
        """The reported error of its horizontal position, in m."""
        return 0.0 if self.traffic.error is None else float(self.traffic.error[self.drone, 0])

    def spot_kept_ready(self) -> Vector:
        """Return the place that the order's `landing_offsets` give it, at its own height."""
        offsets = (offset for drone, *offset in self.order.landing_offsets if drone == self.drone)
        east, north = next(offsets, (0.0, 0.0))
        return plus(self.stop, (east, north, 0.0))

    def may_recover(self, drone: int) -> bool:
        """Say whether a drone has a fault, but is still a member."""
        return drone in self.order.avoid and drone not in self.order.dropped

    def is_healthy(self, drone: int) -> bool:
        """Say whether a drone has no fault, and is not lying somewhere unseen."""
        uncooperative = self.traffic.uncooperative
        is_unseen = uncooperative is not None and bool(uncooperative[drone])
        return not (is_unseen or drone in self.order.dropped)

    def taken(self, spacing: float, below: float) -> tuple[Array, Array, Array]:
        """Return the places (m, 2) that are taken, the m (m,) to keep from each, and by whom (m,).

        Those are the drones that follow no plan, any lower one under the height `below`, and the
        places that the order gives as occupied, which have -1 for a drone.

        With a finite `below` the question is about a planned spot. A healthy drone then has a spot
        of its own, and an old pose does not widen its place.
        """
        traffic = self.traffic
        is_uncooperative = np.isin(self.near, self.order.avoid)
        is_dropped = np.isin(self.near, self.order.dropped)
        above = traffic.position[self.near, 2] - traffic.position[self.drone, 2]
        is_below = above < np.where(self.near < self.drone, _SAME_HEIGHT, -_SAME_HEIGHT)
        is_low = traffic.position[self.near, 2] < below
        is_taker = is_uncooperative | (is_below & (is_dropped | is_low))
        others = self.near[is_taker]
        distances = np.full(len(others), spacing)
        if traffic.keep_out_margin is not None:
            is_widened = is_uncooperative | is_dropped | math.isinf(below)
            distances += np.where(is_widened, traffic.keep_out_margin[self.near], 0.0)[is_taker]
        if traffic.error is not None:
            distances += self.error + traffic.error[others, 0]
        occupied = self.order.occupied
        places = np.vstack([traffic.position[others], *occupied])
        takers = np.append(others, np.full(len(occupied), -1))
        return places[:, :2], np.append(distances, [spacing] * len(occupied)), takers
