"""Anti-windup by saturation compensation: making up what the limits took from a planned move."""

import numpy as np

from symform_ros._small_arrays import zero_unless
from symform_ros.arrays import Array, clip_norm, norm

_RECOVERY_RATE = 2.0  # 1/s, for the default vehicle
_NOTICEABLE_DEFICIT = 0.1  # m
_MAX_DEFICIT = 1.5  # m
_ACTIVE_AFTER_MOVE = 3.0  # s, by when the formation law's feedback has taken over


class SaturationCompensator:
    """Integrates the command that the safety filter removed, and feeds it back to the command.

    The deficit e, in m, is the distance that a drone was asked to fly and was not allowed to:

        de/dt = u_requested - u_applied,   compensation = _RECOVERY_RATE e / slowness

    u_applied includes the compensation and u_requested does not, so e decays once no limit acts.
    |e| is clamped to _MAX_DEFICIT, so it cannot wind up while a drone stays blocked.

    The formation law would close that distance too, but only at the rate of the formation's
    slowest mode. This uses commands and no measurement, so it closes no loop round the vehicle.
    """

    def __init__(self, count: int) -> None:
        self._deficit = np.zeros((count, 3))
        self._time_left = 0.0

    @property
    def catching_up(self) -> Array:
        """Which drones a limit has held back from their reference."""
        behind: Array = norm(self._deficit) > _NOTICEABLE_DEFICIT
        return behind

    def reset(self) -> None:
        """Clear the deficit, and stay inactive until the next planned move."""
        self._time_left = 0.0
        self._deficit.fill(0)

    def compensation(self, slowness: Array) -> Array | float:
        """Return the velocities (count, 3), in m/s, to add to the nominal commands."""
        if self._time_left > 0:
            return self._deficit * (_RECOVERY_RATE / slowness[:, None])
        return 0.0

    def update(
        self, requested: Array, applied: Array, dt: float, moving: bool, forming: Array
    ) -> None:
        """Integrate one tick's commands (count, 3), while the reference is `moving` and just after.

        Only a drone that is `forming` keeps a deficit.
        """
        if moving or self._time_left > dt:
            self._time_left = _ACTIVE_AFTER_MOVE if moving else self._time_left - dt
            deficit = clip_norm(self._deficit + dt * (requested - applied), _MAX_DEFICIT)
            self._deficit = zero_unless(forming, deficit)
        elif self._time_left:
            self.reset()
