"""Staying safe in a vehicle that is not as described."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector, vector
from symform_ros.control.vehicle import Vehicle
from symform_ros.safety.likeness import SAMPLE, Likeness, candidates
from symform_ros.safety.swinging import Swinging

CAUTIOUS_SPEED = 1.0  # m/s sideways, until a drone has shown how it answers
CAUTION = 1.5  # by which the barrier's rate is divided until then
SOFTER = 1.5  # by which the gains are divided, each time that a drone is found swinging
_SOFTENINGS = 4  # after which more will not help
_AS_ASSUMED = 1.1  # a vehicle up to this much slower is well within the margins


@dataclass(frozen=True)
class Finding:
    """How a drone differs from the assumed vehicle, and what it has done about that."""

    stretch: Vector  # of its response time, on each axis
    softness: float  # by which it has divided its gains
    swings: bool = False
    beaten: bool = False  # it swings on, however soft its gains


class Factors:
    """How to steer each of `count` drones, against the assumed vehicle. None is ever below 1."""

    def __init__(self, count: int) -> None:
        self.stretch = np.ones((count, 3))  # of its response time, on each axis
        self.slowness = np.ones(count)  # by which the barrier's rate is divided
        self.softness = np.ones(count)  # by which the gains are
        self.caution: Array | float = 1.0  # (count, 1) by which its approach to others is, besides
        self.speed_limit: Array | float = np.inf  # m/s sideways

    @property
    def pace(self) -> Array:
        """The most of a reference's pace that each keeps: it speeds up as gently as it steers."""
        return 1 / np.sqrt(self.softness)


class Watchdog(Factors):
    """Watches how the drones answer their commands, and sets the factors by that."""

    def __init__(self, assumed: Vehicle, count: int, pose_delay: float) -> None:
        super().__init__(count)
        self._assumed = assumed
        self._likeness, self._swinging = Likeness(assumed, count, pose_delay), Swinging(count)
        found = [(*kind.response_time, kind.slowness) for kind in candidates(assumed)]
        ratios = np.divide(found, found[0])
        self._ratios = np.where(ratios > _AS_ASSUMED, ratios, 1.0)
        self._commanded, self._from = np.zeros((2, count, 3))
        self._airborne = np.zeros(count, dtype=bool)  # throughout this sample
        self._elapsed = self._overdue = 0.0
        self._findings: dict[int, Finding] = {}
        self._softenings = np.zeros(count, dtype=int)
        self._be_cautious()

    @property
    def proven(self) -> Array:
        """Who no longer needs CAUTION, and may fly faster than CAUTIOUS_SPEED."""
        return self._likeness.shown

    def finding(self, row: int) -> Finding | None:
        """Return what has been found of a drone, unless it answers as assumed."""
        return self._findings.get(row)

    def pause(self) -> None:
        """Note that the drones are not flying these commands."""
        self._airborne = np.zeros_like(self._airborne)

    def observe(
        self,
        position: Array,
        command: Array,
        airborne: Array,
        jostled: Array,
        dt: float,
        intended: Array | float = 0.0,
    ) -> bool:
        """Take where the drones are after flying `command` for dt. Say if a factor has changed.

        Those that are `jostled` go to and fro on purpose, and so may the `intended` velocity.
        """
        self._commanded += dt * command
        self._airborne &= airborne
        self._elapsed += dt
        if self._elapsed + self._overdue < SAMPLE - 1e-3:
            return False
        flown = self._airborne
        velocity = (position - self._from) / self._elapsed * flown[:, None]
        changed = self._likeness.sample(self._commanded / self._elapsed, velocity, flown)
        pace = self._assumed.slowness * self.slowness
        self._be_cautious()
        swinging = self._swinging.sample(velocity - intended, pace, flown & ~jostled)
        self._overdue = min(self._elapsed + self._overdue - SAMPLE, SAMPLE / 2)
        self._elapsed, self._commanded = 0.0, np.zeros(command.shape)
        self._from, self._airborne = position.copy(), airborne.copy()
        if not (changed or swinging.any()):
            return False
        self._softenings += swinging
        self._conclude()
        return True

    def _be_cautious(self) -> None:
        self.caution = np.where(self.proven, 1.0, CAUTION)[:, None]
        self.speed_limit = np.where(self.proven, np.inf, CAUTIOUS_SPEED)

    def _conclude(self) -> None:
        level, vertical = self._ratios[self._likeness.chosen]
        self.stretch = np.column_stack([level[:, 0], level[:, 0], vertical[:, 1]])
        sideways, up = self._assumed.response_time
        self.slowness = np.maximum(level[:, 2], vertical[:, 1] * up / max(sideways, up))
        self.softness = self.slowness * SOFTER ** np.minimum(self._softenings, _SOFTENINGS)
        self._findings = {
            row: Finding(
                vector(self.stretch[row].round(2)),
                round(float(self.softness[row]), 2),
                swings=bool(self._softenings[row]),
                beaten=bool(self._softenings[row] > _SOFTENINGS),
            )
            for row in np.flatnonzero(
                np.maximum(self.softness, self.stretch.max(axis=1)) > 1
            ).tolist()
        }
