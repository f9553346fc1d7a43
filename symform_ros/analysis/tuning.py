"""Gains that form soonest on a given vehicle, with a stated margin."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from symform_ros.analysis.modes import Modes, polygon_eigenvalues
from symform_ros.analysis.stability import Plant, largest_gain, margins
from symform_ros.arrays import Array
from symform_ros.control.cyclic import Gains
from symform_ros.control.formation import Formation
from symform_ros.control.responses import LEAD_SHARE
from symform_ros.control.vehicle import PERIOD
from symform_ros.safety.steering import BIAS_GAIN

GAIN_MARGIN = 1.5  # on the vehicle as modelled
LAG_ERRORS = (0.7, 1.3)  # the loop stays stable with the vehicle's lag off by these factors
_MARGIN_WHEN_OFF = 1.1
_SIZE_ANGLE_SHARE = 0.9  # of the angle at which the shape stops contracting
_MAX_SIZE_ANGLE = np.radians(45)
_SETTLED = 0.03  # what is left of an error once a loop counts as settled
_TRIED = np.geomspace(0.05, 40, 60)  # 1/s, the loop gains whose settling is tabulated


def tune(formation: Formation, plant: Plant, size_scheme: str = "consensus") -> Gains:
    """Choose the look-ahead, the gains and the lead. The result has GAIN_MARGIN in every loop."""
    vehicle, formation = plant.vehicle, formation.carrier
    lead = (
        0.0
        if vehicle.ideal
        else round(LEAD_SHARE * (vehicle.response_time[0] + plant.pose_delay), 2)
    )
    bias = 0.0 if vehicle.ideal else round(BIAS_GAIN / vehicle.slowness, 2)
    base = Gains((1.0,), size_scheme=size_scheme, lead=lead, bias=bias)
    delayed = _best_gain(plant, base, plant.consensus_delay)
    options = []
    for pattern in _patterns(formation):
        modes = Modes(formation, replace(base, cyclic=pattern))
        if modes.rate > 0:
            options.append(_scaled(modes, plant, delayed))
    # Each further neighbour costs messages, so a later pattern must be clearly quicker.
    gains = min(
        (time * (1 + 0.15 * index), index, gains) for index, (time, gains) in enumerate(options)
    )[2]
    return _backed_off(formation, gains, plant)


def settling_time(modes: Modes, gains: Gains) -> float:
    """Estimate, in s, how long the slowest loop takes to settle, ignoring the vehicle."""
    rates = [modes.rate, modes.size_rate * gains.size_angle, gains.center]
    return float(-np.log(_SETTLED) / min((rate for rate in rates if rate > 0), default=1e-9))


def _patterns(formation: Formation) -> Iterator[tuple[float, ...]]:
    """Yield look-ahead patterns, fewest neighbours first."""
    yield (1.0,)
    largest = max(len(face) for face in formation.faces)
    if formation.is_polygon and largest > 4:
        far = np.unique(np.geomspace(2, largest // 2, 24).astype(int))
        pairs = [(1.0, *[0.0] * (m - 2), weight) for m in far for weight in (0.25, 0.5, 1.0)]
        spectra = [polygon_eigenvalues(largest, pair) for pair in pairs]
        yield pairs[int(np.argmax([values.min() / values.max() for values in spectra]))]
    elif largest > 5 and len(formation) <= 200:
        yield (1.0, *[0.0] * (round(largest**0.5) - 2), 0.5)


def _scaled(modes: Modes, plant: Plant, delayed: float) -> tuple[float, Gains]:
    """Scale a pattern so that its slowest and its stiffest mode settle together."""
    base = modes.law.gains
    ceiling = _ceiling(plant, base, modes.extremes, 0.0)
    scales = ceiling * np.geomspace(0.1, 1, 40)
    stiffest = modes.extremes[:, 0].max()
    times = np.maximum(
        *(_settling(plant, base, 0.0, scales * value) for value in (modes.rate, stiffest))
    )
    angle_limit = min(_SIZE_ANGLE_SHARE * modes.size_angle_limit, _MAX_SIZE_ANGLE)
    size_gains = np.minimum(scales * modes.size_rate * angle_limit, delayed)
    times = np.maximum(times, _settling(plant, base, plant.consensus_delay, size_gains))
    best = int(times.argmin())
    return float(times[best]), replace(
        base,
        cyclic=tuple(float(f"{scales[best] * gain:.3g}") for gain in base.cyclic),
        size_angle=float(size_gains[best] / (scales[best] * modes.size_rate)),
        center=round(delayed, 2),
        twist=min(1.0, delayed / modes.twist_rate) if modes.twist_rate else 1.0,
    )


def _backed_off(formation: Formation, gains: Gains, plant: Plant) -> Gains:
    """Soften whichever loop the full analysis finds short of its margin."""
    modes = Modes(formation, gains)
    for _ in range(30):
        needs = [(plant, GAIN_MARGIN), *((plant.slowed(f), _MARGIN_WHEN_OFF) for f in LAG_ERRORS)]
        found = [(margins(modes, gains, real), need) for real, need in needs]
        short = next((result.loop for result, need in found if result.gain < need), None)
        if short is None:
            break
        if short == "shape" or (short == "size" and gains.size_scheme == "local"):
            gains = replace(gains, cyclic=tuple(0.95 * gain for gain in gains.cyclic))
            modes = Modes(formation, gains)
        if short != "shape":
            name = {"size": "size_angle", "centre": "center"}.get(short, short)
            gains = replace(gains, **{name: 0.85 * getattr(gains, name)})
    return gains


def _ceiling(plant: Plant, gains: Gains, mix: Array, delay: float) -> float:
    limits = [
        largest_gain(plant.slowed(factor), gains.lead, gains.bias, mix, delay) / need
        for factor, need in ((1.0, GAIN_MARGIN), *((f, _MARGIN_WHEN_OFF) for f in LAG_ERRORS))
    ]
    return 0.99 * min(limits)


def _best_gain(plant: Plant, gains: Gains, delay: float) -> float:
    allowed = _ceiling(plant, gains, np.eye(2), delay) * np.geomspace(0.1, 1, 40)
    return float(allowed[_settling(plant, gains, delay, allowed).argmin()])


def _settling(plant: Plant, gains: Gains, delay: float, loop_gains: Array) -> Array:
    table = _settling_table(plant, gains.lead, gains.bias, delay)
    times: Array = np.exp(np.interp(np.log(loop_gains), np.log(_TRIED), np.log(table)))
    return times * np.maximum(_TRIED[0] / loop_gains, 1)


@lru_cache(maxsize=16)
def _settling_table(plant: Plant, lead: float, bias: float, delay: float) -> Array:
    """Return how long a horizontal loop takes to settle at each gain in _TRIED.

    The error's time history is the inverse z-transform of 1 / (1 + loop), taken by FFT on a
    circle just outside the unit one.
    """
    count, damping = 8192, 0.04
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, PERIOD)
    loop = _TRIED[:, None] * plant.responses(s, lead, bias)[0][0] * np.exp(-s * delay)
    time = np.arange(count // 2) * PERIOD
    impulse = np.fft.irfft(1 / (1 + loop))[:, : len(time)] * np.exp(damping * time)
    unsettled = np.abs(impulse.cumsum(axis=1)) > _SETTLED
    table: Array = time[-1 - unsettled[:, ::-1].argmax(axis=1)] + PERIOD
    return table
