"""Deadlock resolution, for the stand-offs that the solver's sidestep does not break."""

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import any_of, largest
from symform_ros.arrays import Array

_AVERAGING_TIME = 2.0  # s: the time constant over which being blocked is averaged
_DEADLOCK_SHARE = 0.6  # the share of time blocked, from which a drone counts as deadlocked
_PERTURBATION_SPEED = 1.5  # m/s on each axis, at most
_PERTURBATION_PERIOD = 3.0  # s between changes of its direction
_SEED_SPACING = 97  # keeps different drones' sequences of directions apart
_MAX_DISTANCE_ERROR_OFFSET = 2.0  # that a fully deadlocked drone adds to its distance error


class DeadlockResolver:
    """Detects a drone that a neighbour has blocked for seconds, and responds in two ways.

    The drone overstates its distance error to the formation law, so that the formation expands.
    It also adds a pseudo-random velocity, which breaks symmetry. Both grow with the severity,
    which goes from 0 at _DEADLOCK_SHARE to 1 for a drone that is always blocked. Both act on the
    nominal command, so the barrier's constraints still apply.
    """

    def __init__(self, identities: Array) -> None:
        self._identities = identities
        self._blocked_share = np.zeros(len(identities))
        self._blocked_for = np.zeros(len(identities))  # s since that share was last zero
        self.idle = True  # whether no drone has been blocked lately
        # What each drone adds to its distance error.
        self.distance_error_offset: Array | float = 0.0

    @property
    def deadlocked(self) -> Array:
        """Which drones are deadlocked, and so are being perturbed."""
        return self._blocked_share >= _DEADLOCK_SHARE

    def perturbation(self, blocked: Array, dt: Array | float) -> Array | None:
        """Take who is `blocked` on this tick. Return velocities (rows, 3) to add, if any."""
        if self.idle and not any_of(blocked):
            return None
        share = low_pass(self._blocked_share, blocked.astype(float), dt, _AVERAGING_TIME)
        self._blocked_share = np.where(share < dt / _AVERAGING_TIME / 2, 0.0, share)
        self._blocked_for = np.where(self._blocked_share > 0, self._blocked_for + dt, 0.0)
        self.idle = largest(self._blocked_share) == 0
        if largest(self._blocked_share) < _DEADLOCK_SHARE:
            self.distance_error_offset = 0.0
            return None
        severity = np.maximum(self._blocked_share - _DEADLOCK_SHARE, 0) / (1 - _DEADLOCK_SHARE)
        self.distance_error_offset = _MAX_DISTANCE_ERROR_OFFSET * severity
        # A hash of the drone and the period stands in for a random draw, so that flights repeat.
        seed = (self._identities + 1) * _SEED_SPACING + self._blocked_for // _PERTURBATION_PERIOD
        direction = np.sin(seed[:, None] ** 2 * np.sqrt([1, 2, 3]))
        velocity: Array = _PERTURBATION_SPEED * severity[:, None] * direction
        return velocity
