"""A route: the formation that a fleet is to reach, and the timed moves that take it there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, minus, norm, plus, rotation, vector, vectors
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.control.spline import Spline
from symform_ros.errors import InputError
from symform_ros.planning.detours import DetourPlanner, sample_times
from symform_ros.planning.passages import no_way_past, searched_paths
from symform_ros.planning.timing import CORNER_CUT, path_moves, timed_move
from symform_ros.planning.transfer import from_rest_to_rest, transfer
from symform_ros.planning.transition import Transition, rotated_move, yaw_matrix
from symform_ros.scenario._envelope import default_envelope, vehicle_envelope
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario, Step

_TOLERANCE = 0.02  # m: a smaller intrusion on the fence's margin, or detour offset, is ignored
_MAX_PEAK_RATIO = 1.01  # of a sampled peak to its limit
_BRAKING_KNOTS = 10  # of its trajectory, that a drone may have flown while it stopped
_NEAR_MISS = 0.6  # of min_distance: transits that pass closer are left to feedback alone
_TRANSIT_FRACTIONS = np.linspace(0, 1, 21)  # of the way, at which transits are checked


@dataclass(frozen=True)
class Peaks:
    """The highest speeds and acceleration that a reference asks of any drone."""

    speed: float  # m/s
    climb: float  # m/s
    descent: float  # m/s
    acceleration: float  # m/s^2


@dataclass(frozen=True)
class Route:
    """A fleet's goal, and the motion that reaches it from the time `begin` on.

    A method that keeps `formation` changes only the motion, so the drones need no new plan.
    """

    scenario: Scenario
    spec: FormationSpec  # the goal
    formation: Formation  # that of the drones' plan, to which the motion is relative
    motion: Motion = Motion()
    begin: float = 0.0  # s, on the reference's clock
    obstacle: int | None = None  # the index of one that no detour or route gets past
    own_step: Step | None = None  # the one that gave the drones the spline's ways
    seconds_left: float = 0.0  # of that step, while it is interrupted and has no spline

    def slots(self) -> tuple[Array, Array]:
        """Return sample times, and the reference (times, n, 3) at those."""
        times = sample_times(self.motion, self.begin)
        return times, Reference(self.formation, self.motion).at(times)

    def peaks(self) -> Peaks:
        """Return the reference's peaks, by finite differences."""
        times, slots = self.slots()
        velocity = np.gradient(slots, times, axis=0)
        acceleration = np.gradient(velocity, times, axis=0)
        return Peaks(
            speed=_peak(norm(velocity)),
            climb=_peak(velocity[..., 2]),
            descent=_peak(-velocity[..., 2]),
            acceleration=_peak(norm(acceleration)),
        )

    def obstructions(self) -> list[str]:
        """Return a message, with its remedy, for the fence and for an obstacle that is in the way.

        A fleet that starts within a wall's margin is only required to come no nearer to that wall.
        """
        messages = []
        _, slots = self.slots()
        gaps = self.scenario.limits.fence_gaps(slots)  # (times, n, walls)
        if (gaps < np.minimum(gaps[0].min(axis=0), 0) - _TOLERANCE).any():
            messages.append("on the way it reaches the fence or the floor. Keep further from them.")
        if self.obstacle is not None:
            messages.append(no_way_past(self.scenario.limits, self.obstacle, self._offsets()[-1]))
        return messages

    def limit_violations(self) -> Iterator[str]:
        """Yield a message for each of the vehicles' limits that the reference exceeds."""
        limits = vars(vehicle_envelope(self.scenario))
        for name, peak in vars(self.peaks()).items():
            if peak > _MAX_PEAK_RATIO * limits[name]:
                unit = "m/s\N{SUPERSCRIPT TWO}" if name == "acceleration" else "m/s"
                yield (
                    f"its {name} would reach {peak:.2f} {unit}, and the limit is "
                    f"{limits[name]:.3g}. Give it more time."
                )

    def entered_from(self, positions: Array, time: float) -> "Route":
        """Return the route for drones that are at rest at positions (n, 3), in slot order.

        They all fly straight to their slots at once, unless those transits would meet. What is
        left of the whole formation's shifts and turns restarts from rest. If an obstacle is in
        the way, they form where they are, and then fly round it.
        """
        if self.spec.own_places:
            return self._rejoined(positions, time)
        moves = [_restarted(move, time) for move in self.motion.rigid_part().since(time).moves]
        motion = replace(self.motion, moves=tuple(moves))
        route = self._with_transits(motion, positions, time)
        if route.obstacle is None:
            return route
        goal = Reference(self.formation, motion).at(time).mean(axis=0)
        start = (*positions.mean(axis=0)[:2], goal[2])
        for path, cut in route._paths_through(start, (vector(goal),), CORNER_CUT):
            approach = self._path_moves(start, path, time, cut)
            delay = Motion(approach).end - time
            later = replace(motion, moves=(*approach, *motion.delayed(delay).moves))
            rerouted = self._with_transits(later, positions, time, before_moves=True)
            if not rerouted.obstructions():
                return rerouted
        return route

    def _rejoined(self, positions: Array, time: float) -> "Route":
        """Return the route to where the drones' own trajectories are at this time, and then on.

        If no way there is found, the law and the safety filter take the drones to their places.
        """
        spline = self.motion.spline
        is_under_way = spline is not None and spline.end > time
        route = replace(self, begin=time, own_step=self.own_step if is_under_way else None)
        ahead = Reference(self.formation, self.motion).final[None]
        if spline:
            ahead = ahead + np.array(spline.part(time, math.inf).points)
        if spline and time > spline.begin:
            ahead = ahead[norm(ahead[:_BRAKING_KNOTS] - positions).max(axis=1).argmin() :]
        try:
            approach = transfer(self.scenario, positions, ahead[0])
        except InputError:
            return replace(route, motion=Motion())
        knots = np.concatenate([approach[:-1], from_rest_to_rest(self.scenario, ahead)])
        return replace(route, motion=Motion(spline=Spline.through(knots, time)))

    def _with_transits(
        self, motion: Motion, positions: Array, time: float, before_moves: bool = False
    ) -> "Route":
        """Return the route with transits to the motion's slots: during its moves, or before."""
        transits = Reference(self.formation, motion).at(time) - positions
        if not transits_are_clear(self.scenario, positions, transits):
            return self._with_detours(motion, time)
        length, ease = map(float, default_envelope(self.scenario).quickest(transits))
        # A move's `reshape` is given at the formation's final attitude, not at its present one.
        reshape = transits @ rotation(np.array(motion.turn_at(time))) @ yaw_matrix(motion.yaw).T
        moves = motion.delayed(length + ease).moves if before_moves else motion.moves
        moves += (Move(time, length, ease, reshape=vectors(reshape)),)
        return self._with_detours(replace(motion, moves=moves), time)

    def after(self, step: Step, time: float, until: float = math.inf) -> tuple["Route", Array]:
        """Return the route once a step has begun, and the old slot (n,) of each new slot.

        A formation that keeps its shape moves as one body, unless it has to turn and something is
        in the way. Otherwise each drone flies straight to the nearest new slot.
        `until` is when the next step will move the centre, so that this one need not stop for it.
        Where no detour gets past an obstacle, the centre takes a path round it.
        """
        old = self
        if self.spec.own_places:  # the formation's centre is where the drones left it
            old = replace(self, spec=replace(self.spec, center=self.formation.center))
            step = step if step.path else replace(step, center=step.center or self.spec.center)
        waypoints = step.path or ((step.center,) if step.center else ())
        old = old.stopped(time) if waypoints else old
        route, order = old._after(step, time, until)
        is_planned = self.scenario.plans_transit or step.is_timed
        if route.obstacle is None or not (waypoints and is_planned):
            return route, order
        start = old.spec.center or ZERO
        for path, cut in route._paths_through(start, waypoints, step.corner_cut or CORNER_CUT):
            along_path = replace(step, center=None, path=path, corner_cut=cut)
            rerouted, new_order = old._after(along_path, time, until)
            if not rerouted.obstructions():
                return replace(rerouted, spec=route.spec), new_order
        return route, order

    def _after(self, step: Step, time: float, until: float) -> tuple["Route", Array]:
        transition = Transition(
            self.scenario, self.spec, self.formation, self.motion, step, time, until
        )
        goal = Route(self.scenario, transition.spec, transition.formation)
        if transition.keeps_shape:
            motion, order = transition.as_rigid_body()
            route = goal._with_detours(motion, time)
            if not (any(transition.turn) and route.obstructions()):
                return route, order
        motion, order = transition.by_transits()
        return goal._with_detours(motion, time), order

    def redirected(self, center: Vector, yaw_deg: float, time: float) -> "Route":
        """Return the route to another centre and yaw, on the same plan."""
        old = self.stopped(time, turning=True)
        points = self.formation.points
        shift = minus(center, old.spec.center or ZERO)
        turn_deg = math.remainder(yaw_deg - old.spec.rpy_deg[2], 360)
        turn = (0, 0, 0.0 if old.formation.spins_freely else math.radians(turn_deg))
        envelope = default_envelope(self.scenario, float(separation(points)))
        route = old.extended(timed_move(envelope, points, time, shift, turn))
        route = route._with_detours(route.motion, time)
        if route.obstacle is None:
            return route
        start = old.spec.center or ZERO
        turned = old.extended(timed_move(envelope, points, time, ZERO, turn))
        for path, cut in route._paths_through(start, (center,), CORNER_CUT):
            rerouted = reduce(Route.extended, self._path_moves(start, path, time, cut), turned)
            rerouted = rerouted._with_detours(rerouted.motion, time)
            if not rerouted.obstructions():
                return replace(rerouted, spec=route.spec)
        return route

    def extended(self, move: Move) -> "Route":
        """Return the route with one more move, on the same plan. The move may turn only about z."""
        moves = [rotated_move(earlier, yaw_matrix(move.turn[2])) for earlier in self.motion.moves]
        return self._with_goal_moved((*moves, move), move.shift, move.turn[2])

    def stopped(self, time: float, turning: bool = False) -> "Route":
        """Return the route if the centre begins to stop at this time, and with `turning` the yaw.

        The goal moves back by whatever is cut off. A detour that is open then closes.
        """
        if all(
            move.fraction_if_stopped(time) == 1
            for move in self.motion.moves
            if _stops(move, turning)
        ):
            return self
        moves: list[Move] = []
        goal_shift = ZERO
        goal_yaw = 0.0
        offsets = np.zeros(self.formation.points.shape)  # what is cut off the detours
        for move in self.motion.moves:
            kept = move.fraction_if_stopped(time) if _stops(move, turning) or move.aside else 1.0
            goal_shift = plus(goal_shift, vector((kept - 1) * np.array(move.shift)))
            yaw_change = (kept - 1) * move.turn[2]
            goal_yaw += yaw_change
            offsets += (1 - kept) * np.array(move.aside or ZERO)
            if yaw_change:
                moves = [rotated_move(earlier, yaw_matrix(yaw_change)) for earlier in moves]
            if kept == 1:
                moves.append(move)
            elif kept > 0:
                moves.append(move.part(kept))
        if norm(offsets).max() > _TOLERANCE:
            length, ease = map(float, default_envelope(self.scenario).quickest(offsets))
            moves.append(Move(time, length, ease, aside=vectors(offsets)))
        return self._with_goal_moved(tuple(moves), goal_shift, goal_yaw)

    def cut_short(self, time: float) -> "Route":
        """Return the route that ends where the drones' own trajectories are at this time."""
        return self.at_places(vectors(Reference(self.formation, self.motion).at(time)))

    def interrupted(self, time: float) -> "Route":
        """Return the route with the same goal, whose spline is to be planned again."""
        spline = self.motion.spline
        if spline is None:
            return self
        seconds_left = max(spline.end - time, 0.0) if self.own_step else 0.0
        return replace(self, motion=Motion(), seconds_left=seconds_left)

    def at_places(self, places: Sequence[Vector]) -> "Route":
        """Return the route on which the drones rest at these places of their own, in m."""
        members = [drone for drone, _ in self.spec.own_places or ()]
        spec = replace(self.spec, own_places=tuple(zip(members, places, strict=True)))
        return Route(self.scenario, spec, build_formation(self.scenario, spec))

    def _offsets(self) -> Array:
        """Return the slots (times, n, 3) about their centre, without any detour."""
        moves = tuple(move for move in self.motion.moves if not move.aside)
        motion = replace(self.motion, moves=moves)
        slots = Reference(self.formation, motion).at(sample_times(motion, self.begin))
        offsets: Array = slots - slots.mean(axis=1, keepdims=True)
        return offsets

    def _paths_through(
        self, start: Vector, waypoints: tuple[Vector, ...], corner_cut: float
    ) -> Iterator[tuple[tuple[Vector, ...], float]]:
        """Yield paths round the obstacles, for all that the formation sweeps or for its end."""
        points = np.array([start, *waypoints])
        swept = self._offsets()
        is_rigid = np.allclose(swept[0], swept)
        for offsets in (swept,) if is_rigid else (swept, swept[-1]):
            yield from searched_paths(self.scenario.limits, offsets, points, corner_cut)

    def _path_moves(
        self, start: Vector, path: tuple[Vector, ...], time: float, corner_cut: float
    ) -> tuple[Move, ...]:
        envelope = default_envelope(self.scenario, float(separation(self.formation.points)))
        return tuple(path_moves(envelope, np.array([start, *path]), time, corner_cut=corner_cut))

    def _with_goal_moved(self, moves: tuple[Move, ...], shift: Vector, yaw: float) -> "Route":
        """Return the route with these moves, and its goal shifted (m) and yawed (rad)."""
        spec = self.spec.yawed(math.degrees(yaw))
        spec = replace(spec, center=plus(spec.center or ZERO, shift))
        motion = Motion(moves, plus(self.motion.shift, shift), self.motion.yaw + yaw)
        return replace(self, spec=spec, motion=motion)

    def _with_detours(self, motion: Motion, time: float) -> "Route":
        """Return the route with this motion from `time` on, and the detours that it needs."""
        obstacle = None
        if self.scenario.limits.obstacles:
            envelope = default_envelope(self.scenario, float(separation(self.formation.points)))
            planner = DetourPlanner(self.formation, self.scenario.limits, envelope, time)
            motion, obstacle = planner.added_to(motion)
        return replace(self, motion=motion, begin=time, obstacle=obstacle)


def transits_are_clear(scenario: Scenario, positions: Array, transits: Array) -> Array:
    """Say whether drones at (..., n, 3) can fly straight-line transits at once with no near miss.

    Transits to slots that were assigned by least squares seldom meet.
    """
    separations = [separation(positions + fraction * transits) for fraction in _TRANSIT_FRACTIONS]
    clear: Array = np.min(separations, axis=0) > _NEAR_MISS * scenario.avoidance.min_distance
    return clear


def _peak(values: Array) -> float:
    return max(float(values.max()), 0.0)


def _stops(move: Move, turning: bool) -> bool:
    """Say whether a stop cuts this move short: any shift, and with `turning` a pure yaw."""
    is_pure_yaw = bool(move.turn[2]) and not any(move.turn[:2]) and not move.reshape
    return any(move.shift) or (turning and is_pure_yaw)


def _restarted(move: Move, time: float) -> Move:
    """Return what is left of a move, to begin from rest at this time if it is under way."""
    if move.begin >= time:
        return move
    return replace(move.part(move.fraction_remaining(time)), begin=time)
