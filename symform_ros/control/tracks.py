"""What a drone knows of the fleet's motion, from the poses that reach it."""

import numpy as np

from symform_ros.arrays import Array

SMOOTHING = 0.04  # s, the velocity filter's time constant
UNSEEN = 1e6  # m: where a drone is kept until its first pose
_RESTART = 2.0  # s without a pose, after which the sender's clock may have begun again


class Tracks:
    """The latest position, velocity and arrival time of each drone.

    A stamp is only ever compared with the same sender's previous one, and freshness goes by
    arrival, so the hosts' clocks need not agree.
    """

    def __init__(self, count: int) -> None:
        self.position = np.full((count, 3), UNSEEN)
        self.velocity = np.zeros((count, 3))
        self.heard = np.full(count, -np.inf)
        self._stamp = np.full(count, -np.inf)

    def update(self, drones: Array, positions: Array, stamps: Array, now: float) -> None:
        """Take one pose for each of `drones`. Poses that arrive out of order are dropped."""
        gap = stamps - self._stamp[drones]
        restarted = now - self.heard[drones] > _RESTART
        if restarted.any() or gap.min() <= 0:
            gap[restarted] = np.inf
            keep = gap > 0
            drones, positions, stamps, gap = drones[keep], positions[keep], stamps[keep], gap[keep]
        step = positions - self.position[drones]
        self.velocity[drones] = filtered_velocity(self.velocity[drones], step, gap[:, None])
        self.position[drones], self._stamp[drones], self.heard[drones] = positions, stamps, now


def filtered_velocity(velocity: Array, step: Array, gap: Array | float) -> Array:
    """Update a velocity estimate with a move of `step` metres that took `gap` seconds."""
    return (SMOOTHING * velocity + step) / (SMOOTHING + gap)
