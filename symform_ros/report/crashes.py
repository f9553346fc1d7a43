"""Finding the drones that crashed."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight.log import FlightLog
from symform_ros.scenario.model import HOVER_HEIGHT

ON_THE_GROUND = 0.1  # m; a model rests a little above or below where it began
_HARD_LANDING = 2.0  # m/s; PX4 descends at 1.5 at most
_FALL_FRAMES = 5  # over which a speed is measured, so that noise makes no fall


def crashed_drones(log: FlightLog) -> tuple[str, ...]:
    """Name the drones that turned over, fell to the ground, or met it while forming.

    PX4's estimate of its height is too poor to show the last two.
    """
    crashed = {drone for frame in log.frames for drone in frame.overturned}
    if log.frames and log.judged_on != "estimate":
        time, heights = log.column("time"), log.column("positions")[..., 2]
        forming = log.column("phases") == "formation"
        pads = _pad_heights(log)
        for drone in range(len(log.names)):
            seen = np.isfinite(heights[:, drone])
            if seen.any() and _hit_the_ground(
                time[seen], heights[seen, drone], forming[seen, drone], pads
            ):
                crashed.add(drone)
    return tuple(log.names[drone] for drone in sorted(crashed))


def _pad_heights(log: FlightLog) -> Array:
    """Return the heights at which drones were first seen, with 0 for those that were hovering."""
    heights = log.column("positions")[..., 2]
    first = heights[np.isfinite(heights).argmax(axis=0), np.arange(len(log.names))]
    tables = [drone.get("hovering") is False for drone in log.scenario["drones"]]
    return np.where(np.isfinite(first) & ((first < HOVER_HEIGHT) | tables), first, 0.0)


def _hit_the_ground(time: Array, height: Array, forming: Array, pads: Array) -> bool:
    """A formation may fly lower than a table, but nothing falls fast that low and recovers."""
    down, low = height < pads.min() + ON_THE_GROUND, height < max(pads.max(), 0) + ON_THE_GROUND
    drop = height[:-_FALL_FRAMES] - height[_FALL_FRAMES:]
    falling = drop > _HARD_LANDING * (time[_FALL_FRAMES:] - time[:-_FALL_FRAMES])
    return bool((down & forming).any() or (low[_FALL_FRAMES:] & falling).any())
