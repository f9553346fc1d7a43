"""Finding the drones that crashed."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight.log import FlightLog

ON_THE_GROUND = 0.1  # m; a model rests a little above or below where it began
_HARD_LANDING = 2.0  # m/s; PX4 descends at 1.5 at most
_FALL_FRAMES = 5  # over which a speed is measured, so that noise makes no fall
_HIGHEST_GROUND = 0.5  # m; a drone first seen higher than this was hovering


def crashed_drones(log: FlightLog) -> tuple[str, ...]:
    """Name the drones that turned over, fell to the ground, or met it while forming.

    PX4's estimate of its height is too poor to show the last two.
    """
    crashed = {drone for frame in log.frames for drone in frame.overturned}
    if log.frames and log.judged_on != "estimate":
        time, heights = log.column("time"), log.column("positions")[..., 2]
        forming = log.column("phases") == "formation"
        for drone in range(len(log.names)):
            seen = np.isfinite(heights[:, drone])
            if seen.any() and _hit_the_ground(
                time[seen], heights[seen, drone], forming[seen, drone]
            ):
                crashed.add(drone)
    return tuple(log.names[drone] for drone in sorted(crashed))


def _hit_the_ground(time: Array, height: Array, forming: Array) -> bool:
    ground = height[0] if height[0] < _HIGHEST_GROUND else 0.0
    down = height < ground + ON_THE_GROUND
    drop = height[:-_FALL_FRAMES] - height[_FALL_FRAMES:]
    falling = drop > _HARD_LANDING * (time[_FALL_FRAMES:] - time[:-_FALL_FRAMES])
    return bool((down & forming).any() or (down[_FALL_FRAMES:] & falling).any())
