"""Undoing the tangles that stepping aside cannot."""

import numpy as np

from symform_ros.arrays import Array

_PATIENCE = 2.0  # s over which being blocked is averaged
_THRESHOLD = 0.6  # the share of that time from which a drone counts as jammed
_SHAKE = 1.5  # m/s
_SHAKE_PERIOD = 3.0  # s
_ROOM = 2.0  # distance error that a fully jammed drone adds to its own


class Unjammer:
    """A drone that has pressed against another for seconds does two things.

    It asks for room, by overstating its distance error so that the formation swells, and it
    pushes in a direction of its own, which breaks symmetry. The barrier still has the last word.
    """

    def __init__(self, identities: Array) -> None:
        self._identities = identities
        self._blocked = np.zeros(len(identities))
        self._time = np.zeros(len(identities))
        self.calm = True  # whether no drone has been blocked of late
        self.room: Array | float = 0.0

    @property
    def jammed(self) -> Array:
        """Who is being shaken."""
        return self._blocked >= _THRESHOLD

    def shake(self, blocked: Array, dt: Array | float) -> Array | None:
        """Return velocities (r, 3) to add, or None if no drone is jammed."""
        self._blocked += dt / _PATIENCE * (blocked - self._blocked)
        self._blocked[self._blocked < dt / _PATIENCE / 2] = 0
        self._time = (self._time + dt) * (self._blocked > 0)
        self.calm = not self._blocked.any()
        if self._blocked.max() < _THRESHOLD:
            self.room = 0.0
            return None
        jam = np.maximum(self._blocked - _THRESHOLD, 0) / (1 - _THRESHOLD)
        self.room = _ROOM * jam
        turn = (self._identities + 1) * 97 + self._time // _SHAKE_PERIOD
        push: Array = _SHAKE * jam[:, None] * np.sin(turn[:, None] ** 2 * np.sqrt([1, 2, 3]))
        return push
