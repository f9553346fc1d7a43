"""Time parameterisation: how long a move takes within the speed and acceleration limits.

A Move has a trapezoidal speed profile with smooth ramps. Its `length` is its distance over its
cruise speed and its `ease` is the time of each ramp, both in s, so it lasts length + ease.
A transit is a straight-line displacement of one drone, in m.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, norm, vector, vectors
from symform_ros.control.motion import PEAK_EASE, Move, eased
from symform_ros.scenario._envelope import _MIN_LENGTH, Envelope

CORNER_CUT = 0.25  # m by which a path may pass inside a waypoint, unless its step says
_MIN_LEG = 1e-6  # m: waypoints closer than this count as one
_CRUISE_FRACTIONS = np.linspace(1, 0.3, 141)  # of a path's duration, tried from the slowest
_OVERLAPS = np.linspace(0, 0.5, 26)  # in eases: half the time for which two legs overlap


def timed_move(
    envelope: Envelope,
    points: Array,
    begin: float,
    shift: Vector = ZERO,
    turn: Vector = ZERO,
    reshape: Array | None = None,
    duration: float | None = None,
    keep_speed: bool = False,
) -> Move:
    """Return a move of the formation that takes `duration`, or else is as quick as is safe.

    `points` (n, 3) are the slots at its end, about the centre. With `keep_speed`, the move cruises
    until the duration is over, and its last ramp blends into the move that follows.

    In a turn by an angle, the outermost slot flies an arc, in m. Its centripetal acceleration is
    angle * arc / length^2, so the quickest move has length >= sqrt(angle * arc / acceleration).
    """
    transits = np.add(shift, np.zeros(points.shape) if reshape is None else reshape)
    angle = math.hypot(*turn)
    arc = float(norm(np.cross(turn, points)).max())
    if angle:
        transits = _worst_cases_in_turn(transits, turn, arc)
    if duration is None:
        length, ease = map(float, envelope.quickest(transits))
        length = max(length, math.sqrt(angle * arc / envelope.acceleration))
    else:
        distance = float(norm(transits).max())
        length, ease = _timing_for_duration(envelope, distance, duration, keep_speed)
    return Move(begin, length, ease, shift, turn, () if reshape is None else vectors(reshape))


def path_moves(
    envelope: Envelope,
    points: Array,
    begin: float,
    speed: float | None = None,
    duration: float | None = None,
    keep_speed: bool = False,
    corner_cut: float = CORNER_CUT,
) -> list[Move]:
    """Return the moves that take the centre through the waypoints `points` (k, 3).

    They fly at `speed`, or else within `duration`, or else as quickly as the envelope allows.
    With `keep_speed`, the last ramp may fall after the duration.
    """
    legs = np.array([leg for leg in np.diff(points, axis=0) if norm(leg) > _MIN_LEG])
    if not len(legs):
        return []
    distances = norm(legs)
    blended = partial(_blended_legs, envelope, legs, begin, corner_cut)
    if speed is not None:
        return blended(distances / speed)
    if duration is None:
        return blended(envelope.seconds_for(legs[:, None]))
    # The ramps grow with the speed, so the time at cruise speed is found by search.
    for cruise_time in duration * _CRUISE_FRACTIONS:
        moves = blended(distances / distances.sum() * cruise_time)
        last = moves[-1]
        end = last.end - last.ease if keep_speed else last.end
        if end <= begin + duration + 1e-9:
            return moves
    # The duration is too short. Return what it would take, so that the checks can say why not.
    return [replace(move, ease=duration / 2) for move in _back_to_back(legs, duration / 2, begin)]


def _worst_cases_in_turn(transits: Array, turn: Vector, arc: float) -> Array:
    """Return the transits (2 n, 3) with a turn's arc added in its two most demanding directions.

    During a turn a slot may fly in any direction across the axis. The worst cases are along the
    slot's own transit, and downwards as far as the tilt of the axis allows.
    """
    vertical_fraction = math.hypot(*turn[:2]) / math.hypot(*turn)
    directions = transits / np.maximum(norm(transits), 1e-9)[:, None] + 1e-9  # never zero
    along = directions / norm(directions)[:, None] * arc
    return np.vstack([transits + along, transits + (0, 0, -vertical_fraction * arc)])


def _timing_for_duration(
    envelope: Envelope, distance: float, duration: float, keep_speed: bool
) -> tuple[float, float]:
    """Return the length and ease of a move that covers a distance d in a duration T.

    From rest to rest, length = T - ease. The shortest ramp within the acceleration limit a is
    the smaller root of ease * (T - ease) = PEAK_EASE * d / a. It is raised to the envelope's
    shortest ramp, and then cut to T / 2.
    """
    if keep_speed:
        return duration, float(envelope.ease_for(distance / duration))
    discriminant = duration**2 - 4 * PEAK_EASE * distance / envelope.acceleration
    root = (duration - math.sqrt(max(discriminant, 0))) / 2
    ease = min(max(root, envelope.ease), duration / 2)
    return duration - ease, ease


def _blended_legs(
    envelope: Envelope, legs: Array, begin: float, corner_cut: float, lengths: Array
) -> list[Move]:
    """Return a move for each leg (k, 3), with lengths (k,) in s, blended at the corners.

    Where the velocity changes by dv and two legs overlap for 2 * overlap * ease, the path misses
    the waypoint by |dv| * ease * eased(overlap). Each leg is delayed until that is within
    `corner_cut`, so the formation slows down for a sharp corner.
    """
    lengths = np.maximum(lengths, _MIN_LENGTH)
    velocities = [np.zeros(3), *(legs / lengths[:, None]), np.zeros(3)]
    changes = np.array([norm(after - before) for before, after in pairwise(velocities)])
    ease = float(envelope.ease_for(max(changes.max(), norm(np.array(velocities)).max())))
    moves = []
    for leg, length, change in zip(legs, lengths.tolist(), changes[1:].tolist(), strict=True):
        moves.append(Move(begin, length, ease, vector(leg)))
        overlap = np.interp(corner_cut / max(change * ease, 1e-9), eased(_OVERLAPS), _OVERLAPS)
        begin += length + ease * (1 - 2 * float(overlap))
    return moves


def _back_to_back(legs: Array, seconds: float, begin: float) -> list[Move]:
    """Return moves that fly the legs (k, 3) at one speed in `seconds`, whatever the limits."""
    lengths = np.maximum(norm(legs) / norm(legs).sum() * seconds, _MIN_LENGTH)
    begins = begin + np.cumsum(lengths) - lengths
    return [
        Move(start, length, length, vector(leg))
        for start, length, leg in zip(begins.tolist(), lengths.tolist(), legs, strict=True)
    ]
