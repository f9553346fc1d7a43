"""The report's section on relative poses: the true errors, against those that the drones claim."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.flight.log import FlightLog
from symform_ros.report._relative import drift_bounds, estimate_errors, frame_offset
from symform_ros.report.plots import _LIMIT_STYLE, Gallery, legend

_MAX_POINTS = 600  # in one plot
_AXES = ("along the line of sight", "across it, level", "across it, upward")
_THREE_SIGMA = "3\N{GREEK SMALL LETTER SIGMA}"
_TRUE_COLOR = "#2563eb"


def relative_plots(log: FlightLog) -> tuple[str, list[str]]:
    """Return a note and the plots. Without a simulator's truth there are only the bounds."""
    gallery = Gallery()
    errors = estimate_errors(log)
    note = "No true positions are known, so only the bounds that the drones claim are shown."
    if errors:
        note = (
            f"The drones' estimates of their neighbours were within the claimed {_THREE_SIGMA} "
            f"{errors.coverage:.1%} of the time. The shape is judged in the frame as it drifted, "
            "and the fence and the obstacles where they truly are."
        )
        rows = slice(None, None, max(len(errors.time) // _MAX_POINTS, 1))
        for axis, name in enumerate(_AXES):
            with gallery.axes(f"A neighbour's position, {name}", "s", "m") as axes:
                style = {"linestyle": "", "marker": ".", "markersize": 2.5}
                time = errors.time[rows]
                lines = axes.plot(
                    time, np.abs(errors.error[rows, axis]), color=_TRUE_COLOR, **style
                )
                lines += axes.plot(time, 3 * errors.sigma[rows, axis], **_LIMIT_STYLE | style)
                axes.set_ylim(bottom=0)
                legend(axes, lines, ["true error", f"claimed {_THREE_SIGMA}"])
    offset = frame_offset(log)
    bounds = drift_bounds(log).max(axis=1)
    drifts = (norm(offset.shift[:, :2]), np.abs(offset.shift[:, 2])) if offset else (None, None)
    for name, drift, bound in zip(("level", "vertical"), drifts, bounds.T, strict=True):
        _drift_plot(gallery, f"The frame's drift, {name}", log.column("time"), drift, bound)
    return note, gallery.figures


def _drift_plot(
    gallery: Gallery, title: str, time: Array, drift: Array | None, bound: Array
) -> None:
    rows = slice(None, None, max(len(time) // _MAX_POINTS, 1))
    with gallery.axes(title, "s", "m") as axes:
        lines = axes.plot(time[rows], bound[rows], **_LIMIT_STYLE)
        if drift is not None:
            lines += axes.plot(time[rows], drift[rows], color=_TRUE_COLOR)
        axes.set_ylim(bottom=0)
        legend(axes, lines, ["claimed bound", "true"][: len(lines)])
