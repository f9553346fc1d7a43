"""A flight in 3D, as plain shapes. The live markers and the recorded ones both draw this."""

import itertools
from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.flight.messages import Plan
from symform_ros.safety.steering import Limits

LINES, SPHERES, TEXT = 5, 7, 9  # as visualization_msgs/Marker numbers them
_VIEW = 15.0  # m: how far an open side of the fence is drawn from the formation
_LABEL_HEIGHT = 0.4  # m
_NOTHING = np.zeros((0, 3))


@dataclass(frozen=True)
class Figure:
    """Spheres at `points`, lines between pairs of them, or a text at the one."""

    name: str
    kind: int
    size: float  # m
    color: tuple[float, float, float, float]  # red, green, blue, alpha
    points: Array  # (n, 3); with none, it is to be erased
    text: str = ""
    number: int = 0  # among those of the same name


def scene(
    names: list[str], positions: Array, plan: Plan | None, center: Vector, limits: Limits
) -> list[Figure]:
    """Return the drones, their names, the edges, the targets and the fence. NaN is left out."""
    known = np.isfinite(positions.sum(axis=1))
    edges = targets = _NOTHING
    if plan and known[list(plan.members)].all():
        formation, members = plan.formation(), positions[list(plan.members)]
        edges, targets = members[formation.edges].reshape(-1, 3), formation.targets(members)
    figures = [
        Figure("drones", SPHERES, limits.min_distance / 2, (0.2, 0.6, 1.0, 1.0), positions[known]),
        Figure("edges", LINES, 0.03, (0.9, 0.9, 0.9, 0.9), edges),
        Figure("targets", SPHERES, 0.15, (0.2, 0.9, 0.4, 0.7), targets),
        Figure("fence", LINES, 0.02, (1.0, 0.5, 0.1, 0.6), _fence(np.array(center), limits)),
    ]
    for drone, name in enumerate(names):
        above = positions[[drone]] + (0, 0, _LABEL_HEIGHT) if known[drone] else _NOTHING
        figures.append(Figure("names", TEXT, 0.25, (1.0, 1.0, 1.0, 1.0), above, name, drone))
    return figures


def _fence(center: Array, limits: Limits) -> Array:
    low = np.where(np.abs(limits.fence_min) < 1e4, limits.fence_min, center - _VIEW)
    high = np.where(np.abs(limits.fence_max) < 1e4, limits.fence_max, center + _VIEW)
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    sides = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
    return corners[sides, :].reshape(-1, 3)
