"""Plots as inline SVG."""

import colorsys
import io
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

SHADES = {"takeoff": "#dbeafe", "formation": "#dcfce7", "hold": "#fef3c7", "landing": "#ede9fe"}
_POINTS, _LINES = 500, 30  # the most that a plot draws
_INK = "#334155"  # for lines that are no one drone's
_LIMIT = {"color": "#b91c1c", "linestyle": "--", "linewidth": 1.0}
_CHANGE = {"color": "#64748b", "linestyle": ":", "linewidth": 0.8}
_STYLE = {
    "svg.fonttype": "none", "font.size": 9, "axes.spines.top": False, "axes.spines.right": False,
    "axes.titlesize": 10, "axes.titlelocation": "left", "lines.linewidth": 1.2,
    "legend.frameon": False, "axes.xmargin": 0,
}  # fmt: skip


def drone_colors(count: int) -> list[str]:
    """Return each drone's colour, the same in every plot and in the replay."""
    hues = (0.556 + 0.382 * np.arange(count)) % 1  # golden-angle steps keep any few distinct
    shades = (colorsys.hls_to_rgb(hue, 0.52, 0.7) for hue in hues)
    return ["#" + bytes(round(255 * part) for part in shade).hex() for shade in shades]


class Gallery:
    """Collects figures."""

    def __init__(self) -> None:
        self.figures: list[str] = []

    @contextmanager
    def axes(self, title: str, x: str = "", y: str = "", solid: bool = False) -> Iterator[Any]:
        """Yield axes to draw on, in 3D if `solid`, and keep the result."""
        import matplotlib  # slow to import, and not needed until the flight is over
        from matplotlib.figure import Figure

        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            figure = Figure(figsize=(5.0, 3.1))
            axes = figure.add_axes((0.14, 0.15, 0.83, 0.75), projection="3d" if solid else None)
            axes.set(title=title, xlabel=x, ylabel=y)
            yield axes
            figure.savefig(
                text := io.StringIO(),
                format="svg",
                metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
            )
        self.figures.append(text.getvalue()[text.getvalue().index("<svg") :])

    def paths(self, title: str, positions: Array, edges: Array, ending: Array) -> None:
        """Draw paths (time, n, 3), and the edges between the `ending` positions."""
        with self.axes(title, "x, m", "y, m", solid=True) as axes:
            axes.set_prop_cycle(color=drone_colors(_LINES))
            for path in thinned(positions).transpose(1, 2, 0)[:_LINES]:
                axes.plot(*path, linewidth=0.7, alpha=0.7)
            gap = np.full((len(edges), 1, 3), np.nan)
            axes.plot(*np.hstack([ending[edges], gap]).reshape(-1, 3).T, color="#111827")
            axes.scatter(*ending.T, color="#111827", s=10)
            low, high = np.nanmin(positions, axis=(0, 1)), np.nanmax(positions, axis=(0, 1))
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
        """Draw a distribution over trials. With `least_span`, from zero to at least that."""
        rounded = np.round(values, 6)
        span = least_span and (0, rounded.max(initial=least_span))
        with self.axes(title, unit, "trials") as axes:
            axes.hist(rounded, bins=25, range=span, color="#2563eb")
            axes.margins(x=0.03)
            if limit is not None:
                axes.axvline(limit, **_LIMIT)


def legend(axes: Any, lines: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend between the title and the plot, where it covers nothing."""
    rows = -(-len(labels) // 4)
    axes.set_position((0.14, 0.15, 0.83, 0.75 - 0.05 * rows))
    axes.set_title(axes.get_title("left"), pad=6 + 11 * rows)
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "borderpad": 0.2}
    axes.legend(lines, labels, fontsize=7, ncol=4, **place)


def phase_name(log: FlightLog, phase: str) -> str:
    """Return what to call a phase. In a calibration the drones make their steps while they hold."""
    stepping = phase == "hold" and log.scenario["control"].get("calibrate")
    return "calibration" if stepping else phase


def thinned(values: Array) -> Array:
    """Return few enough rows to draw."""
    return values[:: max(1, len(values) // _POINTS)]


def flight_plots(log: FlightLog, series: Series) -> list[str]:
    """Return the paper's plots for one flight, with its phases shaded."""
    gallery, time = Gallery(), thinned(series.time)
    if not np.isfinite(series.separation).any():
        return []
    positions, spans = log.column("positions"), _phase_spans(log)
    colors, fleet = drone_colors(len(log.names)), range(len(log.names))
    changes = [b.time for a, b in pairwise(log.frames) if 0 < a.epoch < b.epoch]

    def over_time(
        title: str, unit: str, values: Array, limit: float | None = None, drones: range = range(0)
    ) -> None:
        with gallery.axes(title, "s", unit) as axes:
            axes.set_prop_cycle(color=[colors[drone] for drone in drones] or [_INK])
            for phase, start, end in spans:
                axes.axvspan(start, end, color=SHADES[phase], linewidth=0, zorder=0)
            for change in changes:
                axes.axvline(change, **_CHANGE)
            lines = axes.plot(time, values.reshape(len(time), -1)[:, :_LINES])
            if limit is not None:
                axes.axhline(limit, **_LIMIT)
            if 0 < len(drones) <= 8:
                legend(axes, lines, [log.names[drone] for drone in drones])
            axes.set_ylim(bottom=0)

    few = thinned(positions)
    # Thinning must not hide the closest approach.
    starts = thinned(np.arange(len(series.time)))
    over_time(
        "Closest pair, against the limit",
        "m",
        np.fmin.reduceat(series.separation, starts),
        log.min_distance,
    )
    if log.obstacles:
        clearance = np.fmin.reduce(Obstacles(log.obstacles).clearance(positions), axis=1)
        least = np.fmin.reduceat(clearance, starts)
        over_time("Closest to an obstacle, against the limit", "m", least, log.min_distance / 2)
    if log.plans and series.forming.any():
        last = np.flatnonzero(series.forming)[-1]
        plan = log.plans.get(log.frames[last].epoch) or log.plans[max(log.plans)]
        edges = np.array(plan.members)[np.array(plan.edges)]
        gallery.paths(
            "Trajectories, to the end of the formation",
            positions[: last + 1],
            edges,
            positions[last],
        )
        over_time("Distance from the shape: the paper's |Vx|", "m", thinned(series.shape))
        over_time("Distance of the centre from its goal", "m", thinned(series.center))
        lengths = edge_lengths(few, edges[:_LINES])
        over_time("Edge lengths", "m", lengths, None if plan.irregular else plan.edge)
    over_time(
        f"Distances from {log.names[0]}", "m", norm(few[:, 1:] - few[:, :1]), drones=fleet[1:]
    )
    over_time(
        "Commanded speeds",
        "m/s",
        norm(thinned(log.column("commands"))),
        log.scenario["control"]["max_speed"],
        fleet,
    )
    over_time("Heights", "m", few[..., 2], drones=fleet)
    return gallery.figures


def _phase_spans(log: FlightLog) -> list[tuple[str, float, float]]:
    spans = []
    for phase, group in groupby(log.frames, key=lambda frame: frame.phase):
        times = [frame.time for frame in group]
        spans += [(phase, times[0], times[-1])] if phase in SHADES else []
    return spans
