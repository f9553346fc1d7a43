"""How long a move should take."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, norm, vector, vectors
from symform_ros.control.motion import PEAK_EASE, Move, eased

_CORNER = 0.25  # m by which a path may pass inside a waypoint
_BRIEFEST = 0.02  # s


@dataclass(frozen=True)
class Envelope:
    """The speeds and the acceleration that a reference may ask of a drone."""

    speed: float  # m/s
    climb: float
    descent: float
    acceleration: float  # m/s^2
    ease: float  # s, the least in which a speed may change

    def seconds_for(self, runs: Array) -> Array:
        """Return the time (...) that the slowest of the runs (..., n, 3) takes at full speed."""
        vertical = np.maximum(runs[..., 2] / self.climb, -runs[..., 2] / self.descent)
        seconds: Array = np.maximum(norm(runs) / self.speed, vertical).max(axis=-1)
        return seconds

    def ease_for(self, change: Array | float) -> Array:
        """Return the time for a change of velocity, in m/s."""
        return np.maximum(PEAK_EASE * change / self.acceleration, self.ease)

    def quickest(self, runs: Array) -> tuple[Array, Array]:
        """Return the length and the ease (...) of one move for all the runs (..., n, 3)."""
        longest = norm(runs).max(axis=-1)
        unhurried = np.sqrt(
            PEAK_EASE * longest / self.acceleration
        )  # it eases in, then at once out
        length = np.maximum(np.maximum(self.seconds_for(runs), unhurried), _BRIEFEST)
        return length, self.ease_for(longest / length)


def timed_move(
    envelope: Envelope,
    points: Array,
    begin: float,
    shift: Vector = ZERO,
    turn: Vector = ZERO,
    reshape: Array | None = None,
    duration: float | None = None,
    runs_on: bool = False,
) -> Move:
    """Return a move of the body that ends at `points`: within `duration`, or as soon as is safe.

    One that `runs_on` keeps its speed for the whole duration, and eases into what follows.
    """
    runs = np.add(shift, np.zeros(points.shape) if reshape is None else reshape)
    angle, radius = math.hypot(*turn), float(norm(np.cross(turn, points)).max())
    if angle:  # on the way round, a slot may go in any direction across the axis
        upright = math.hypot(*turn[:2]) / angle
        outward = runs / np.maximum(norm(runs), 1e-9)[:, None] + 1e-9
        level = outward / norm(outward)[:, None] * radius
        runs = np.vstack([runs + level, runs + (0, 0, -upright * radius)])
    length, ease = map(float, envelope.quickest(runs))
    length = max(length, math.sqrt(angle * radius / envelope.acceleration))  # to hold the curve
    if duration is not None:
        length, ease = _within(envelope, float(norm(runs).max()), duration, runs_on)
    return Move(begin, length, ease, shift, turn, () if reshape is None else vectors(reshape))


def path_moves(
    envelope: Envelope,
    points: Array,
    begin: float,
    speed: float | None = None,
    duration: float | None = None,
    runs_on: bool = False,
) -> list[Move]:
    """Return the moves that take the centre along points (k, 3), at a speed or within a time."""
    legs = np.array([leg for leg in np.diff(points, axis=0) if norm(leg) > 1e-6]).reshape(-1, 3)
    if not len(legs):
        return []
    if speed is not None:
        return _along(envelope, legs, norm(legs) / speed, begin)
    if duration is None:
        return _along(envelope, legs, envelope.seconds_for(legs[:, None]), begin)

    def flown_in(seconds: float) -> list[Move]:
        return _along(envelope, legs, norm(legs) / norm(legs).sum() * seconds, begin)

    # The eases grow with the speed, so the time at full speed is found by trying.
    for seconds in duration * np.linspace(1, 0.3, 141):
        last = (moves := flown_in(seconds))[-1]
        if last.end - last.ease * runs_on <= begin + duration + 1e-9:
            return moves
    return [replace(move, ease=duration / 2) for move in _back_to_back(legs, duration / 2, begin)]


def _within(
    envelope: Envelope, distance: float, duration: float, runs_on: bool
) -> tuple[float, float]:
    if runs_on:
        return duration, float(envelope.ease_for(distance / duration))
    spare = duration**2 - 4 * PEAK_EASE * distance / envelope.acceleration
    ease = min(max((duration - math.sqrt(max(spare, 0))) / 2, envelope.ease), duration / 2)
    return duration - ease, ease


def _along(envelope: Envelope, legs: Array, seconds: Array, begin: float) -> list[Move]:
    """Each ease rounds a corner off. A pause between two legs slows it, and so tightens it."""
    seconds = np.maximum(seconds, _BRIEFEST)
    velocities = [np.zeros(3), *(legs / seconds[:, None]), np.zeros(3)]
    changes = np.array([norm(after - before) for before, after in pairwise(velocities)])
    ease = float(envelope.ease_for(max(changes.max(), norm(np.array(velocities)).max())))
    overlaps = np.linspace(0, 0.5, 26)
    moves = []
    for leg, length, change in zip(legs, seconds.tolist(), changes[1:].tolist(), strict=True):
        moves.append(Move(begin, length, ease, vector(leg)))
        overlap = np.interp(_CORNER / max(change * ease, 1e-9), eased(overlaps), overlaps)
        begin += length + ease * (1 - 2 * float(overlap))
    return moves


def _back_to_back(legs: Array, seconds: float, begin: float) -> list[Move]:
    """What a duration that is too short would ask for. The checks then say why it cannot be."""
    lengths = np.maximum(norm(legs) / norm(legs).sum() * seconds, _BRIEFEST)
    begins = begin + np.cumsum(lengths) - lengths
    return [
        Move(start, length, length, vector(leg))
        for start, length, leg in zip(begins.tolist(), lengths.tolist(), legs, strict=True)
    ]
