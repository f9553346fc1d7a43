"""Whether each drone landed where it was to, and faced as it was to."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symform_ros.arrays import Array, norm
from symform_ros.flight.log import FRAME_PERIOD, FlightLog
from symform_ros.flight.messages import Phase
from symform_ros.report._limits import reported_errors
from symform_ros.report._losses import Loss
from symform_ros.report._relative import drift_bounds

_ON_ITS_START = 0.5  # m, besides the horizontal error that the drone reports
_HEADING_TOLERANCE = 30.0  # degrees
_TURNING_TIME = 4.0  # s. Half a turn takes 2.6.
_LEAST_DIRECTION = 0.5  # m from the centroid, or m/s of its travel, that gives a direction
_TRAVEL_FRAMES = 25  # over which that travel is measured


def off_spot(log: FlightLog, losses: list[Loss]) -> dict[str, float]:
    """Return how far from its start each drone landed, in m, if it was to land there and did not.

    A drone that was lost before the fleet began to land was no longer to go home.
    """
    phases = {order.phase for _, order in log.orders}
    if log.scenario["safety"].get("land_at") != "start" or Phase.KILL in phases:
        return {}
    began_at = next((time for time, order in log.orders if order.phase is Phase.LANDING), math.inf)
    excused = {loss.drone for loss in losses if loss.time <= began_at}
    armed = log.column("phases") != "ground"
    places = log.column("positions")[..., :2]
    errors = reported_errors(log, "error_horizontal") + drift_bounds(log)[..., 0]
    found = {}
    for drone, name in enumerate(log.names):
        rows = _last_flight(armed[:, drone])
        rows = rows[np.isfinite(places[rows, drone, 0])]
        if drone in excused or armed[-1, drone] or not len(rows):
            continue
        distance = math.dist(places[rows[0], drone], places[rows[-1], drone])
        if distance > _ON_ITS_START + errors[rows[-1], drone]:
            found[name] = round(distance, 2)
    return found


def _last_flight(armed: Array) -> Array:
    """Return the rows of one drone's last spell with its motors running."""
    edges = np.flatnonzero(np.diff(armed, prepend=False, append=False))
    return np.arange(*edges[-2:]) if len(edges) else edges


def off_heading(log: FlightLog) -> dict[str, float]:
    """Return the degrees by which each drone faced wrongly in formation, for longer than a turn."""
    window = round(_TURNING_TIME / FRAME_PERIOD)
    if len(log.frames) < window or any(frame.yaws is None for frame in log.frames):
        return {}
    forming = log.column("phases") == "formation"
    yaws = log.column("yaws")
    errors = np.abs((np.degrees(yaws - _wanted_yaws(log, yaws, forming)) + 180) % 360 - 180)
    errors = np.where(forming, np.nan_to_num(errors), 0.0)
    lasting = sliding_window_view(errors, window, axis=0).min(axis=-1).max(axis=0).tolist()
    named = zip(log.names, lasting, strict=True)
    return {name: round(error, 1) for name, error in named if error > _HEADING_TOLERANCE}


def _wanted_yaws(log: FlightLog, yaws: Array, forming: Array) -> Array:
    """Return the yaws (frames, n) that the orders asked for, in rad, or NaN for any."""
    places = log.column("positions")[..., :2]
    counted = (forming & np.isfinite(places[..., 0]))[..., None]
    with np.errstate(invalid="ignore"):
        centroids = np.where(counted, places, 0).sum(1, keepdims=True) / counted.sum(1)[:, None]
    travel = np.full(centroids.shape, np.nan)
    travel[_TRAVEL_FRAMES:] = centroids[_TRAVEL_FRAMES:] - centroids[:-_TRAVEL_FRAMES]
    directions = {
        "outward": places - centroids,
        "inward": centroids - places,
        "forward": travel / (_TRAVEL_FRAMES * FRAME_PERIOD),
    }
    wanted = np.full(yaws.shape, np.nan)
    for drone, armed in enumerate((log.column("phases") != "ground").T):
        rows = _last_flight(armed)
        wanted[rows, drone] = yaws[rows[:1], drone]  # as it stood
    time = log.column("time")
    for since, order in log.orders:
        heading = order.spec.heading
        if isinstance(heading, str):
            along = directions[heading][time >= since]
            yaw = np.arctan2(along[..., 1], along[..., 0])
            wanted[time >= since] = np.where(norm(along) > _LEAST_DIRECTION, yaw, np.nan)
        elif heading is not None:
            wanted[time >= since] = math.radians(heading)
    return wanted
