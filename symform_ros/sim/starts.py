"""Random starting positions."""

import numpy as np

from symform_ros.arrays import Array, Vector, norm
from symform_ros.errors import InputError
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.steering import MARGIN, Limits


def random_starts(
    chance: np.random.Generator, count: int, center: Vector, radius: float, limits: Limits
) -> Array:
    """Draw (count, 3) points evenly from a ball, inside the fence and clear of everything."""
    spacing = limits.min_distance + 0.4
    points = np.empty((count, 3))
    found = 0
    for _ in range(40):
        drawn = chance.uniform(-radius, radius, (4 * count, 3))
        drawn = drawn[norm(drawn) <= radius] + center
        inside = (drawn - MARGIN > limits.fence_min) & (drawn + MARGIN < limits.fence_max)
        free = Obstacles(limits.obstacles).clearance(drawn) > limits.standoff
        for point in drawn[inside.all(axis=1) & free]:
            if norm(points[:found] - point).min(initial=np.inf) >= spacing:
                points[found] = point
                found += 1
                if found == count:
                    return points
    raise InputError(
        f"sim.start_ball: {count} drones, {spacing:g} m apart, do not fit in the part of a "
        f"{radius:g} m ball that is inside the fence. Make it larger."
    )


def random_biases(chance: np.random.Generator, count: int, size: float) -> Array:
    """Draw (count, 3) velocity errors of one size, each in its own direction."""
    direction = chance.normal(size=(count, 3))
    biases: Array = size * direction / norm(direction)[:, None]
    return biases
