"""Detours round obstacles: the formation opens, passes, and closes again.

A detour is a pair of moves. The first displaces each slot sideways or vertically by its offset,
and the second takes the offset back. This is a local search: passages.py finds a path.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symform_ros.arrays import Array, norm, vectors
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.planning._cancellation import stop_if_cancelled
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario._envelope import Envelope

_SAMPLE_PERIOD = 0.1  # s
_MAX_SAMPLES = 3000  # a longer motion is sampled more coarsely
_SEARCH_SAMPLES = 150  # the search for offsets thins an encounter to about so many samples
_WIDTHS = np.arange(0, 4.01, 0.1)  # m by which a drone may go out of its way
_OPENING_FRACTIONS = np.linspace(0, 0.9, 4)  # of the offsets: a formation that is not fully open
_EXTRA_CLEARANCE = 0.2  # m that a detour leaves, beyond the safety filter's standoff
_TOLERANCE = 0.02  # m by which a distance may fall short
_MAX_DETOURS = 12  # in one motion
_UP = np.array([0.0, 0.0, 1.0])
_LEFT = 0  # index among the directions left, right, up and down
_RIGHT = 1


def sample_times(motion: Motion, begin: float) -> Array:
    """Return evenly spaced times, in s, from `begin` to the end of the motion."""
    span = max(motion.end - begin, _SAMPLE_PERIOD)
    return np.linspace(begin, begin + span, min(int(span / _SAMPLE_PERIOD) + 2, _MAX_SAMPLES))


class DetourPlanner:
    """Adds detours to one formation's motion, from the time `begin` on."""

    def __init__(
        self, formation: Formation, limits: Limits, envelope: Envelope, begin: float
    ) -> None:
        self._formation = formation
        self._limits = limits
        self._envelope = envelope
        self._obstacles = Obstacles(limits.obstacles)
        self._begin = begin

    def added_to(self, motion: Motion) -> tuple[Motion, int | None]:
        """Return the motion with its detours, and the index of an obstacle that still blocks it.

        Each detour clears the earliest violation that is left.
        """
        for detour_count in range(_MAX_DETOURS + 1):
            stop_if_cancelled()
            times = sample_times(motion, self._begin)
            violations = self._violations(self._slots(motion, times))
            if not violations.any():
                return motion, None
            sample, slot, obstacle = np.argwhere(violations)[0].tolist()
            if detour_count == _MAX_DETOURS:
                break
            detoured = self._narrowest_detour(motion, times, sample, slot, obstacle)
            if detoured is None:
                break
            motion = detoured
        return motion, obstacle

    def _slots(self, motion: Motion, times: Array) -> Array:
        """Return the reference (times, n, 3)."""
        return Reference(self._formation, motion).at(times)

    def _violations(self, slots: Array) -> Array:
        """Say, by (time, slot, obstacle), where a slot is within the standoff of an obstacle.

        A slot that starts too near is only required to come no nearer.
        """
        distances = self._obstacles.distances(slots)
        too_near: Array = distances < np.minimum(distances[0], self._limits.standoff) - _TOLERANCE
        return too_near

    def _narrowest_detour(
        self, motion: Motion, times: Array, sample: int, slot: int, obstacle: int
    ) -> Motion | None:
        """Return the motion with the narrowest detour that clears one violation, if any does."""
        slots = self._slots(motion, times)
        solid = Obstacles(self._limits.obstacles[obstacle : obstacle + 1])
        encounter = self._encounter(slots, solid, sample)
        left = _left_of_track(slots[:, slot], sample)
        candidates = self._candidate_offsets(slots[encounter], solid, left)
        for offsets in sorted(candidates, key=_width):
            open_times = times[encounter][self._must_be_open(slots[encounter], solid, offsets)]
            if not len(open_times):
                continue
            detoured = self._with_detour(motion, offsets, open_times[0], open_times[-1])
            if self._is_improvement(detoured, motion, obstacle, open_times[-1]):
                return detoured
        return None

    def _encounter(self, slots: Array, solid: Obstacles, sample: int) -> slice:
        """Return the samples round this one in which any slot is within an edge of the standoff."""
        near = solid.clearance(slots).min(axis=1) < self._limits.standoff + self._formation.edge
        far = np.flatnonzero(~near)
        return slice(far[far < sample].max(initial=0), far[far > sample].min(initial=len(near)))

    def _must_be_open(self, slots: Array, solid: Obstacles, offsets: Array) -> Array:
        """Say at which times a slot with only part of its offset would be within the standoff."""
        partly_open = slots + _OPENING_FRACTIONS[:, None, None, None] * offsets
        distances = solid.clearance(partly_open)[..., offsets.any(axis=1)]  # (fraction, time, slot)
        return np.asarray((distances < self._limits.standoff).any(axis=(0, 2)))

    def _candidate_offsets(self, slots: Array, solid: Obstacles, left: Array) -> Iterator[Array]:
        """Yield offsets (n, 3), in m, with which the slots (times, n, 3) clear the obstacle.

        First the formation splits into a left and a right group. Then it moves as a whole to the
        left, to the right, up and down. A group has one offset, so its drones keep their distances.
        Last, each slot goes to its side only as far as it must.
        """
        slots = slots[:: max(len(slots) // _SEARCH_SAMPLES, 1)]
        count = slots.shape[1]
        directions = np.array([left, -left, _UP, -_UP])
        clear = self._clear_offsets(slots, solid, directions)
        min_widths = np.where(clear.any(axis=1), _WIDTHS[clear.argmax(axis=1)], np.inf)
        sides = _passing_sides(slots, solid, left, min_widths)
        as_a_whole = [np.full(count, direction) for direction in range(len(directions))]
        for groups in (sides, *as_a_whole):
            widths = _group_widths(clear, groups)
            if widths is not None:
                yield widths[:, None] * directions[groups]
        own_widths = min_widths[sides, np.arange(count)]
        if np.isfinite(own_widths).all():
            yield own_widths[:, None] * directions[sides]

    def _clear_offsets(self, slots: Array, solid: Obstacles, directions: Array) -> Array:
        """Say, by (direction, width, slot), which offsets keep a slot clear at every time.

        No slot needs more clearance than it has at the start or the end of the encounter.
        """
        at_ends = solid.clearance(slots[[0, -1]]).min(axis=0)
        required = np.minimum(at_ends, self._limits.standoff + _EXTRA_CLEARANCE)
        clearances = [
            [solid.clearance(slots + width * direction).min(axis=0) for width in _WIDTHS]
            for direction in directions
        ]
        clear: Array = np.array(clearances) >= required - _TOLERANCE
        return clear

    def _with_detour(self, motion: Motion, offsets: Array, start: float, end: float) -> Motion:
        """Return the motion with the slots displaced by their offsets from `start` to `end`.

        If there is no time to open before `start`, the moves that have not begun are delayed.
        """
        length, ease = map(float, self._envelope.quickest(offsets))
        opening_time = float(start) - length - ease
        delay = max(self._begin - opening_time, 0.0)
        moves = [
            replace(move, begin=move.begin + delay) if move.begin >= self._begin else move
            for move in motion.moves
        ]
        moves.append(Move(opening_time + delay, length, ease, aside=vectors(offsets)))
        moves.append(Move(float(end) + delay, length, ease, aside=vectors(-offsets)))
        return replace(motion, moves=tuple(moves))

    def _is_improvement(
        self, detoured: Motion, motion: Motion, obstacle: int, until: float
    ) -> bool:
        """Say whether the detour clears the obstacle until it closes, and makes nothing worse."""
        limits = self._limits
        times = sample_times(detoured, self._begin)
        before = self._slots(motion, times)
        after = self._slots(detoured, times)
        old_violations = self._violations(before)
        violations = self._violations(after)
        closing_time = max(until, detoured.moves[-1].begin)
        is_cleared = not violations[times <= closing_time, :, obstacle].any()
        adds_violation = (violations.any(axis=0) & ~old_violations.any(axis=0)).any()
        min_fence_gap = min(limits.fence_gaps(before).min(), 0)
        min_separation = min(separation(before).min(), limits.kept_distance(np.inf))
        return bool(
            is_cleared
            and not adds_violation
            and limits.fence_gaps(after).min() >= min_fence_gap - _TOLERANCE
            and separation(after).min() >= min_separation - _TOLERANCE
        )


def _width(offsets: Array) -> float:
    """Return the largest offset, to the millimetre, so that equal candidates keep their order."""
    return round(float(norm(offsets).max()), 3)


def _left_of_track(track: Array, sample: int) -> Array:
    """Return the horizontal unit vector to the left of a track (times, 3) at one sample."""
    direction = track[min(sample + 1, len(track) - 1)] - track[sample - 1]
    left = np.cross(_UP, direction * (1, 1, 0) + (1e-9, 0, 0))  # a vertical track counts as east
    unit: Array = left / norm(left)
    return unit


def _passing_sides(slots: Array, solid: Obstacles, left: Array, min_widths: Array) -> Array:
    """Return _LEFT or _RIGHT (n,) for each slot. `min_widths` is by (direction, slot), in m.

    A slot that is clear already keeps to the side on which it passes. Any other takes the side
    that needs the smaller offset.
    """
    closest = slots[solid.clearance(slots).argmin(axis=0), np.arange(slots.shape[1])]
    normals = solid.normals_and_distances(closest)[0][:, 0]
    passes_right = normals @ left < 0
    right_is_narrower = min_widths[_RIGHT] < min_widths[_LEFT]
    is_clear = min_widths[_LEFT] == 0
    goes_right = np.where(is_clear, passes_right, right_is_narrower)
    return np.where(goes_right, _RIGHT, _LEFT)


def _group_widths(clear: Array, groups: Array) -> Array | None:
    """Return the smallest widths (n,), in m, that clear each whole group, or None if none do.

    `groups` (n,) gives each slot's direction, and `clear` is by (direction, width, slot).
    """
    widths = np.zeros(len(groups))
    for direction in set(groups.tolist()):
        members = groups == direction
        clears_all = clear[direction][:, members].all(axis=1)
        if not clears_all.any():
            return None
        widths[members] = _WIDTHS[clears_all.argmax()]
    return widths
