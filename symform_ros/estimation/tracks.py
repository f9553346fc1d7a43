"""A drone's estimates of the fleet's positions and velocities, from the poses that reach it."""

from collections.abc import Sequence

import numpy as np

from symform_ros._small_arrays import any_of
from symform_ros.arrays import Array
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
        rows = []
        gaps = []
        for row, (drone, stamp) in enumerate(zip(drones.tolist(), stamps.tolist(), strict=True)):
            clock = self.clocks[drone]
            before = clock.time
            if clock.update(stamp, now):
                rows.append(row)
                gaps.append(clock.time - before if clock.time - before < _RESTART_GAP else np.inf)
                self.measured_at[drone] = clock.local_time
        if len(rows) < len(drones):
            drones = drones[rows]
            positions = positions[rows]
        step = positions - self.position.take(drones, 0)
        velocity = self.velocity.take(drones, 0)
        filtered = filtered_velocity(velocity, step, np.array(gaps)[:, None], smoothing)
        indirect = self.indirect[drones]
        if any_of(indirect):  # a step from a third party's position is no measure of the velocity
            filtered[indirect] = velocity[indirect]
            self.indirect[drones] = False
        self.velocity[drones] = filtered
        self.position[drones] = positions
        self.received_at[drones] = now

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
