"""A flight as an animated GIF, for a slide or a README."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog
from symform_ros.report.plots import drone_colors
from symform_ros.report.scene import outlines

_FRAMES, _SHOWN_FOR = 200, 80  # at most, and ms each
_TRAIL = 2.5  # s
_BACKGROUND, _INK, _FAINT, _OBSTACLE = "#0f172a", "#e2e8f0", "#26334d", "#f97316"
_MOST_COLORS = 48  # a GIF has 256
_NO_DITHER: Any = 0  # Pillow has named it only since 9.1
_TURN, _TILT = np.radians(25), np.radians(22)  # of the camera
_CAMERA = np.array(
    [
        [np.cos(_TURN), np.sin(_TURN) * np.sin(_TILT)],
        [-np.sin(_TURN), np.cos(_TURN) * np.sin(_TILT)],
        [0, np.cos(_TILT)],
    ]
)  # from the world to the picture


def write_animation(log: FlightLog, path: Path) -> None:
    """Write the time in the air, speeded up to last 16 s at most."""
    aloft = [row for row, frame in enumerate(log.frames) if frame.phase != "ground"]
    if not aloft or np.isnan(log.column("positions")).all():
        raise InputError(f"{path}: nothing flew, so there is nothing to animate.")
    first, *rest = _pictures(log, aloft[:: max(2, -(-len(aloft) // _FRAMES))])
    first.save(path, save_all=True, append_images=rest, duration=_SHOWN_FOR, loop=0, optimize=True)


def _pictures(log: FlightLog, rows: list[int]) -> Iterator[Any]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # slow to import
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from PIL import Image

    positions, times = log.column("positions"), log.column("time")
    low, high = np.nanmin(positions, axis=(0, 1)), np.nanmax(positions, axis=(0, 1))
    figure = Figure(figsize=(7.6, 3.8), dpi=100, facecolor=_BACKGROUND)
    canvas: Any = FigureCanvasAgg(figure)
    axes: Any = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set_axis_off()
    flat, colors = positions @ _CAMERA, drone_colors(len(log.names))
    (left, bottom), (right, top) = np.nanmin(flat, (0, 1)) - 0.7, np.nanmax(flat, (0, 1)) + 0.7
    axes.set(xlim=(left, right), ylim=(bottom, top))

    def lines(segments: Any, color: Any, width: float) -> Any:
        return axes.add_collection(
            LineCollection(segments, colors=color, linewidths=width, clip_on=False), autolim=False
        )

    lines(_ground(low, high) @ _CAMERA, _FAINT, 0.8)
    solids = outlines(log.obstacles, float(high[2]))
    lines(solids.reshape(-1, 2, 3) @ _CAMERA, _OBSTACLE, 1.0)
    trails, edges = lines([], [color + "90" for color in colors], 1.0), lines([], _INK, 1.2)
    drones = axes.scatter(*flat[0].T, c=colors, s=45 if len(colors) < 30 else 12, zorder=3)
    caption = figure.text(0.015, 0.94, "", color=_INK, fontsize=10)
    palette = Image.new("P", (1, 1))
    palette.putpalette(_shades([_INK, _FAINT, _OBSTACLE, *colors[:_MOST_COLORS]]))
    for row in rows:
        frame, plan = log.frames[row], log.plans.get(log.frames[row].epoch)
        forming = plan if frame.phase == "formation" else None
        trails.set_segments(
            flat[np.searchsorted(times, frame.time - _TRAIL) : row + 1].swapaxes(0, 1)
        )
        edges.set_segments(
            flat[row][list(forming.members)][np.array(forming.edges)] if forming else []
        )
        drones.set_offsets(flat[row])
        caption.set_text(f"{frame.time:3.0f} s   {frame.phase}")
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield picture.quantize(palette=palette, dither=_NO_DITHER)


def _shades(colors: list[str]) -> bytes:
    """Return a palette in which each colour fades into the background."""
    background, *full = (np.array(list(bytes.fromhex(c[1:]))) for c in (_BACKGROUND, *colors))
    faded = background + np.linspace(0, 1, 5)[:, None, None] * (full - background)
    return bytes(faded.round().astype(np.uint8))


def _ground(low: Any, high: Any) -> Any:
    """Return the lines (k, 2, 3) of a grid under the flight."""
    step = max(1.0, 10 ** np.floor(np.log10(np.ptp([low, high], axis=0).max() / 5 + 1e-9)))
    xs, ys = (
        np.arange(np.floor(low[a] / step) - 1, np.ceil(high[a] / step) + 2) * step for a in (0, 1)
    )
    along_y = [[(x, ys[0], 0), (x, ys[-1], 0)] for x in xs]
    return np.array(along_y + [[(xs[0], y, 0), (xs[-1], y, 0)] for y in ys])
