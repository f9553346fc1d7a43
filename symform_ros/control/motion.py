"""A timed reference: where each slot should be, at each reading of the fleet's clock.

A Motion is a sum of Moves. Each is a steady run whose start and end are eased, so moves that
follow or overlap each other blend without a stop. They are counted back from where they end: a
move that is over can be forgotten, and with none left the reference is the plan's formation.
"""

from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, plus, rotation, scaled, vector, vectors
from symform_ros.control.formation import Formation

PEAK_EASE = 1.5  # the largest acceleration of an ease, over its mean
_SHORTEST = 1e-3  # s


def eased(x: Array) -> Array:
    """Return the distance run while the speed goes as 3 x^2 - 2 x^3 from 0 to 1, and after that."""
    within = np.minimum(np.maximum(x, 0), 1)
    distance: Array = within**3 * (1 - within / 2) + np.maximum(x - 1, 0)
    return distance


def share_left(elapsed: Array, length: Array | float, ease: Array | float) -> Array:
    """Return how much of a move is still to do, from 1 to 0, `elapsed` s after it began."""
    elapsed = np.minimum(elapsed, length + ease)
    left: Array = 1 - ease / length * (eased(elapsed / ease) - eased((elapsed - length) / ease))
    return left


@dataclass(frozen=True)
class Move:
    """It runs for `length` s from `begin`, and is over `ease` s later. Lengths are in m."""

    begin: float
    length: float
    ease: float
    shift: Vector = ZERO  # of the centre
    turn: Vector = ZERO  # about the centre: a rotation vector, rad
    reshape: tuple[Vector, ...] = ()  # of each slot within the body, at its last attitude
    aside: tuple[Vector, ...] = ()  # of each slot, in the world's axes: round an obstacle

    def __post_init__(self) -> None:
        if not min(self.length, self.ease) > 0:
            raise ValueError("a move takes time")

    @property
    def end(self) -> float:
        """When it is over."""
        return self.begin + self.length + self.ease

    def left(self, time: float) -> float:
        """Return the share that is still to do."""
        return float(share_left(np.array(time - self.begin), self.length, self.ease))

    def part(self, share: float) -> "Move":
        """Return a share of it, at the same speed."""
        return replace(
            self,
            length=max(share * self.length, _SHORTEST),
            shift=scaled(self.shift, share),
            turn=scaled(self.turn, share),
            reshape=vectors(share * np.array(self.reshape)),
            aside=vectors(share * np.array(self.aside)),
        )

    def share_run(self, time: float) -> float:
        """Return the share that it would come to, if it began to stop at this time."""
        return min(max((time - self.begin) / self.length, 0.0), 1.0)


@dataclass(frozen=True)
class Motion:
    """The moves that are not over, and where they end if that is not as the plan says."""

    moves: tuple[Move, ...] = ()
    shift: Vector = ZERO  # from the plan's centre, m
    yaw: float = 0.0  # from the plan's attitude, rad

    @property
    def end(self) -> float:
        """When the last move is over."""
        return max((move.end for move in self.moves), default=0.0)

    def fits(self, slots: int) -> bool:
        """Say whether it is for a formation of so many."""
        return all({len(move.reshape), len(move.aside)} <= {0, slots} for move in self.moves)

    def since(self, time: float) -> "Motion":
        """Return it without the moves that are over."""
        moves = tuple(move for move in self.moves if move.end > time)
        return self if len(moves) == len(self.moves) else replace(self, moves=moves)

    def of_the_body(self) -> "Motion":
        """Return it with only what moves the formation as a whole."""
        moves = (move for move in self.moves if any(move.shift) or any(move.turn))
        return replace(self, moves=tuple(replace(m, reshape=(), aside=()) for m in moves))

    def is_under_way(self, time: float, reach: float = 0.0) -> bool:
        """Say whether any move is being made within `reach` s of this time."""
        return any(move.begin - reach <= time < move.end + reach for move in self.moves)

    def shift_at(self, time: float) -> Vector:
        """Return where the centre is, from the plan's."""
        shift = self.shift
        for move in self.moves:
            shift = plus(shift, scaled(move.shift, -move.left(time))) if any(move.shift) else shift
        return shift

    def turn_at(self, time: float) -> Vector:
        """Return the attitude, as a rotation vector from the plan's."""
        turns = [scaled(move.turn, -move.left(time)) for move in self.moves if any(move.turn)]
        if not turns:
            return 0.0, 0.0, self.yaw
        from scipy.spatial.transform import Rotation  # slow to import, and drones do not need it

        matrix = np.linalg.multi_dot([*rotation(np.array(turns)), _yawed(self.yaw)])
        return vector(Rotation.from_matrix(matrix).as_rotvec())


class Reference:
    """A formation in motion."""

    def __init__(self, formation: Formation, motion: Motion) -> None:
        self.formation, self.motion, moves = formation, motion, motion.moves
        self._points = formation.points @ _yawed(motion.yaw).T
        self._center = np.add(formation.center, motion.shift)
        timing = np.array([(move.begin, move.length, move.ease) for move in moves]).reshape(-1, 3)
        self._begins, self._lengths, self._eases = timing.T
        self._shifts = np.array([move.shift for move in moves]).reshape(-1, 3)
        self._turns = [(k, np.array(m.turn)) for k, m in enumerate(moves) if any(m.turn)]
        self._reshapes = [(k, np.array(m.reshape)) for k, m in enumerate(moves) if m.reshape]
        self._asides = [(k, np.array(m.aside)) for k, m in enumerate(moves) if m.aside]

    @property
    def final(self) -> Array:
        """The slots (n, 3) when every move is over."""
        slots: Array = self._points + self._center
        return slots

    def at(self, times: Array | float) -> Array:
        """Return the slots (..., n, 3) at times (...)."""
        left = share_left(np.asarray(times)[..., None] - self._begins, self._lengths, self._eases)
        slots = self._points
        for k, reshape in self._reshapes:
            slots = slots - left[..., k, None, None] * reshape
        for k, turn in reversed(self._turns):
            slots = slots @ rotation(left[..., k, None] * turn)  # row vectors: this turns it back
        for k, aside in self._asides:
            slots = slots - left[..., k, None, None] * aside
        placed: Array = slots + (self._center - left @ self._shifts)[..., None, :]
        return placed


def _yawed(yaw: float) -> Array:
    return rotation(np.array([0.0, 0.0, yaw]))
