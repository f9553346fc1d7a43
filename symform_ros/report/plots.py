"""Plots as inline SVG."""

import colorsys
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.flight.log import FlightLog
from symform_ros.report.metrics import Series
from symform_ros.safety.obstacles import Obstacles
from symform_ros.shapes.shape import edge_lengths

PHASE_COLORS = {
    "takeoff": "#dbeafe",
    "formation": "#dcfce7",
    "hold": "#fef3c7",
    "landing": "#ede9fe",
}
_TARGET_POINTS = 500  # a line is thinned to between this many points and twice as many
_MAX_LINES = 30  # in one plot
_MAX_LEGEND_ENTRIES = 8  # a plot of more drones has no legend
_LEGEND_COLUMNS = 4
_AXES_BOX = (0.14, 0.15, 0.83, 0.75)  # left, bottom, width, height, as fractions of the figure
_FLEET_COLOR = "#334155"  # for lines that belong to no single drone
_LIMIT_STYLE = {"color": "#b91c1c", "linestyle": "--", "linewidth": 1.0}
_PLAN_CHANGE_STYLE = {"color": "#64748b", "linestyle": ":", "linewidth": 0.8}
_INCIDENT_COLOR = "#c026d3"
_LABEL_SPACING = 0.03  # of the time axis, within which only the first mark is numbered
_MATPLOTLIB_STYLE = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "axes.xmargin": 0,
}


def drone_colors(count: int) -> list[str]:
    """Return each drone's colour, the same in every plot and in the replay."""
    hues = (0.556 + 0.382 * np.arange(count)) % 1  # golden-angle steps keep any few distinct
    colors = (colorsys.hls_to_rgb(hue, 0.52, 0.7) for hue in hues)
    return ["#" + bytes(round(255 * channel) for channel in rgb).hex() for rgb in colors]


class Gallery:
    """Draws plots, and collects them in `figures` as SVG text."""

    def __init__(self) -> None:
        self.figures: list[str] = []

    @contextmanager
    def axes(self, title: str, x: str = "", y: str = "", three_d: bool = False) -> Iterator[Any]:
        """Yield axes to draw on, labelled `x` and `y`, and then add the plot to `figures`."""
        import matplotlib  # slow to import, and not needed until the flight is over
        from matplotlib.figure import Figure

        with matplotlib.rc_context(_MATPLOTLIB_STYLE):  # type: ignore[arg-type]
            figure = Figure(figsize=(5.0, 3.1))
            axes = figure.add_axes(_AXES_BOX, projection="3d" if three_d else None)
            axes.set(title=title, xlabel=x, ylabel=y)
            yield axes
            buffer = io.StringIO()
            no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(buffer, format="svg", metadata=no_metadata)
        svg = buffer.getvalue()
        self.figures.append(svg[svg.index("<svg") :])  # without the XML prologue, to go inline

    def paths(self, title: str, positions: Array, edges: Array, ending: Array) -> None:
        """Draw paths (time, n, 3), and the edges between the `ending` positions."""
        with self.axes(title, "x, m", "y, m", three_d=True) as axes:
            axes.set_prop_cycle(color=drone_colors(_MAX_LINES))
            for path in thinned(positions).transpose(1, 2, 0)[:_MAX_LINES]:
                axes.plot(*path, linewidth=0.7, alpha=0.7)
            # All the edges are drawn as one line, which a NaN point breaks after each edge.
            gap = np.full((len(edges), 1, 3), np.nan)
            axes.plot(*np.hstack([ending[edges], gap]).reshape(-1, 3).T, color="#111827")
            axes.scatter(*ending.T, color="#111827", s=10)
            low = np.nanmin(positions, axis=(0, 1))
            high = np.nanmax(positions, axis=(0, 1))
            axes.set_box_aspect(np.maximum(high - low, 0.3 * (high - low).max()))
            axes.locator_params(nbins=4)

    def histogram(
        self,
        title: str,
        unit: str,
        values: Sequence[float],
        limit: float | None = None,
        least_span: float | None = None,
    ) -> None:
        """Draw a distribution over trials, with a dashed line at `limit`.

        With `least_span`, the bins run from zero to at least that value.
        """
        rounded = np.round(values, 6)
        span = (0, rounded.max(initial=least_span)) if least_span else None
        with self.axes(title, unit, "trials") as axes:
            axes.hist(rounded, bins=25, range=span, color="#2563eb")
            axes.margins(x=0.03)
            if limit is not None:
                axes.axvline(limit, **_LIMIT_STYLE)


def legend(axes: Any, lines: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend between the title and the plot, where it covers nothing."""
    rows = math.ceil(len(labels) / _LEGEND_COLUMNS)
    left, bottom, width, height = _AXES_BOX
    axes.set_position((left, bottom, width, height - 0.05 * rows))
    axes.set_title(axes.get_title("left"), pad=6 + 11 * rows)
    axes.legend(
        lines,
        labels,
        fontsize=7,
        ncol=_LEGEND_COLUMNS,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        borderpad=0.2,
    )


def mark_incidents(axes: Any, times: Sequence[float]) -> None:
    """Draw a numbered line at each of the `times`, in order, that is on the axis."""
    start, end = axes.get_xlim()
    numbered_at = -math.inf
    for number, time in enumerate(times, start=1):
        if start <= time <= end:
            axes.axvline(time, color=_INCIDENT_COLOR, linewidth=0.8, gid=f"incident-{number}")
        if max(start, numbered_at + _LABEL_SPACING * (end - start)) <= time <= end:
            numbered_at = time
            where = axes.get_xaxis_transform()
            axes.text(time, 0.94, f" {number}", color=_INCIDENT_COLOR, size=8, transform=where)


def phase_name(log: FlightLog, phase: str) -> str:
    """Return a phase's label. A calibration flies its step inputs during the hold phase."""
    calibrating = phase == "hold" and log.scenario["control"].get("calibrate")
    return "calibration" if calibrating else phase


def thinned(values: Array) -> Array:
    """Downsample the rows by a whole stride, to few enough to draw."""
    return values[:: max(1, len(values) // _TARGET_POINTS)]


def flight_plots(log: FlightLog, series: Series, marks: Sequence[float] = ()) -> list[str]:
    """Return the paper's plots for one flight, with its phases shaded and a line at each mark."""
    if not np.isfinite(log.column("positions")).any():
        return []
    plots = _FlightPlots(log, series, marks)
    plots.add_closest_approaches()
    if log.plans and series.forming.any():
        plots.add_formation()
    plots.add_drones()
    return plots.gallery.figures


class _FlightPlots:
    """Draws one flight's plots, which share a time axis and its markings."""

    def __init__(self, log: FlightLog, series: Series, marks: Sequence[float]) -> None:
        self.gallery = Gallery()
        self._marks = marks
        self._log = log
        self._series = series
        self._time = thinned(series.time)
        self._positions = log.column("positions")
        self._colors = drone_colors(len(log.names))
        self._phase_spans = _phase_spans(log)
        self._plan_changes = [
            frame.time for before, frame in pairwise(log.frames) if 0 < before.epoch < frame.epoch
        ]

    def add_closest_approaches(self) -> None:
        """Plot the least distance between two drones, and from a drone to an obstacle."""
        log = self._log
        # Each point is the minimum of the frames that it stands for, so thinning hides no approach.
        bin_starts = thinned(np.arange(len(self._series.time)))
        separation = np.fmin.reduceat(self._series.separation, bin_starts)
        if np.isfinite(separation).any():
            self._plot("Closest pair, against the limit", "m", separation, log.min_distance)
        if log.obstacles:
            by_drone = Obstacles(log.obstacles).clearance(self._positions)
            clearance = np.fmin.reduceat(np.fmin.reduce(by_drone, axis=1), bin_starts)
            limit = log.min_distance / 2
            self._plot("Closest to an obstacle, against the limit", "m", clearance, limit)

    def add_formation(self) -> None:
        """Plot the trajectories, the formation's errors, and the last plan's edge lengths."""
        log = self._log
        series = self._series
        last = np.flatnonzero(series.forming)[-1]
        plan = log.plans.get(log.frames[last].epoch) or log.plans[max(log.plans)]
        edges = plan.drone_edges
        self.gallery.paths(
            "Trajectories, to the end of the formation",
            self._positions[: last + 1],
            edges,
            self._positions[last],
        )
        if not len(edges):
            self._plot("Distance from the reference", "m", thinned(series.center))
            return
        self._plot("Distance from the shape: the paper's |Vx|", "m", thinned(series.shape))
        self._plot("Distance of the centre from its goal", "m", thinned(series.center))
        lengths = edge_lengths(thinned(self._positions), edges[:_MAX_LINES])
        self._plot("Edge lengths", "m", lengths, None if plan.irregular else plan.edge)

    def add_drones(self) -> None:
        """Plot each drone's distance from the first, its commanded speed and its height."""
        log = self._log
        fleet = range(len(log.names))
        positions = thinned(self._positions)
        distances = norm(positions[:, 1:] - positions[:, :1])
        if distances.size:
            self._plot(f"Distances from {log.names[0]}", "m", distances, drones=fleet[1:])
        speeds = norm(thinned(log.column("commands")))
        self._plot("Commanded speeds", "m/s", speeds, log.scenario["control"]["max_speed"], fleet)
        self._plot("Heights", "m", positions[..., 2], drones=fleet)

    def _plot(
        self,
        title: str,
        unit: str,
        values: Array,
        limit: float | None = None,
        drones: Sequence[int] = (),
    ) -> None:
        """Plot thinned `values` against time. `drones` says whose each column is, if anyone's."""
        with self.gallery.axes(title, "s", unit) as axes:
            axes.set_prop_cycle(color=[self._colors[drone] for drone in drones] or [_FLEET_COLOR])
            for phase, start, end in self._phase_spans:
                axes.axvspan(start, end, color=PHASE_COLORS[phase], linewidth=0, zorder=0)
            for time in self._plan_changes:
                axes.axvline(time, **_PLAN_CHANGE_STYLE)
            lines = axes.plot(self._time, values.reshape(len(self._time), -1)[:, :_MAX_LINES])
            if limit is not None:
                axes.axhline(limit, **_LIMIT_STYLE)
            if 0 < len(drones) <= _MAX_LEGEND_ENTRIES:
                legend(axes, lines, [self._log.names[drone] for drone in drones])
            axes.set_ylim(bottom=0)
            mark_incidents(axes, self._marks)


def _phase_spans(log: FlightLog) -> list[tuple[str, float, float]]:
    """Return the phase, the start and the end, in s, of each interval to shade."""
    spans = []
    for phase, frames in groupby(log.frames, key=lambda frame: frame.phase):
        if phase in PHASE_COLORS:
            times = [frame.time for frame in frames]
            spans.append((phase, times[0], times[-1]))
    return spans
