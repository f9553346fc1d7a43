"""How stacked drones part when they cannot see themselves.

Each slides straight outward from the formation's centre, until it is clear of all that will come
down before it. The rule needs only the last poses heard, so every drone works out its own slide
alone, and those that can still see work out the same and keep out of its way.
"""

import numpy as np

from symform_ros.arrays import Array, Vector, norm
from symform_ros.flight.pilot.manoeuvres import outward
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.steering import Limits

_SPEED, _SINK = 1.5, 1.0  # m/s
_LONGEST = 1.25  # s; it must be at rest again when PX4 gives up its position
_DRIFT_ROOM = 1.0  # m wanted beyond min_distance, and from the fence
_STACKED = 0.25  # m of height, from which one drone is above another
_WORTH = 0.1  # m of clearance for which a metre more is slid
_CHOICES = 18


def slides(position: Array, unseen: list[int], center: Vector | None, limits: Limits) -> Array:
    """Return the slide (n, 2) of each drone. Only the `unseen` have one."""
    spots, heights = position[:, :2].copy(), position[:, 2]
    lengths = np.linspace(0, _LONGEST * min(_SPEED, limits.max_speed), _CHOICES)
    low, high = (
        np.add(limits.fence_min, _DRIFT_ROOM)[:2],
        np.add(limits.fence_max, -_DRIFT_ROOM)[:2],
    )
    moved = np.zeros(len(spots), dtype=bool)
    for drone in sorted(unseen, key=lambda drone: heights[drone]):
        taken = spots[moved | (heights < heights[drone] - _STACKED)]
        if not len(taken):
            continue
        choices = spots[drone] + lengths[:, None] * outward(position[drone], center)
        clearance = norm(choices[:, None] - taken).min(axis=1)
        merit = np.minimum(clearance, limits.min_distance + _DRIFT_ROOM) - _WORTH * lengths
        fenced_out = ((choices < low) | (choices > high)).any(axis=1) & (lengths > 0)
        spots_aloft = np.column_stack([choices, np.zeros(_CHOICES)])
        gaps = (
            Obstacles(limits.obstacles).ways_out(spots_aloft, level=True)[1].min(1, initial=np.inf)
        )
        fenced_out |= np.logical_or.accumulate(gaps < min(gaps[0], limits.standoff + _STACKED))
        best = np.where(fenced_out, -np.inf, merit).argmax()
        spots[drone], moved[drone] = choices[best], best > 0
    found: Array = spots - position[:, :2]
    return found


def blind_velocity(slide: Array, elapsed: float, max_speed: float) -> Vector:
    """Return the command, `elapsed` s into a blind descent: first the slide (2,), then down."""
    length, speed = float(norm(slide)), min(_SPEED, max_speed)
    if speed * elapsed < length:
        return slide[0] * speed / length, slide[1] * speed / length, 0.0
    return 0.0, 0.0, -min(_SINK, max_speed)
