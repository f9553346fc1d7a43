"""From a formation to the next one: the moves between them, and whether they can be flown."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, minus, norm, plus, rotation, vector, vectors
from symform_ros.control.assignment import assign
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.control.timing import path_moves, timed_move
from symform_ros.scenario.envelope import usual, utmost
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario, Step
from symform_ros.scenario.swerves import Swerves, sample_times

_SLACK = 0.02  # m
_STILL = 1e-4  # m or rad: less is no move
_NEAR_MISS = 0.6  # of min_distance: straight runs that pass closer are left to feedback alone
_SHARES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Peaks:
    """The most that a reference asks of any drone."""

    speed: float  # m/s
    climb: float
    descent: float
    acceleration: float  # m/s^2


@dataclass(frozen=True)
class Course:
    """Where a fleet is bound, and how it gets there from the time `begin`."""

    scenario: Scenario
    spec: FormationSpec  # at the end
    formation: Formation  # that the motion counts from
    motion: Motion = Motion()
    begin: float = 0.0
    obstacle: int | None = None  # one that is in the way

    def slots(self) -> tuple[Array, Array]:
        """Return times, and the reference (times, n, 3) at those."""
        times = sample_times(self.motion, self.begin)
        return times, Reference(self.formation, self.motion).at(times)

    def peaks(self) -> Peaks:
        """Measure the reference."""
        times, slots = self.slots()
        velocity = np.gradient(slots, times, axis=0)
        acceleration = np.gradient(velocity, times, axis=0)
        found = norm(velocity), velocity[..., 2], -velocity[..., 2], norm(acceleration)
        return Peaks(*(max(float(values.max()), 0.0) for values in found))

    def obstructions(self) -> list[str]:
        """Return what is in the way, each with its remedy."""
        found, room = [], self.scenario.limits.room(self.slots()[1])
        if (room < np.minimum(room[0].min(axis=0), 0) - _SLACK).any():
            found.append("on the way it reaches the fence or the floor. Keep further from them.")
        if self.obstacle is not None:
            found.append(
                f"there is no way past obstacle {self.obstacle + 1}. "
                "Give a `path` that leads round it."
            )
        return found

    def excesses(self) -> Iterator[str]:
        """Yield what the reference asks beyond the vehicles' limits."""
        peaks, most = vars(self.peaks()), vars(utmost(self.scenario))
        for name, peak in peaks.items():
            if peak > 1.01 * most[name]:
                unit = "m/s\N{SUPERSCRIPT TWO}" if name == "acceleration" else "m/s"
                yield (
                    f"its {name} would reach {peak:.2f} {unit}, and the limit is "
                    f"{most[name]:.3g}. Give it more time."
                )

    def entered_from(self, positions: Array, time: float) -> "Course":
        """Return the course for drones at rest at positions (n, 3), in slot order.

        They run straight to their slots, all together. What is left of the body's moves begins
        afresh.
        """
        moves = [_afresh(move, time) for move in self.motion.of_the_body().since(time).moves]
        motion = replace(self.motion, moves=tuple(moves))
        runs = Reference(self.formation, motion).at(time) - positions
        if not runs_are_clear(self.scenario, positions, runs):
            return self._with(motion, time)
        length, ease = map(float, usual(self.scenario).quickest(runs))
        in_body = runs @ rotation(np.array(motion.turn_at(time))) @ _yaw(motion.yaw).T
        moves.append(Move(time, length, ease, reshape=vectors(in_body)))
        return self._with(replace(motion, moves=tuple(moves)), time)

    def after(self, step: Step, time: float, until: float = math.inf) -> tuple["Course", Array]:
        """Return the course once a step has begun, and each new slot's old one.

        `until` is when the next step will move the centre, so that this one need not stop for it.
        """
        old = self.stopped(time) if step.center or step.path else self
        spec = step.applied_to(old.spec)
        change = _Change(old, spec, step, time, until)
        if change.same_shape:
            turned = change.course(as_a_body=True)
            if not (any(change.turn) and turned[0].obstructions()):
                return turned
        return change.course(as_a_body=False)

    def redirected(self, center: Vector, yaw_deg: float, time: float) -> "Course":
        """Return the course to another centre and yaw, on the same plan."""
        old, slots = self.stopped(time, turning=True), self.formation.points
        shift = minus(center, old.spec.center or ZERO)
        turn = math.remainder(yaw_deg - old.spec.rpy_deg[2], 360) * (not old.formation.spins_freely)
        envelope = usual(self.scenario, float(separation(slots)))
        new = old.extended(timed_move(envelope, slots, time, shift, (0, 0, math.radians(turn))))
        return new._with(new.motion, time)

    def extended(self, move: Move) -> "Course":
        """Return the course with one more move, on the same plan. It may turn only about z."""
        moves = [_turned(earlier, _yaw(move.turn[2])) for earlier in self.motion.moves]
        return self._displaced((*moves, move), move.shift, move.turn[2])

    def stopped(self, time: float, turning: bool = False) -> "Course":
        """Return the course if its centre, and its `turning` about z, begin to stop at a time."""
        moves, shift, yaw = list[Move](), ZERO, 0.0
        if all(m.share_run(time) == 1 for m in self.motion.moves if _is_cut(m, turning)):
            return self
        aside = np.zeros(self.formation.points.shape)
        for move in self.motion.moves:
            share = move.share_run(time) if _is_cut(move, turning) or move.aside else 1.0
            shift = plus(shift, vector((share - 1) * np.array(move.shift)))
            lost_yaw, yaw = (share - 1) * move.turn[2], yaw + (share - 1) * move.turn[2]
            moves = [_turned(earlier, _yaw(lost_yaw)) for earlier in moves] if lost_yaw else moves
            moves += [move if share == 1 else move.part(share)] if share else []
            aside += (1 - share) * np.array(move.aside or ZERO)
        if norm(aside).max() > _SLACK:  # it was open round an obstacle
            length, ease = map(float, usual(self.scenario).quickest(aside))
            moves.append(Move(time, length, ease, aside=vectors(aside)))
        return self._displaced(tuple(moves), shift, yaw)

    def _displaced(self, moves: tuple[Move, ...], shift: Vector, yaw: float) -> "Course":
        spec, motion = self.spec.yawed(math.degrees(yaw)), self.motion
        spec = replace(spec, center=plus(spec.center or ZERO, shift))
        motion = Motion(moves, plus(motion.shift, shift), motion.yaw + yaw)
        return replace(self, spec=spec, motion=motion)

    def _with(self, motion: Motion, time: float) -> "Course":
        """Return it with another motion, and the swerves that this needs."""
        obstacle = None
        if self.scenario.limits.obstacles:
            envelope = usual(self.scenario, float(separation(self.formation.points)))
            swerves = Swerves(self.formation, self.scenario.limits, envelope, time)
            motion, obstacle = swerves.added_to(motion)
        return replace(self, motion=motion, begin=time, obstacle=obstacle)


def runs_are_clear(scenario: Scenario, positions: Array, runs: Array) -> Array:
    """Say whether drones at (..., n, 3) can fly these runs at once. Least-squares ones can."""
    closest = np.min([separation(positions + share * runs) for share in _SHARES], axis=0)
    clear: Array = closest > _NEAR_MISS * scenario.avoidance.min_distance
    return clear


class _Change:
    """One step, from the course before it."""

    def __init__(self, old: Course, spec: FormationSpec, step: Step, time: float, until: float):
        from scipy.spatial.transform import Rotation  # slow to import, and drones do not need it

        self._old, self._spec, self._step, self._time = old, spec, step, time
        self._runs_on = step.duration is not None and until <= time + step.duration + 1e-6
        self._formation = build_formation(old.scenario, spec, len(old.formation))
        self._spin = np.array([0.0, 0.0, math.radians(step.spun_deg)])
        self._before = old.formation.points @ _yaw(old.motion.yaw).T
        self._after = self._formation.points @ rotation(self._spin)  # but for the spin
        self.same_shape = (spec.shape, spec.points) == (old.spec.shape, old.spec.points)
        attitudes = [old.spec.rpy_deg, spec.yawed(-step.spun_deg).rpy_deg]
        was, becomes = (Rotation.from_euler("xyz", rpy, degrees=True) for rpy in attitudes)
        self.turn = vector((becomes * was.inv()).as_rotvec().round(9))
        spacing = min(float(separation(points)) for points in (self._before, self._after))
        self._envelope = usual(old.scenario, spacing)

    def course(self, as_a_body: bool) -> tuple[Course, Array]:
        """Turn and resize the body, or else run straight to the nearest new slots."""
        old, formation = self._old, self._formation
        unspun = replace(formation, points=self._after, oriented=True)
        order = np.arange(len(formation)) if as_a_body else assign(unspun, self._before, "optimal")
        turn = self.turn if as_a_body else ZERO
        turning, spinning = rotation(np.array(turn)), rotation(self._spin)
        reshape = self._after - self._before[order] @ turning.T
        moves = [_turned(move, turning, order) for move in old.motion.since(self._time - 2).moves]
        moves += self._moves(turn, reshape if norm(reshape).max() > _STILL else None)
        moves = [_turned(move, spinning) for move in moves] + self._spins()
        fresh = Course(old.scenario, self._spec, formation)
        return fresh._with(Motion(tuple(moves)), self._time), order

    def _moves(self, turn: Vector, reshape: Array | None) -> list[Move]:
        step, time, envelope = self._step, self._time, self._envelope
        start, moves = self._old.spec.center or ZERO, []
        shift, duration = minus(self._formation.center, start), step.duration
        if step.path or (step.speed and any(shift)):
            points = np.array([start, *(step.path or [self._formation.center])])
            moves = path_moves(envelope, points, time, step.speed, duration, self._runs_on)
            shift = ZERO
        if reshape is not None or math.hypot(*shift, *turn) > _STILL:
            timing = duration, self._runs_on and any(shift)
            move = timed_move(envelope, self._after, time, shift, turn, reshape, *timing)
            # Each is a move of its own, so that a new centre can cut the one and not the others.
            moves += [replace(move, turn=ZERO, reshape=())] if any(shift) else []
            moves += [replace(move, shift=ZERO)] if any(turn) or reshape is not None else []
        return moves

    def _spins(self) -> list[Move]:
        if not (angle := float(self._spin[2])):
            return []
        seconds = abs(self._step.spun_deg / (self._step.spin_deg_s or 1.0))
        speed = abs(angle) / seconds * float(norm(self._after[:, :2]).max())
        return [
            Move(self._time, seconds, float(self._envelope.ease_for(speed)), turn=(0, 0, angle))
        ]


def _yaw(angle: float) -> Array:
    return rotation(np.array([0.0, 0.0, angle]))


def _is_cut(move: Move, turning: bool) -> bool:
    about_z = bool(move.turn[2]) and not any(move.turn[:2]) and not move.reshape
    return any(move.shift) or (turning and about_z)


def _afresh(move: Move, time: float) -> Move:
    """Return what is left of a move of the body, to begin from rest."""
    return move if move.begin >= time else replace(move.part(move.left(time)), begin=time)


def _turned(move: Move, turning: Array, order: Array | slice = slice(None)) -> Move:
    """Return an earlier move, for a body that will end turned, and with its slots in this order."""
    reshape = vectors(np.array(move.reshape)[order] @ turning.T) if move.reshape else ()
    aside = vectors(np.array(move.aside)[order]) if move.aside else ()
    return replace(move, reshape=reshape, aside=aside)
