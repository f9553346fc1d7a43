"""A flight in 3D, as plain shapes. The live markers and the recorded ones both draw this."""

import itertools
from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.flight.messages import Plan
from symform_ros.safety.obstacles import Solid
from symform_ros.safety.steering import Limits

LINES, SPHERES, TEXT = 5, 7, 9  # as visualization_msgs/Marker numbers them
_VIEW = 15.0  # m: how far an open side of the fence is drawn from the formation
_LABEL_HEIGHT = 0.4  # m
_NOTHING = np.zeros((0, 3))
_CIRCLE = np.array([(np.cos(a), np.sin(a), 0) for a in np.radians(range(0, 360, 30))])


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
    names: list[str],
    positions: Array,
    plan: Plan | None,
    center: Vector,
    limits: Limits,
    aim: tuple[float, ...] = (),
) -> list[Figure]:
    """Return the drones, their names, edges, targets, fence and obstacles. NaN is left out."""
    known = np.isfinite(positions.sum(axis=1))
    edges = targets = _NOTHING
    if plan and known[list(plan.members)].all():
        formation, members = plan.formation(aim), positions[list(plan.members)]
        edges, targets = members[formation.edges].reshape(-1, 3), formation.targets(members)
    figures = [
        Figure("drones", SPHERES, limits.min_distance / 2, (0.2, 0.6, 1.0, 1.0), positions[known]),
        Figure("edges", LINES, 0.03, (0.9, 0.9, 0.9, 0.9), edges),
        Figure("targets", SPHERES, 0.15, (0.2, 0.9, 0.4, 0.7), targets),
        Figure("fence", LINES, 0.02, (1.0, 0.5, 0.1, 0.6), _fence(np.array(center), limits)),
    ]
    if limits.obstacles:
        lines = outlines(limits.obstacles, min(limits.fence_max[2], _VIEW))
        figures.append(Figure("obstacles", LINES, 0.04, (1.0, 0.3, 0.3, 1.0), lines))
    for drone, name in enumerate(names):
        above = positions[[drone]] + (0, 0, _LABEL_HEIGHT) if known[drone] else _NOTHING
        figures.append(Figure("names", TEXT, 0.25, (1.0, 1.0, 1.0, 1.0), above, name, drone))
    return figures


def outlines(solids: tuple[Solid, ...], ceiling: float) -> Array:
    """Return the ends (2k, 3) of lines that draw obstacles. Cylinders reach the ceiling."""
    lines = [_NOTHING]
    for solid in solids:
        if not solid.radius:
            lines.append(_box(np.array(solid.low), np.array(solid.high)))
            continue
        low = solid.radius * _CIRCLE + (*solid.low[:2], 0)
        high = low + (0, 0, ceiling)
        pairs = (low, high), (low, np.roll(low, 1, axis=0)), (high, np.roll(high, 1, axis=0))
        lines += [np.stack(pair, axis=1).reshape(-1, 3) for pair in pairs]
    return np.vstack(lines)


def _fence(center: Array, limits: Limits) -> Array:
    low = np.where(np.abs(limits.fence_min) < 1e4, limits.fence_min, center - _VIEW)
    high = np.where(np.abs(limits.fence_max) < 1e4, limits.fence_max, center + _VIEW)
    return _box(low, high)


def _box(low: Array, high: Array) -> Array:
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    sides = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
    return corners[sides, :].reshape(-1, 3)
