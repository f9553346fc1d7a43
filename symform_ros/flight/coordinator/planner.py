"""The coordinator's slow computations: safe formations, their slots, and the routes to them.

Each depends on its arguments alone, so that jobs.py can run it on another thread.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import ZERO, Array, norm, scaled, vectors
from symform_ros.control.assignment import assign
from symform_ros.control.cyclic import Gains
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion
from symform_ros.control.proximity import separation
from symform_ros.errors import InputError
from symform_ros.planning._cancellation import stop_if_cancelled
from symform_ros.planning.design import Design
from symform_ros.planning.hazards import extent, hazards
from symform_ros.planning.places import _resumed, placed, trajectories_of, with_own_places
from symform_ros.planning.route import Route
from symform_ros.planning.timeline import objections_to
from symform_ros.safety.limits import MARGIN
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario, Step
from symform_ros.shapes.catalogue import list_shapes

MIN_DRONES = 3  # the fewest that form anew after a loss
_MAX_SOLIDS = 3  # catalogue solids that are tried before a polygon
_TIE_BREAK = 0.06  # edges, at most, by which a slot is moved: more than a drone strays in a hold
_OBLIQUE_AXIS = (0.27, 0.45, 0.85)  # in no plane of symmetry of an upright shape


@dataclass(frozen=True)
class Holding:
    """Where the members will set out from, if they are not flying the reference."""

    positions: Array  # (n, 3), m
    progress: float  # s on the reference's clock


@dataclass(frozen=True)
class Proposal:
    """A route with what its plan needs."""

    route: Route
    design: Design
    gains: Gains
    sources: list[int]  # for each slot, the old slot or the position that its drone comes from
    given_up: str = ""  # why a move that was interrupted could not be planned again


def assigned(
    route: Route, design: Design | None, holding: Holding, method: str, members: Sequence[int] = ()
) -> Proposal | None:
    """Give each holding drone a slot, choosing a `design` if need be. None says none is safe."""
    spec = route.spec
    if spec.own_places:
        given_up = ""
        if design is None:
            route, given_up = _to_own_places(route, members, holding)
        design = Design(route.scenario, route.formation)
        return Proposal(route, design, design.gains, list(range(len(members))), given_up)
    if design is None:
        choice = design_for(route.scenario, spec, len(holding.positions))
        if choice is None:
            return None
        spec, design = choice
    motion = Motion(route.motion.moves).rigid_part()
    turned = design.formation.moved(ZERO, motion.turn_at(holding.progress))
    if method == "optimal":
        turned = _breaking_ties(turned)
    sources = assign(turned, holding.positions, method).tolist()
    return Proposal(
        Route(route.scenario, spec, design.formation, motion), design, design.gains, sources
    )


def _breaking_ties(formation: Formation) -> Formation:
    """Return the formation turned a little, to assign slots by.

    A symmetric fleet often has equally good assignments, and noise would choose among them.
    """
    radius = max(float(norm(formation.points).max()), formation.edge)
    return formation.moved(ZERO, scaled(_OBLIQUE_AXIS, _TIE_BREAK * formation.edge / radius))


def _to_own_places(route: Route, members: Sequence[int], holding: Holding) -> tuple[Route, str]:
    """Return the route on which each member keeps its place, and flies what is left of its way.

    If there is none they stay where they are. With it comes the reason, if that ends a move.
    """
    scenario = route.scenario
    known = dict(route.spec.own_places or ())
    places = np.array([known.get(*each) for each in zip(members, holding.positions, strict=True)])
    spec = with_own_places(_to_return_to(scenario, route.spec, len(members)), members, places)
    goal = replace(route, spec=spec)
    try:
        if separation(places) <= scenario.limits.min_distance:
            raise InputError("a drone that has joined is at another's place.")
        goal = goal.at_places(vectors(places))
        if route.own_step and route.seconds_left:
            goal = _resumed(goal, route, holding.positions, holding.progress)
    except InputError as error:
        return goal.at_places(vectors(holding.positions)), str(error) if route.seconds_left else ""
    return goal, ""


def _to_return_to(scenario: Scenario, spec: FormationSpec, drones: int) -> FormationSpec:
    """Return the formation that so many drones return to, from places of their own."""
    spec = replace(spec, own_places=None)
    choice = design_for(scenario, spec, drones)
    return choice[0] if choice else spec


def sent_to_places(
    route: Route, members: Sequence[int], starts: Array, step: Step, begin: float
) -> Proposal:
    """Plan a step to places or along trajectories, for `members` at `starts`, or raise InputError.

    The route's slots are in the order of the drones' indices.
    """
    scenario = route.scenario
    sources = np.argsort(members).tolist()
    trajectories = trajectories_of(scenario, step)
    if len(members) != len(route.formation):  # a drone has been lost
        route = replace(route, spec=_to_return_to(scenario, route.spec, len(members)))
    route = placed(route, sorted(members), starts[sources], step, trajectories, begin)
    design = checked_design(scenario, route.spec, len(members))
    return Proposal(route, design, design.gains, sources)


def stepped(
    route: Route, step: Step, begin: float, until: float, holding: Holding | None
) -> Proposal:
    """Plan a step from the time `begin` on, or raise InputError. `until` is as in Route.after."""
    scenario = route.scenario
    checked_design(scenario, step.applied_to(route.spec), len(route.formation))
    route, old_slots = route.after(step.without_following, begin, until)
    _refuse(objections_to(route, step) or _entry_obstructions(route, holding))
    design = Design(scenario, route.formation)
    return Proposal(route, design, design.gains, old_slots.tolist())


def formed_anew(scenario: Scenario, spec: FormationSpec, holding: Holding) -> Design:
    """Return the design for a formation that is reached by way of a hold, or raise InputError."""
    design = checked_design(scenario, spec, len(holding.positions))
    _refuse(_entry_obstructions(Route(scenario, spec, design.formation), holding))
    return design


def checked_redirection(route: Route, holding: Holding | None) -> Route:
    """Return a route to a goal if it passes the checks, or raise InputError."""
    final = route.formation.moved(route.motion.shift, (0.0, 0.0, route.motion.yaw))
    reasons = hazards(route.scenario, final) or route.obstructions()
    _refuse(reasons or _entry_obstructions(route, holding))
    return route


def _refuse(reasons: list[str]) -> None:
    if reasons:
        raise InputError(" ".join(reasons))


def _entry_obstructions(route: Route, holding: Holding | None) -> list[str]:
    """Return what keeps holding drones from joining a route. Only an obstacle can."""
    scenario = route.scenario
    if holding is None or not (scenario.limits.obstacles and scenario.plans_transit):
        return []
    if len(holding.positions) != len(route.formation):
        return []  # a drone has just been lost, and the formation is yet to be chosen
    turned = route.formation.moved(ZERO, route.motion.turn_at(holding.progress))
    positions = holding.positions[assign(turned, holding.positions, "optimal")]
    entered = route.entered_from(positions, holding.progress)
    return [] if entered.obstacle is None else entered.obstructions()


def checked_design(scenario: Scenario, spec: FormationSpec, drones: int) -> Design:
    """Return the design for `spec` if it passes the checks before flight, or raise InputError."""
    design = Design(scenario, build_formation(scenario, spec, drones))
    _refuse(design.objections)
    return design


def design_for(
    scenario: Scenario, spec: FormationSpec, drones: int
) -> tuple[FormationSpec, Design] | None:
    """Return `spec`, or a safe formation like it for so many drones. Gains are tuned if need be."""
    tuned = replace(scenario.control, gains=None, size_gain_deg=None, center_gain=None, lead=None)
    for candidate in _candidates(scenario, spec, drones):
        for variant in (scenario, replace(scenario, control=tuned)):
            stop_if_cancelled()
            try:
                return candidate, checked_design(variant, candidate, drones)
            except InputError:
                continue
    return None


def has_room_for(scenario: Scenario, spec: FormationSpec, drones: int) -> bool:
    """Say, without tuning any gains, whether `design_for` has a formation that fits."""
    if spec.own_places:
        return True
    for candidate in _candidates(scenario, spec, drones):
        with suppress(InputError):
            if not hazards(scenario, build_formation(scenario, candidate)):
                return True
    return False


def _candidates(scenario: Scenario, spec: FormationSpec, drones: int) -> Iterator[FormationSpec]:
    """Yield formations of the same edge and centre, raised if need be to clear the floor."""
    current = build_formation(scenario, spec)
    if len(current) == drones:
        yield spec
    edge = round(current.edge, 3)
    if drones < MIN_DRONES:
        line = tuple((edge * slot, 0.0, 0.0) for slot in range(drones))
        yield replace(spec, shape="", points=line, scale=1.0, edge=edge)
        return
    solids = []
    if not (current.is_polygon or current.irregular):
        solids = [entry.name for entry in list_shapes(drones) if entry.family != "polygon"]
    for shape in (*solids[:_MAX_SOLIDS], f"polygon:{drones}"):
        candidate = replace(spec, shape=shape, points=None, scale=1.0, edge=edge)
        low_corner, _ = extent(build_formation(scenario, candidate))
        lift = max(0.0, scenario.avoidance.fence_min[2] + 2 * MARGIN - float(low_corner[2]))
        x, y, z = current.center
        yield replace(candidate, center=(x, y, z + lift))
