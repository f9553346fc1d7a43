"""Plots of the seconds round an incident, from what one drone's bridge measured and sent."""

from collections.abc import Mapping, Sequence

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.flight._promises import Promise
from symform_ros.flight.log import FlightLog
from symform_ros.report import _limits
from symform_ros.report._incidents import Incident
from symform_ros.report.plots import _LIMIT_STYLE, Gallery, legend, mark_incidents

_BEFORE = 5.0  # s shown before an incident began
_AFTER = 3.0  # s shown after it
_MAX_LENGTH = 30.0  # s
_MAX_GAP = 0.5  # s between states, beyond which a line is broken
_LEAST_RESIDUAL = 0.1  # m at the top of its axis, so that noise does not look like a fault
_COLORS = ("#dc2626", "#16a34a", "#2563eb", "#111827")  # x, y and z come first
_STYLES = ("-", "--", ":")

_Lines = Mapping[str, tuple[Array, Array]]  # by label: times (rows,), and values (rows, k)


def span_of(incident: Incident) -> tuple[float, float]:
    """Return the start and the end of the seconds that are shown round an incident."""
    end = incident.time + _AFTER
    return max(min(incident.began_at, incident.time) - _BEFORE, end - _MAX_LENGTH, 0.0), end


def close_up(log: FlightLog, incident: Incident, marks: Sequence[float]) -> list[str]:
    """Return the plots of an incident's first drone. `marks` are the times of all incidents."""
    plots = _CloseUp(span_of(incident), marks)
    drone = incident.drones[0]
    time = log.column("time")
    if incident.promise:
        title, distances, limit = _limit(log, incident)
        plots.add(title, "m", {"": (time, distances)}, limit=limit)
    paths = {}
    signals = log.signals.get(drone)
    if signals:
        paths["capture"] = (signals.time, signals.vector("capture"))
        paths["PX4"] = (signals.time, signals.vector("estimate"))
    if log.truth or not signals:
        paths[log.judged_on] = (time, log.column("positions")[:, drone])
    plots.add("Movement, by each source", "m", paths, "xyz", from_first=True)
    if signals:

        def columns(*names: str) -> _Lines:
            return {"": (signals.time, np.column_stack([signals.column(n) for n in names]))}

        velocities = {
            "flown": (signals.time, signals.vector("velocity")),
            "sent": (signals.time, signals.vector("setpoint")),
        }
        plots.add("Velocity, against the setpoint", "m/s", velocities, "xyz")
        residual = columns("pose_residual")
        plots.add(
            "Pose residual: the pose against PX4's velocity",
            "m",
            residual,
            least_top=_LEAST_RESIDUAL,
        )
        angles = columns("roll_deg", "pitch_deg", "yaw_deg", "px4_yaw_deg")
        plots.add("Attitude", "degrees", angles, ("roll", "pitch", "yaw", "PX4's yaw"))
        plots.add("Battery", "charge", columns("battery"), least_top=1.05)
    return plots.gallery.figures


def _limit(log: FlightLog, incident: Incident) -> tuple[str, Array, float]:
    """Return the title, the distance (frames,) that a breach is about, and its limit."""
    drone = incident.drones[0]
    if incident.promise is Promise.SEPARATION:
        positions = log.column("positions")
        distances = norm(positions[:, drone] - positions[:, incident.drones[-1]])
        return "Between the two", distances, log.min_distance
    if incident.promise is Promise.CLEARANCE:
        distances = np.fmin.reduce([*_limits.clearances(log).values()])[:, drone]
        return "From the nearest obstacle", distances, log.min_distance / 2
    if incident.promise is Promise.FENCE:
        return "Beyond the fence", _limits.past_fence(log)[:, drone], 0.0
    return "Below the floor", _limits.below_floor(log)[:, drone], 0.0


class _CloseUp:
    """Draws plots that share a span of time, and the marks in it."""

    def __init__(self, span: tuple[float, float], marks: Sequence[float]) -> None:
        self.gallery = Gallery()
        self._span = span
        self._marks = marks

    def add(
        self,
        title: str,
        unit: str,
        sources: _Lines,
        names: Sequence[str] = ("",),
        from_first: bool = False,
        limit: float | None = None,
        least_top: float | None = None,
    ) -> None:
        """Plot each source in a line style of its own, and each of `names` in a colour.

        With `from_first`, each is shifted to begin at zero, since their origins differ. With
        `least_top`, the axis runs from zero to at least that value.
        """
        shown = {label: self._within(*source) for label, source in sources.items()}
        shown = {label: each for label, each in shown.items() if np.isfinite(each[1]).any()}
        if not shown:
            return
        with self.gallery.axes(title, "s", unit) as axes:
            keys: dict[str, object] = {}
            colors = _COLORS if len(names) > 1 else _COLORS[-1:]
            for (label, (time, values)), style in zip(shown.items(), _STYLES, strict=False):
                origin = values[np.isfinite(values[:, 0]).argmax()] if from_first else 0.0
                for name, color, line in zip(names, colors, (values - origin).T, strict=False):
                    (drawn,) = axes.plot(time, line, color=color, linestyle=style)
                    keys.setdefault(name, drawn)
                (keys[label],) = axes.plot([], [], color="#64748b", linestyle=style)
            keys.pop("", None)
            if keys:
                legend(axes, list(keys.values()), list(keys))
            if limit is not None:
                axes.axhline(limit, **_LIMIT_STYLE)
            if least_top:
                axes.set_ylim(0, max(axes.get_ylim()[1], least_top))
            axes.set_xlim(self._span)
            mark_incidents(axes, self._marks)

    def _within(self, time: Array, values: Array) -> tuple[Array, Array]:
        """Return the rows in the span, with a row of NaN in each gap."""
        inside = (time >= self._span[0]) & (time <= self._span[1])
        time = time[inside]
        values = (values[:, None] if values.ndim == 1 else values)[inside]
        gaps = np.flatnonzero(np.diff(time) > _MAX_GAP) + 1
        return np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)
