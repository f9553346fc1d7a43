"""Taking a reference past the obstacles: the formation opens, passes, and closes again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symform_ros.arrays import Array, norm, vectors
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.control.timing import Envelope
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles

_SAMPLE, _MOST_SAMPLES = 0.1, 3000  # s
_WIDTHS = np.arange(0, 4.01, 0.1)  # m by which a drone may go out of its way
_ROOM = 0.2  # m that a swerve leaves, beyond the barrier's own
_SLACK = 0.02  # m
_MOST_SWERVES = 12
_UP = np.array([0.0, 0.0, 1.0])


def sample_times(motion: Motion, begin: float) -> Array:
    """Return times that cover the motion from `begin` on."""
    span = max(motion.end - begin, _SAMPLE)
    return np.linspace(begin, begin + span, min(int(span / _SAMPLE) + 2, _MOST_SAMPLES))


class Swerves:
    """Plans them for one formation, from the time `begin` on."""

    def __init__(
        self, formation: Formation, limits: Limits, envelope: Envelope, begin: float
    ) -> None:
        self._formation, self._limits, self._envelope = formation, limits, envelope
        self._obstacles, self._begin = Obstacles(limits.obstacles), begin

    def added_to(self, motion: Motion) -> tuple[Motion, int | None]:
        """Return the motion with its swerves, and the obstacle that none gets past, if any."""
        for attempt in range(_MOST_SWERVES + 1):
            times = sample_times(motion, self._begin)
            slots = Reference(self._formation, motion).at(times)
            offences = self._offences(slots)
            if not offences.any():
                return motion, None
            first, slot, obstacle = np.argwhere(offences)[0].tolist()
            swerved = attempt < _MOST_SWERVES and self._past(motion, times, first, slot, obstacle)
            if not swerved:
                break
            motion = swerved
        return motion, obstacle

    def _offences(self, slots: Array) -> Array:
        """Return (time, slot, obstacle). A drone that starts too near need only come no nearer."""
        distances = self._obstacles.distances(slots)
        too_near: Array = distances < np.minimum(distances[0], self._limits.standoff) - _SLACK
        return too_near

    def _past(
        self, motion: Motion, times: Array, first: int, slot: int, obstacle: int
    ) -> Motion | None:
        """Return the motion with the narrowest swerve that clears this encounter."""
        slots = Reference(self._formation, motion).at(times)
        solid = Obstacles(self._limits.obstacles[obstacle : obstacle + 1])
        near = solid.clearance(slots).min(axis=1) < self._limits.standoff + self._formation.edge
        apart = np.flatnonzero(~near)
        span = slice(
            apart[apart < first].max(initial=0), apart[apart > first].min(initial=len(near))
        )
        heading = slots[min(first + 1, len(times) - 1), slot] - slots[first - 1, slot]
        left = np.cross(_UP, heading * (1, 1, 0) + (1e-9, 0, 0))
        choices = self._choices(slots[span], solid, left / norm(left))
        for aside in sorted(choices, key=lambda aside: round(float(norm(aside).max()), 3)):
            shares = np.linspace(0, 0.9, 4)[:, None, None, None]
            distances = solid.clearance(slots[span] + shares * aside)[..., aside.any(axis=1)]
            needed = times[span][(distances < self._limits.standoff).any(axis=(0, 2))]
            if len(needed):
                swerved = self._swerved(motion, aside, needed[0], needed[-1])
                if self._is_better(swerved, motion, obstacle, needed[-1]):
                    return swerved
        return None

    def _choices(self, slots: Array, solid: Obstacles, left: Array) -> Iterator[Array]:
        """Yield displacements (n, 3). Those that move whole groups keep the drones' distances."""
        slots = slots[:: max(len(slots) // 150, 1)]
        wanted = np.minimum(solid.clearance(slots[[0, -1]]).min(0), self._limits.standoff + _ROOM)
        ways = np.array([left, -left, _UP, -_UP])
        clear = np.array(
            [
                [
                    solid.clearance(slots + width * way).min(0) >= wanted - _SLACK
                    for width in _WIDTHS
                ]
                for way in ways
            ]
        )  # by way, width and slot
        own_width = np.where(clear.any(axis=1), _WIDTHS[clear.argmax(axis=1)], np.inf)
        nearest = slots[solid.clearance(slots).argmin(axis=0), np.arange(slots.shape[1])]
        lean = np.where(clear[0, 0], solid.ways_out(nearest)[0][:, 0] @ left, 0.0)
        side = np.where(clear[0, 0], lean < 0, own_width[1] < own_width[0]).astype(int)
        for sides in (side, *(np.full(len(side), way) for way in range(len(ways)))):
            groups = {way: clear[way][:, sides == way].all(axis=1) for way in set(sides.tolist())}
            if all(fits.any() for fits in groups.values()):
                widths = np.array([_WIDTHS[groups[way].argmax()] for way in sides.tolist()])
                yield widths[:, None] * ways[sides]
        alone = own_width[side, np.arange(len(side))]
        if np.isfinite(alone).all():
            yield alone[:, None] * ways[side]

    def _swerved(self, motion: Motion, aside: Array, start: float, end: float) -> Motion:
        """Be aside from `start` to `end`. If there is no time to open, what has not begun waits."""
        length, ease = map(float, self._envelope.quickest(aside))
        opening = float(start) - length - ease
        wait = max(self._begin - opening, 0.0)
        moves = [
            replace(move, begin=move.begin + wait) if move.begin >= self._begin else move
            for move in motion.moves
        ]
        moves.append(Move(opening + wait, length, ease, aside=vectors(aside)))
        moves.append(Move(float(end) + wait, length, ease, aside=vectors(-aside)))
        return replace(motion, moves=tuple(moves))

    def _is_better(self, swerved: Motion, motion: Motion, obstacle: int, until: float) -> bool:
        times = sample_times(swerved, self._begin)
        before, after = (Reference(self._formation, m).at(times) for m in (motion, swerved))
        had, has, limits = self._offences(before), self._offences(after), self._limits
        until = max(until, swerved.moves[-1].begin)
        spacing = min(separation(before).min(), limits.kept_apart(np.inf))
        return bool(
            not has[times <= until, :, obstacle].any()
            and not (has.any(axis=0) & ~had.any(axis=0)).any()
            and limits.room(after).min() >= min(limits.room(before).min(), 0) - _SLACK
            and separation(after).min() >= spacing - _SLACK
        )
