"""A timed reference: where each slot should be, at each time on the reference's clock.

A Motion is a sum of Moves. Each has a constant speed between two smooth ramps, its eases, so moves
that follow or overlap each other blend without a stop. The reference is the final formation minus
what remains of each move. A move that is over can therefore be dropped, and with none left the
reference is the plan's formation. Slots that have trajectories of their own add a Spline to that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, plus, rotation, scaled, vector, vectors
from symform_ros.control.formation import Formation
from symform_ros.control.spline import Spline, spline_at

PEAK_EASE = 1.5  # an ease's peak acceleration over its mean: the steepest slope of 3 x^2 - 2 x^3
_MIN_LENGTH = 1e-3  # s


def eased(x: Array) -> Array:
    """Return the integral from 0 to x of a speed that ramps from 0 to 1 as 3 x^2 - 2 x^3.

    It is 0 before the ramp, x^3 - x^4 / 2 for x from 0 to 1, and x - 1/2 after that.
    """
    within = np.minimum(np.maximum(x, 0), 1)
    distance: Array = within**3 * (1 - within / 2) + np.maximum(x - 1, 0)
    return distance


def fraction_remaining(elapsed: Array, length: Array | float, ease: Array | float) -> Array:
    """Return the fraction of a move that remains, from 1 to 0, `elapsed` s after it began.

    The speed is one ramp up at 0 s, minus another at `length` s, and each lasts `ease` s.
    """
    elapsed = np.minimum(elapsed, length + ease)
    left: Array = 1 - ease / length * (eased(elapsed / ease) - eased((elapsed - length) / ease))
    return left


@dataclass(frozen=True)
class Move:
    """One displacement of the formation or of its slots, with its timing."""

    begin: float  # s: when it begins to speed up
    length: float  # s from then until it begins to slow down
    ease: float  # s that each of the two ramps takes
    shift: Vector = ZERO  # of the centre, m
    turn: Vector = ZERO  # about the centre: a rotation vector, rad
    reshape: tuple[Vector, ...] = ()  # of each slot within the formation at its final attitude, m
    aside: tuple[Vector, ...] = ()  # of each slot in world axes, m: a detour round an obstacle

    def __post_init__(self) -> None:
        if not min(self.length, self.ease) > 0:
            raise ValueError("a move takes time")

    @property
    def end(self) -> float:
        """The time at which it is over, in s."""
        return self.begin + self.length + self.ease

    def fraction_remaining(self, time: float) -> float:
        """Return the fraction that remains at this time."""
        return float(fraction_remaining(np.array(time - self.begin), self.length, self.ease))

    def part(self, share: float) -> "Move":
        """Return a move over this fraction of the displacement, at the same speed."""
        return replace(
            self,
            length=max(share * self.length, _MIN_LENGTH),
            shift=scaled(self.shift, share),
            turn=scaled(self.turn, share),
            reshape=vectors(share * np.array(self.reshape)),
            aside=vectors(share * np.array(self.aside)),
        )

    def fraction_if_stopped(self, time: float) -> float:
        """Return the fraction that it would complete, if it began to slow down at this time."""
        return min(max((time - self.begin) / self.length, 0.0), 1.0)


@dataclass(frozen=True)
class Motion:
    """The moves that are not over, and where they end if that is not as the plan says."""

    moves: tuple[Move, ...] = ()
    shift: Vector = ZERO  # from the plan's centre, m
    yaw: float = 0.0  # from the plan's attitude, rad
    spline: Spline | None = None

    @property
    def end(self) -> float:
        """When the last move is over."""
        return max((part.end for part in self._parts()), default=0.0)

    def fits(self, slots: int) -> bool:
        """Say whether its moves suit a formation with this number of slots."""
        if self.spline and len(self.spline.points[0]) != slots:
            return False
        return all({len(move.reshape), len(move.aside)} <= {0, slots} for move in self.moves)

    def since(self, time: float) -> "Motion":
        """Return it without the moves that are over."""
        if all(part.end > time for part in self._parts()):
            return self
        moves = tuple(move for move in self.moves if move.end > time)
        spline = self.spline if self.spline and self.spline.end > time else None
        return replace(self, moves=moves, spline=spline)

    def delayed(self, seconds: float) -> "Motion":
        """Return it with every move so much later."""
        moves = (replace(move, begin=move.begin + seconds) for move in self.moves)
        spline = self.spline and replace(self.spline, begin=self.spline.begin + seconds)
        return replace(self, moves=tuple(moves), spline=spline)

    def rigid_part(self) -> "Motion":
        """Return only its rigid-body part: the translations and the rotations."""
        moves = (move for move in self.moves if any(move.shift) or any(move.turn))
        rigid_moves = tuple(replace(move, reshape=(), aside=()) for move in moves)
        return replace(self, moves=rigid_moves, spline=None)

    def is_under_way(self, time: float, reach: float = 0.0) -> bool:
        """Say whether any move is being made within `reach` s of this time."""
        return any(part.begin - reach <= time < part.end + reach for part in self._parts())

    def shift_at(self, time: float) -> Vector:
        """Return the centre's offset from the plan's, in m."""
        shift = self.shift
        for move in self.moves:
            if any(move.shift):
                shift = plus(shift, scaled(move.shift, -move.fraction_remaining(time)))
        return shift

    def turn_at(self, time: float) -> Vector:
        """Return the attitude, as a rotation vector from the plan's."""
        turns = [
            scaled(move.turn, -move.fraction_remaining(time))
            for move in self.moves
            if any(move.turn)
        ]
        if not turns:
            return 0.0, 0.0, self.yaw
        if not any(x or y for x, y, _ in turns):  # about one axis, the angles add
            return 0.0, 0.0, math.remainder(self.yaw + sum(z for _, _, z in turns), math.tau)
        from scipy.spatial.transform import Rotation  # slow to import, and drones do not need it

        matrix = np.linalg.multi_dot([*rotation(np.array(turns)), _yaw_matrix(self.yaw)])
        return vector(Rotation.from_matrix(matrix).as_rotvec())

    def _parts(self) -> tuple[Move | Spline, ...]:
        return (*self.moves, self.spline) if self.spline else self.moves


class Reference:
    """The slots of a formation as functions of time, under a Motion."""

    def __init__(self, formation: Formation, motion: Motion) -> None:
        self.formation = formation
        self.motion = motion
        moves = motion.moves
        self._points = formation.points @ _yaw_matrix(motion.yaw).T
        self._center = np.add(formation.center, motion.shift)
        timing = np.array([(move.begin, move.length, move.ease) for move in moves]).reshape(-1, 3)
        self._begins, self._lengths, self._eases = timing.T
        self._shifts = np.array([move.shift for move in moves]).reshape(-1, 3)
        self._turns = [(k, np.array(m.turn)) for k, m in enumerate(moves) if any(m.turn)]
        self._reshapes = [(k, np.array(m.reshape)) for k, m in enumerate(moves) if m.reshape]
        self._detours = [(k, np.array(m.aside)) for k, m in enumerate(moves) if m.aside]
        self._control_points = np.array(motion.spline.points if motion.spline else ())

    @property
    def final(self) -> Array:
        """The slots (n, 3) when every move is over."""
        slots: Array = self._points + self._center
        return slots

    def at(self, times: Array | float) -> Array:
        """Return the slots (..., n, 3) at times (...)."""
        elapsed = np.asarray(times)[..., None] - self._begins
        remaining = fraction_remaining(elapsed, self._lengths, self._eases)  # (..., moves)
        slots = self._points
        for k, reshape in self._reshapes:
            slots = slots - remaining[..., k, None, None] * reshape
        for k, turn in reversed(self._turns):
            # The slots are rows, so multiplying from the right applies the inverse rotation.
            slots = slots @ rotation(remaining[..., k, None] * turn)
        for k, detour in self._detours:
            slots = slots - remaining[..., k, None, None] * detour
        if spline := self.motion.spline:
            slots = slots + spline_at(self._control_points, np.asarray(times) - spline.begin)
        placed: Array = slots + (self._center - remaining @ self._shifts)[..., None, :]
        return placed


def _yaw_matrix(yaw: float) -> Array:
    return rotation(np.array([0.0, 0.0, yaw]))
