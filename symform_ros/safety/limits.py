"""What a drone must keep to, and what it knows of the others."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.safety.obstacles import Solid

MARGIN = 0.25  # m kept beyond every limit, for errors in the vehicle model


@dataclass(frozen=True)
class Limits:
    """What a drone must keep to. Distances are centre to centre, in metres."""

    max_speed: float = 3.0
    mode: str = "barrier"
    min_distance: float = 0.8  # the paper's r1
    reach: float = 1.2  # the paper's r2
    tanh_gain: float = 1.2
    fence_min: Vector = (-np.inf, -np.inf, 0.0)
    fence_max: Vector = (np.inf, np.inf, np.inf)
    pose_delay: float = 0.0  # s
    obstacles: tuple[Solid, ...] = ()

    @property
    def standoff(self) -> float:
        """How far the barrier keeps a drone's centre from an obstacle."""
        return self.min_distance / 2 + MARGIN

    def kept_apart(self, spacing: float) -> float:
        """Return how far apart the barrier keeps the drones of a formation with this spacing."""
        return self.min_distance + min(MARGIN, max(spacing - self.min_distance, 0) / 2)

    def fences_out(self, start: Vector) -> bool:
        """Say whether a start lies outside the fence. It may be below the floor."""
        return any(np.greater(start, self.fence_max)) or any(np.less(start, self.fence_min)[:2])

    def room(self, points: Array) -> Array:
        """Return how far points (..., 3) are inside each wall's margin (..., 6), as in WALLS."""
        inside = [points - self.fence_min, self.fence_max - points]
        return np.concatenate(inside, axis=-1) - MARGIN


WALLS = np.vstack([np.eye(3), -np.eye(3)])  # the fence's inward normals
FLOOR = 2


@dataclass
class Traffic:
    """The whole fleet, as the steered drones believe it to be."""

    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    berth: Array | None = None  # (n,) m of extra room, for doubt about where a drone is
    unruly: Array | None = None  # (n,) drones that will not give way, and may come down
    planned: Array | None = None  # (n, 3) what each feeds forward, while a reference moves
    intended: Array | None = None  # (n, 3) the velocity of each one's slot meanwhile
    trim: Array | None = None  # (n, 3) what makes its vehicle answer that as the barrier assumes
