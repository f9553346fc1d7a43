"""What an identification says: a block to paste, the quality of the fit, and its plots."""

import json
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from symform_ros.analysis.identification import SAMPLE, Evidence, Fit, Motion, Quality, identify
from symform_ros.control.responses import slowest_of
from symform_ros.report import page
from symform_ros.report.plots import Gallery, legend

_AXES = ("First level axis", "Second level axis", "Vertical axis")
_PLOTTED = 12  # drones


class Identified:
    """The fits of one or more drones, by name. A lone drone of no name is ""."""

    def __init__(self, motions: Mapping[str, Sequence[Motion]]) -> None:
        self._motions = motions
        fits = {name: identify(flown) for name, flown in motions.items()}
        self.fits = {name: fit for name, fit in fits.items() if fit.level or fit.vertical}
        self.usable = {name: fit for name, fit in self.fits.items() if description(fit)}

    def data(self) -> dict[str, Any]:
        """Return the slowest drone's figures, and each drone's under `drones`."""
        drones = {name: _figures(fit) for name, fit in self.fits.items()}
        fleet = self._slowest()
        return _figures(fleet) | {"drones": {name: d for name, d in drones.items() if name}}

    def lines(self) -> Iterator[str]:
        """Yield YAML to paste into a scenario, with the quality in its comments."""
        for name in self._motions:
            fit = self.fits.get(name)
            found = (
                f"level {_in_words(fit.level)}; vertical {_in_words(fit.vertical)}" if fit else ""
            )
            yield f"# {name or 'Fit'}: {found or 'too little motion'}"
        if not self.usable:
            yield "# No model fits. Was the drone on the ground, snagged, or in gusts?"
            return
        yield "vehicle:" + "  # the slowest of them" * (len(self.usable) > 1)
        yield from (f"  {key}: {_flow(v)}" for key, v in description(self._slowest()).items())
        if len(self.usable) > 1:
            yield "# Or give each entry of `drones` its own:"
            for name, fit in self.usable.items():
                yield f"#   - {{name: {name}, vehicle: {_flow(description(fit))}}}"

    def section(self) -> Iterator[str]:
        """Yield HTML: the block, and measured against modelled."""
        yield "<pre>" + escape("\n".join(self.lines())) + "</pre>"
        gallery = Gallery()
        for name, fit in list(self.fits.items())[:_PLOTTED]:
            motions = self._motions[name]
            models = Evidence(motions).modelled(fit.vehicle)
            for axis, quality in enumerate((fit.level, fit.level, fit.vertical)):
                if quality:
                    _plot(gallery, f"{name} {_AXES[axis]}".strip(), motions, models, axis)
        yield page.grid(gallery.figures)

    def _slowest(self) -> Fit:
        fits = list((self.usable or self.fits).values())
        level = max(fits, key=lambda fit: (_is_good(fit.level), fit.vehicle.response_time[0]))
        up = max(fits, key=lambda fit: (_is_good(fit.vertical), fit.vehicle.response_time[1]))
        vehicle = level.vehicle if level is up else slowest_of([level.vehicle, up.vehicle])
        return Fit(vehicle, level.level, up.vertical, level.own_loop)


def description(fit: Fit) -> dict[str, dict[str, float]]:
    """Return the keys of a scenario's `vehicle`, for the axes that fit well."""
    vehicle, keys = fit.vehicle, {}
    if times := {axis: time for axis, time in _response_time(fit).items() if time}:
        keys["response_time"] = times
    if fit.own_loop and _is_good(fit.level):
        loop = (
            vehicle.proportional[0],
            vehicle.integral[0],
            vehicle.attitude_frequency,
            vehicle.drag,
        )
        names = "gain", "integral", "tilt_rate", "drag"
        keys["fitted"] = {name: round(value, 3) for name, value in zip(names, loop, strict=True)}
    return keys


def _is_good(quality: Quality | None) -> bool:
    return quality is not None and quality.good


def _response_time(fit: Fit) -> dict[str, float | None]:
    level, vertical = fit.vehicle.response_time
    return {
        "horizontal": round(level, 3) if _is_good(fit.level) else None,
        "vertical": round(vertical, 3) if _is_good(fit.vertical) else None,
    }


def _figures(fit: Fit) -> dict[str, Any]:
    qualities = {"horizontal": fit.level, "vertical": fit.vertical}
    return {
        "response_time": _response_time(fit),
        "fit": {axis: quality and vars(quality) for axis, quality in qualities.items()},
        "vehicle": description(fit),
    }


def _in_words(quality: Quality | None) -> str:
    if quality is None:
        return "too little motion"
    figures = f"{max(quality.explained, 0):.0%} explained, {quality.error:.3f} m/s RMS left"
    return figures if quality.good else f"TOO POOR to use ({figures})"


def _flow(value: object) -> str:
    return json.dumps(value).replace('"', "")


def _plot(
    gallery: Gallery, title: str, motions: Sequence[Motion], models: Sequence[Any], axis: int
) -> None:
    with gallery.axes(title, "s", "m/s") as axes:
        for motion, model in zip(motions, models, strict=True):
            stride = 1 + len(model) // 600
            time = (motion.start + SAMPLE * np.arange(len(model)))[::stride]
            lines = [
                *axes.plot(time, motion.command[::stride, axis], color="#cbd5e1"),
                *axes.plot(time, motion.velocity[::stride, axis], color="#2563eb"),
                *axes.plot(time, model[::stride, axis], color="#b91c1c", linestyle="--"),
            ]
        legend(axes, lines, ["commanded", "measured", "modelled"])
