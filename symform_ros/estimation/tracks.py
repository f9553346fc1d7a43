"""A drone's estimates of the fleet's positions and velocities, from the poses that reach it."""

from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import Array, Vector, minus
from symform_ros.control.velocity_filter import SMOOTHING, filtered_velocity
from symform_ros.estimation.clock_model import ClockModel

UNSEEN = 1e6  # m: a drone's coordinates until its first pose, which are far from every other
_RESTART_GAP = 2.0  # s without a pose, after which the last one says nothing of the velocity
_DIRECT_PREFERENCE = 0.3  # s by which news from a third party must be newer than a drone's own pose


class Tracks:
    """The latest position and velocity of each drone, and when that position was measured.

    Each sender has a clock model, so the hosts' clocks need not agree. `least_delays` are those
    of the links from the senders, in s.
    """

    def __init__(self, count: int, least_delays: Sequence[float] | None = None) -> None:
        self.position = np.full((count, 3), UNSEEN)
        self.velocity = np.zeros((count, 3))
        self.received_at = np.full(count, -np.inf)
        self.measured_at = np.full(count, -np.inf)  # on the local clock
        self.indirect = np.zeros(count, dtype=bool)  # which are known only from a third party
        self.clocks = [ClockModel(delay) for delay in least_delays or [0.0] * count]

    def update(
        self,
        drones: Array,
        positions: Array,
        stamps: Array,
        now: float,
        smoothing: float = SMOOTHING,
    ) -> None:
        """Take one pose for each of `drones`. Poses that arrive out of order are dropped.

        `smoothing` is the time constant of their velocities, in s.
        """
        poses = zip(drones.tolist(), positions.tolist(), stamps.tolist(), strict=True)
        for drone, position, stamp in poses:
            self._update_one(drone, position, stamp, now, smoothing)

    def _update_one(
        self, drone: int, position: Vector, stamp: float, now: float, smoothing: float = SMOOTHING
    ) -> None:
        """Do the same for one drone."""
        clock = self.clocks[drone]
        before = clock.time
        if not clock.update(stamp, now):
            return
        if not self.indirect[drone]:  # a step from a third party's position gives no velocity
            gap = clock.time - before if clock.time - before < _RESTART_GAP else np.inf
            vx, vy, vz = self.velocity[drone].tolist()
            dx, dy, dz = minus(position, self.position[drone].tolist())
            self.velocity[drone] = (
                filtered_velocity(vx, dx, gap, smoothing),
                filtered_velocity(vy, dy, gap, smoothing),
                filtered_velocity(vz, dz, gap, smoothing),
            )
        self.indirect[drone] = False
        self.position[drone] = position
        self.measured_at[drone] = clock.local_time
        self.received_at[drone] = now

    def update_indirectly(
        self, drone: int, position: Array, velocity: Array, measured_at: float
    ) -> None:
        """Take a third party's news of a drone, unless its own poses are arriving."""
        if self.indirect[drone] or measured_at > self.measured_at[drone] + _DIRECT_PREFERENCE:
            self.position[drone] = position
            self.velocity[drone] = velocity
            self.received_at[drone] = measured_at
            self.measured_at[drone] = measured_at
            self.indirect[drone] = True

    def forget(self, far: Array, now: float) -> None:
        """Take a third party's word that the drones in a mask are now too far away to matter.

        They have no pose, as if they had never been seen, but they are not overdue.
        """
        self.position[far] = UNSEEN
        self.velocity[far] = 0.0
        self.received_at[far] = -np.inf
        self.measured_at[far] = now
        self.indirect[far] = True
