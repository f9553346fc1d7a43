"""The safety filter: the nearest command that obeys a set of half-space limits."""

import numpy as np

from symform_ros.arrays import Array, dot

_SWEEPS = 16
_SLACK = 1e-3  # m/s
_SOFTNESS = 0.01  # lets limits that contradict each other meet half-way

# Any skew matrix sends two opposed drones to opposite sides. The first passes on the right; the
# second serves where one is above the other.
_TURN_RIGHT = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_TURN_OVER = np.array([[0.0, 0.0, 0.8], [0.0, 0.0, 0.6], [-0.8, -0.6, 0.0]])
_SIDESTEP = 0.8


def safe_command(wish: Array, normals: Array, bounds: Array) -> Array:
    """Return u near `wish` (r, 3) with normals . u >= bounds, for (r, K, 3) unit normals.

    A drone that is held back also steps aside, in proportion to the hold-up. That breaks the
    symmetric stand-offs in which the nearest safe command is to stay put.
    """
    shortfall = bounds - (normals @ wish[..., None])[..., 0]
    blocked = np.flatnonzero(shortfall.max(axis=-1) > 0)
    if not len(blocked):
        return wish
    normals, bounds, shortfall = normals[blocked], bounds[blocked], shortfall[blocked]
    worst = np.arange(len(blocked)), shortfall.argmax(axis=-1)
    normal = normals[worst]
    aside = normal @ _TURN_RIGHT + normal[:, 2:] ** 2 * (normal @ _TURN_OVER)
    hold_up = np.clip(-dot(normal, wish[blocked]), 0, shortfall[worst])
    command = wish.copy()
    command[blocked] = project(
        wish[blocked] + _SIDESTEP * hold_up[:, None] * aside, normals, bounds
    )
    return command


def project(wish: Array, normals: Array, bounds: Array) -> Array:
    """Minimise |u - wish| subject to normals . u >= bounds, by greedy dual coordinate ascent.

    Whatever the sweeps leave over is removed by slowing down, so that every limit which a
    standstill would meet is met exactly.
    """
    command, rows = wish.copy(), np.arange(len(wish))
    weights = np.zeros(bounds.shape)
    for _ in range(_SWEEPS):
        shortfall = bounds - (normals @ command[..., None])[..., 0]
        change = np.maximum(shortfall - _SOFTNESS * weights, -weights)
        pick = rows, np.abs(change).argmax(axis=-1)
        step = change[pick]
        step[np.abs(step) < _SLACK] = 0
        if not step.any():
            break
        weights[pick] += step
        command += step[:, None] * normals[pick]
    approach = -(normals @ command[..., None])[..., 0]
    allowed = np.maximum(-bounds, 0) + _SOFTNESS * weights + _SLACK
    scale = np.where(bounds > 0, 1, allowed / np.maximum(approach, allowed))
    slowed: Array = command * scale.min(axis=-1)[:, None]
    return slowed
