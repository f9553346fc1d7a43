"""A fleet's landing, by prioritised planning: a spot, a route and a place in line for each drone.

Each route is clear of the earlier drones on their spots, and of the later ones where they hover.
So the drones could land one at a time. right_of_way.py lets them go together wherever they can.

`landing_spots` is the one choice of where a fleet lands: for `check`, for the spots that are kept
ready, and for the landing. It shares out the spots (spots.py) that a drone's own search would find.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symform_ros.arrays import Array, norm, vector
from symform_ros.planning._cancellation import stop_if_cancelled
from symform_ros.planning.route_search import RouteSearch
from symform_ros.planning.spots import SpotFinder
from symform_ros.safety.obstacles import Solid
from symform_ros.scenario.model import Scenario

_OVERHEAD = 0.3  # m from its spot, within which a drone comes down without changing height first
_MIN_LEG = 0.02  # m; a shorter leg of a route is left out
_EXTRA_CLEARANCES = (0.2, 0.01)  # m beyond the filter's standoff: if there is room, and at least
_SEARCH_REACH = 4.0  # m round a drone and its spot, within which a search goes round other drones
_AFAR = 4.0  # m beyond the outermost spot, from which a fleet's routes run together
_MAX_TRIED = 16  # of the nearest drones, for each place in line
_MAX_SEARCHED = 60  # drones. In a larger fleet a search round the others would take too long.


@dataclass(frozen=True)
class LandingProblem:
    """The n drones that are to land, and the m that will not move for it. Lengths are in m."""

    positions: Array  # (n, 3)
    pads: Array | None  # (n, 3), if each is to land where it took off
    spacing: float  # the least in their formation
    errors: Array  # (n,) of their horizontal positions
    others: Array = field(default_factory=lambda: np.zeros((0, 3)))  # (m, 3)
    other_errors: Array = field(default_factory=lambda: np.zeros(0))  # (m,)
    spots: Array | None = None  # (n, 3), if they have been chosen already

    @property
    def wanted(self) -> Array:
        """The places (n, 2) at which the drones land, if those are free."""
        return (self.positions if self.pads is None else self.pads)[:, :2]


@dataclass(frozen=True)
class LandingPlan:
    """Drones are named by their rows in the problem."""

    routes: dict[int, Array]  # waypoints (k, 3) down to each spot, in the order of right of way
    without_spot: list[int]
    without_route: list[int]  # which have a spot, and an obstacle in the way
    distance: float  # m that the routes keep from other drones

    @property
    def lengths(self) -> list[float]:
        """The length of each route, in m."""
        return [float(norm(np.diff(route, axis=0)).sum()) for route in self.routes.values()]


def spot_finder(scenario: Scenario, problem: LandingProblem) -> SpotFinder:
    """Return the finder for a problem's formation, and for the height that it flies at."""
    return SpotFinder(scenario, problem.spacing, float(problem.positions[:, 2].max()))


def landing_spots(finder: SpotFinder, problem: LandingProblem) -> Array:
    """Return each drone's spot (n, 3), or NaN. The lowest drone has the first choice."""
    if problem.spots is not None:
        return problem.spots
    wanted = np.column_stack([problem.wanted, problem.positions[:, 2]])
    if problem.pads is not None:
        wanted[:, 2] = finder.approach_height
    order = np.argsort(problem.positions[:, 2].round(1), kind="stable")
    spots = np.zeros(wanted.shape)
    spots[order, :2] = finder.for_fleet(
        wanted[order], problem.errors[order], problem.others[:, :2], problem.other_errors
    )
    spots[:, 2] = finder.ground.under(np.nan_to_num(spots))
    return spots


def plan_landing(scenario: Scenario, problem: LandingProblem) -> LandingPlan:
    """Give the right of way to the drones in turn, each time to the nearest that has a route.

    A drone that can fly directly goes before one that needs a search. One that the others hem in
    gets a route that ignores them, and the safety filter makes room for it.
    """
    finder = spot_finder(scenario, problem)
    spots = landing_spots(finder, problem)
    router = _Router(scenario, finder, problem, spots)
    distances = _distances_to_go(problem.positions, spots)
    waiting = [drone for drone in np.argsort(distances).tolist() if np.isfinite(distances[drone])]
    routes: dict[int, Array] = {}
    while found := (
        _first_route(router.direct, waiting[:_MAX_TRIED])
        or _first_route(
            router.searched, waiting[:_MAX_TRIED] if len(spots) <= _MAX_SEARCHED else []
        )
        or _first_route(router.ignoring_drones, waiting)
    ):
        stop_if_cancelled()
        drone, route = found
        routes[drone] = _without_short_legs(route)
        router.on_landed(drone)
        waiting.remove(drone)
    without_spot = np.flatnonzero(np.isnan(distances)).tolist()
    return LandingPlan(routes, without_spot, waiting, router.distance)


def plan_return(scenario: Scenario, problem: LandingProblem) -> LandingPlan:
    """Plan one drone's way back to its pad, while the others stay in the air.

    One that is still overhead, as after a take-off that was stopped, comes straight down.
    """
    goal = problem.pads if problem.spots is None else problem.spots
    assert goal is not None
    route = np.vstack([problem.positions, goal])
    if norm(route[0, :2] - route[1, :2]) < _OVERHEAD:
        return LandingPlan({0: route}, [], [], spot_finder(scenario, problem).distance)
    return plan_landing(scenario, problem)


def landing_objections(scenario: Scenario, plan: LandingPlan, names: list[str]) -> list[str]:
    """Return the reasons why the drones with these names, in row order, cannot all land."""
    if plan.without_spot:
        return [
            f"there is no room to land: only {len(names) - len(plan.without_spot)} of the "
            f"{len(names)} drones get a spot {plan.distance:.2f} m from the others, and clear of "
            "the fence and the obstacles. Free more of the floor, or fly fewer drones."
        ]
    if plan.without_route:
        goal = "back to its start" if scenario.safety.land_at == "start" else "to a landing spot"
        return [
            f"{names[plan.without_route[0]]} has no way {goal}. One drone needs a gap of "
            f"{2 * (scenario.limits.standoff + _EXTRA_CLEARANCES[-1]):.2f} m between obstacles."
        ]
    return []


class _Router:
    """One drone's route, among the obstacles and the other drones as they will then be."""

    def __init__(
        self, scenario: Scenario, finder: SpotFinder, problem: LandingProblem, spots: Array
    ) -> None:
        self._limits = scenario.limits
        self._approach_height = finder.approach_height
        self._spots = spots
        self._positions = np.vstack([problem.positions, problem.others])
        self._error = float(problem.errors.max())
        self.distance = finder.distance + 2 * self._error

    def on_landed(self, drone: int) -> None:
        """Put a drone on its spot, for the routes that follow."""
        self._positions[drone] = self._spots[drone]

    def direct(self, drone: int) -> Array | None:
        """Return the route that is level, at the drone's height or above, and then down."""
        start = self._positions[drone]
        spot = self._spots[drone]
        height = self._heights(drone)[0]
        route = np.array([start, (*start[:2], height), (*spot[:2], height), spot])
        search = self._search(drone, _EXTRA_CLEARANCES[0], self.distance)
        return route if search.is_clear(route) else None

    def searched(self, drone: int, reach: float = _SEARCH_REACH) -> Array | None:
        """Return the shortest route to above the spot, and then straight down."""
        spot = self._spots[drone]
        for extra_clearance in _EXTRA_CLEARANCES:
            search = self._search(drone, extra_clearance, reach)
            for height in self._heights(drone):
                column = np.array([(*spot[:2], height), spot])
                if search.is_clear(column) and self._is_free(drone, column[0], reach):
                    route = search.find(self._positions[drone], column[0])
                    if route is not None:
                        return np.vstack([route, spot])
        return None

    def ignoring_drones(self, drone: int) -> Array | None:
        """Return the same, among the obstacles alone."""
        return self.searched(drone, reach=-np.inf)

    def _heights(self, drone: int) -> list[float]:
        """Return the heights at which a drone may arrive above its spot, the best one first."""
        position = self._positions[drone]
        is_overhead = norm(position[:2] - self._spots[drone, :2]) < _OVERHEAD
        best = position[2] if is_overhead else max(position[2], self._approach_height)
        return list(dict.fromkeys([best, position[2], self._approach_height]))

    def _is_free(self, drone: int, point: Array, reach: float) -> bool:
        """Say whether a point is as clear of the obstacles and the drones as this drone is now."""
        search = self._search(drone, 0.0, reach)
        return search.is_as_clear(point, self._positions[drone])

    def _search(self, drone: int, extra_clearance: float, reach: float) -> RouteSearch:
        """Return the search in which the drones within `reach` m of this one's way are spheres."""
        ends = np.array([self._positions[drone], self._spots[drone]])[:, :2]
        beyond = np.abs(self._positions[:, :2] - ends.mean(axis=0)) - np.ptp(ends, axis=0) / 2
        is_near = beyond.max(axis=1) < reach
        is_near[drone] = False
        clearance = self._limits.standoff + self._error + extra_clearance
        radius = max(self.distance - clearance, _MIN_LEG)
        spheres = (Solid(vector(at), vector(at), radius) for at in self._positions[is_near])
        return RouteSearch(self._limits, (*self._limits.obstacles, *spheres), clearance)


def _distances_to_go(positions: Array, spots: Array) -> Array:
    """Return the distances (n,) by which the drones line up, in m, or NaN for one with no spot.

    Each counts to its own spot. But a fleet that comes from afar shares one way, on which a drone
    that waited for one behind it would block that one. So then all count to the spots' centre.
    """
    has_spot: Array = np.isfinite(spots[:, 0])
    if has_spot.any():
        center = spots[has_spot].mean(axis=0)
        radius = norm(spots[has_spot, :2] - center[:2]).max()
        if norm(positions[:, :2] - center[:2]).min() > radius + _AFAR:
            spots = np.where(has_spot[:, None], center, np.nan)
    return norm(positions - spots)


def _first_route(
    route_of: Callable[[int], Array | None], drones: list[int]
) -> tuple[int, Array] | None:
    routes = ((drone, route_of(drone)) for drone in drones)
    return next(((drone, route) for drone, route in routes if route is not None), None)


def _without_short_legs(route: Array) -> Array:
    """Leave out each waypoint that is all but the next. The last leg stays, and stays vertical."""
    is_kept = np.append(norm(np.diff(route, axis=0)) >= _MIN_LEG, True)
    is_kept[-2] = True
    kept: Array = route[is_kept]
    return kept
