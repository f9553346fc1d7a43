"""How a flight stood to its limits on position: the fence, its floor, and whatever is in the room.

docs/verdict.md gives the reason for each allowance.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symform_ros.arrays import Array, norm
from symform_ros.flight._breaches import Breach, closest_pair, fence_part, outside_fence
from symform_ros.flight._promises import Promise
from symform_ros.flight.faults import Fault
from symform_ros.flight.log import FlightLog, limits_in
from symform_ros.report._losses import condition_at
from symform_ros.safety.obstacles import Obstacles

_NOISE_FRAMES = 5  # whose median stands for a measured position
_ON_THE_FENCE = 0.01  # m inside it, within which a start counts as on it
_WELL_INSIDE = 0.1  # m. Also how far a drone that starts on or outside it may drift outward.


def reported_errors(log: FlightLog, name: str) -> Array:
    """Return each drone's `error_horizontal` or `error_vertical` (frames, n), in m, or else 0."""
    time = log.column("time")
    errors = np.zeros((len(time), len(log.names)))
    for drone, signals in log.signals.items():
        if len(signals.time):
            errors[:, drone] = np.interp(time, signals.time, np.nan_to_num(signals.column(name)))
    return errors


def past_fence(log: FlightLog) -> Array:
    """Return how far (frames, n) each armed drone was beyond the walls or the ceiling, in m.

    It is negative inside, and NaN for a drone that is not judged.
    """
    limits = limits_in(log.scenario)
    paths = log.column("positions").swapaxes(0, 1)
    outside = np.column_stack([outside_fence(limits, path) for path in paths])
    outside[log.column("phases") == "ground"] = np.nan
    first = outside[np.isfinite(outside).argmax(axis=0), np.arange(len(log.names))]
    is_coming_in = ~np.logical_or.accumulate(outside < -_WELL_INSIDE) & (first > -_ON_THE_FENCE)
    return _less_doubt(log, np.where(is_coming_in, outside - first - _WELL_INSIDE, outside))


def below_floor(log: FlightLog) -> Array:
    """Return how far (frames, n) each drone in formation was under a floor that it had cleared."""
    depths = limits_in(log.scenario).fence_min[2] - log.column("positions")[..., 2]
    is_judged = np.logical_or.accumulate(depths < 0) & (log.column("phases") == "formation")
    return _less_doubt(log, np.where(is_judged, depths, np.nan))


def _less_doubt(log: FlightLog, excess: Array) -> Array:
    """Take from a measured excess (frames, n) its noise, and the error that PX4 reports."""
    if log.truth:
        return excess
    padded = np.pad(excess, ((_NOISE_FRAMES // 2,) * 2, (0, 0)), "edge")
    windows = np.sort(sliding_window_view(padded, _NOISE_FRAMES, axis=0))  # NaN comes last
    middle = np.maximum(np.isfinite(windows).sum(axis=-1, keepdims=True) - 1, 0) // 2
    medians = np.take_along_axis(windows, middle, axis=-1)[..., 0]
    errors = [reported_errors(log, name) for name in ("error_horizontal", "error_vertical")]
    return np.where(np.isnan(excess), np.nan, medians - np.maximum(*errors))


def clearances(log: FlightLog) -> dict[str, Array]:
    """Return each drone's distance (frames, n) from the obstacles, under "", and from each body.

    A body may come as near as it likes to a drone on the ground.
    """
    positions = log.column("positions")
    found = {"": Obstacles(log.obstacles).clearance(positions)} if log.obstacles else {}
    for index, body in enumerate(log.scenario.get("bodies", ())):
        distances = norm(positions - log.column("bodies")[:, index, None]) - body["radius"]
        found[body["name"]] = np.where(log.column("phases") != "ground", distances, np.nan)
    return {name: distances for name, distances in found.items() if np.isfinite(distances).any()}


def largest(excess: Array) -> float:
    """Return the largest of the known values, or 0 if none is above that."""
    return float(np.fmax.reduce(excess, axis=None, initial=0.0))


def breaches(log: FlightLog, separation: Array) -> Iterator[Breach]:
    """Yield the worst moment of each broken limit. `separation` (frames,) is the closest pair's."""
    if largest(log.min_distance - separation):
        frame = log.frames[int(np.nanargmin(separation))]
        pair = closest_pair(frame.positions)
        yield Breach.of(Promise.SEPARATION, log.names, frame.time, frame.positions, pair)
    intrusions = {name: log.min_distance / 2 - gaps for name, gaps in clearances(log).items()}
    if intrusions:
        nearest = max(intrusions, key=lambda name: largest(intrusions[name]))
        yield from _worst(
            log, Promise.CLEARANCE, intrusions[nearest], nearest and f"near {nearest}"
        )
    yield from _worst(log, Promise.FENCE, past_fence(log))
    yield from _worst(log, Promise.FLOOR, below_floor(log))


def _worst(log: FlightLog, promise: Promise, excess: Array, detail: str = "") -> Iterator[Breach]:
    if not largest(excess):
        return
    row, drone = divmod(int(np.nanargmax(excess)), len(log.names))
    frame = log.frames[row]
    if promise is Promise.FENCE:
        detail = fence_part(limits_in(log.scenario), frame.positions[drone])
        condition = condition_at(log, drone, frame.time)
        if condition and condition.fault is Fault.PILOT_TAKEOVER:
            detail += " under its pilot"
    yield Breach.of(promise, log.names, frame.time, frame.positions, [drone], detail)
