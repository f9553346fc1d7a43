"""Finding the drones that crashed."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight.log import FlightLog
from symform_ros.scenario.model import HOVER_HEIGHT

# m above a pad within which a drone is on it. A model rests a little above or below its start.
ON_THE_GROUND = 0.1
_FALL_SPEED = 2.0  # m/s above which a descent is a fall; PX4 descends at 1.5 at most
_FALL_FRAMES = 5  # over which that speed is measured, so that noise is not taken for a fall


def crashed_drones(log: FlightLog) -> tuple[str, ...]:
    """Name the drones that turned over, fell to the ground, or touched it while forming.

    The last two are not looked for in a log of PX4's own estimates, whose height is too poor.
    """
    return tuple(log.names[drone] for drone in sorted(_crash_times(log)))


def _crash_times(log: FlightLog) -> dict[int, float]:
    """Return when each of those drones crashed, in s."""
    crashed = {drone: frame.time for frame in reversed(log.frames) for drone in frame.overturned}
    if log.frames and log.judged_on != "estimate":
        time = log.column("time")
        heights = log.column("positions")[..., 2]
        forming = log.column("phases") == "formation"
        pad_heights = _pad_heights(log)
        for drone in range(len(log.names)):
            known = np.isfinite(heights[:, drone])
            hit = _hit_the_ground(
                time[known], heights[known, drone], forming[known, drone], pad_heights
            )
            if hit.any():
                crashed[drone] = min(float(time[known][hit][0]), crashed.get(drone, np.inf))
    return crashed


def _pad_heights(log: FlightLog) -> Array:
    """Return the height (n,) at which each drone was first seen, or 0 if it was hovering."""
    heights = log.column("positions")[..., 2]
    first_known_rows = np.isfinite(heights).argmax(axis=0)
    first_heights = heights[first_known_rows, np.arange(len(log.names))]
    declared_on_a_pad = [drone.get("hovering") is False for drone in log.scenario["drones"]]
    on_a_pad = (first_heights < HOVER_HEIGHT) | declared_on_a_pad
    return np.where(np.isfinite(first_heights) & on_a_pad, first_heights, 0.0)


def _hit_the_ground(time: Array, height: Array, forming: Array, pad_heights: Array) -> Array:
    """Say when one drone was down at the lowest pad while forming, or fell to the highest.

    A formation may fly lower than a raised pad, such as a table, so that alone is no crash. But a
    drone that is falling fast at that height cannot recover.
    """
    at_lowest_pad = height < pad_heights.min() + ON_THE_GROUND
    below_highest_pad = height < max(pad_heights.max(), 0) + ON_THE_GROUND
    drop = height[:-_FALL_FRAMES] - height[_FALL_FRAMES:]
    falling = drop > _FALL_SPEED * (time[_FALL_FRAMES:] - time[:-_FALL_FRAMES])
    hit = at_lowest_pad & forming
    hit[_FALL_FRAMES:] |= below_highest_pad[_FALL_FRAMES:] & falling
    return hit
