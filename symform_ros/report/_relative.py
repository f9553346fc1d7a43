"""How a flight on relative poses compares with the truth: its frame, and its estimates."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, dot, norm
from symform_ros.flight.log import FlightLog

_MAX_GAP = 0.35  # s between two states, across which a drone's position is interpolated


@dataclass(frozen=True)
class FrameOffset:
    """The turn about the fleet's centroid, and the shift, from the truth to the fleet's belief."""

    centroid: Array  # (frames, 3) m, truly
    shift: Array  # (frames, 3) m
    yaw: Array  # (frames,) rad

    def applied_to(self, positions: Array) -> Array:
        """Return true positions (frames, n, 3) in the fleet's frame. No distance changes."""
        centroid = self.centroid[:, None]
        moved: Array = _yawed(positions - centroid, self.yaw[:, None])
        return moved + centroid + self.shift[:, None]


@dataclass(frozen=True)
class EstimateErrors:
    """Every logged estimate of a neighbour in flight. The axes are those of its sigma."""

    time: Array  # (rows,) s
    error: Array  # (rows, 3) m
    sigma: Array  # (rows, 3) m

    @property
    def coverage(self) -> float:
        """The share of the errors' components that are within three sigma."""
        return float((np.abs(self.error) <= 3 * self.sigma).mean())


def frame_offset(log: FlightLog) -> FrameOffset | None:
    """Fit the drones' own positions to the true ones, by least squares, if the log has both."""
    if not (log.truth and log.frames and log._localization):
        return None
    time = log.column("time")
    truth = log.column("positions")
    believed = np.full(truth.shape, np.nan)
    for drone, signals in log._localization.items():
        believed[:, drone] = _interpolated(time, signals.time, signals.vector("position"))
    is_known = np.isfinite(believed + truth)
    count = np.maximum(is_known.sum(axis=1), 1)
    centroid, own_centroid = (
        np.where(is_known, p, 0).sum(axis=1) / count for p in (truth, believed)
    )
    before = np.where(is_known, truth - centroid[:, None], 0) @ (1, 1j, 0)
    after = np.where(is_known, believed - own_centroid[:, None], 0) @ (1, 1j, 0)
    yaw = np.angle((after * before.conj()).sum(axis=1))
    return FrameOffset(centroid, own_centroid - centroid, yaw)


def frame_drift(log: FlightLog) -> float | None:
    """Return the farthest that the fleet's frame was off while any drone was armed, in m."""
    offset = frame_offset(log)
    if offset is None:
        return None
    in_flight = (log.column("phases") != "ground").any(axis=1)
    return round(float(norm(offset.shift[in_flight]).max(initial=0.0)), 3)


def drift_bounds(log: FlightLog) -> Array:
    """Return each drone's bound (frames, n, 2) on the drift, horizontal and vertical, or 0."""
    time = log.column("time")
    bounds = np.zeros((len(time), len(log.names), 2))
    for drone, signals in log._localization.items():
        for axis, name in enumerate(("drift_horizontal", "drift_vertical")):
            bounds[:, drone, axis] = np.interp(time, signals.time, signals.column(name))
    return bounds


def estimate_errors(log: FlightLog) -> EstimateErrors | None:
    """Compare each estimate with the true offset, in the drone's true levelled axes."""
    if not (log.truth and log.frames and log._localization):
        return None
    time = log.column("time")
    truth = log.column("positions")
    yaws = np.unwrap(log.column("yaws"), axis=0)
    armed = log.column("phases") != "ground"
    rows = []
    for drone, signals in log._localization.items():
        at = signals.time - signals.column("neighbour_age")
        others = signals.column("neighbour")
        for other in np.unique(others[np.isfinite(others)]).astype(int).tolist():
            chosen = (others == other) & (np.interp(at, time, armed[:, drone], right=0) == 1)
            offset = _interpolated(at[chosen], time, truth[:, other] - truth[:, drone])
            offset = _yawed(offset, -np.interp(at[chosen], time, yaws[:, drone]))
            estimate = signals.vector("neighbour")[chosen]
            error = dot(_axes_about(estimate), (estimate - offset)[:, None])
            rows.append(np.column_stack([at[chosen], error, signals.vector("sigma")[chosen]]))
    table = np.vstack([np.zeros((0, 7)), *rows])
    table = table[np.isfinite(table).all(axis=1)]
    table = table[table[:, 0].argsort()]
    return EstimateErrors(table[:, 0], table[:, 1:4], table[:, 4:]) if len(table) else None


def _axes_about(lines: Array) -> Array:
    """Return unit vectors (rows, 3, 3): along each line, level across it, and across both."""
    across = np.cross((0.0, 0.0, 1.0), lines)
    axes = np.stack([lines, across, np.cross(lines, across)], axis=1)
    units: Array = axes / np.maximum(norm(axes), 1e-9)[..., None]
    return units


def _yawed(vectors: Array, angles: Array) -> Array:
    level = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angles)
    return np.stack([level.real, level.imag, vectors[..., 2]], axis=-1)


def _interpolated(at: Array, times: Array, values: Array) -> Array:
    """Return values (rows, 3) at other times, with NaN where the rows have a gap."""
    after = np.searchsorted(times, at).clip(1, len(times) - 1)
    is_covered = (times[after] - times[after - 1] < _MAX_GAP) & (
        np.abs(times[after] - at) < _MAX_GAP
    )
    result = np.column_stack([np.interp(at, times, column) for column in values.T])
    return np.where(is_covered[:, None], result, np.nan)
