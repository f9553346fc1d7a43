"""Fitting the vehicle's model to recorded commands and velocities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.responses import is_stable, step_response, summarised
from symform_ros.control.vehicle import Vehicle

SAMPLE = 0.04  # s
LEAST_MOTION = 0.1  # (m/s)^2 s on an axis: about a step of 0.4 m/s
GOOD_FIT = 0.6  # the share of the motion that a model must explain
LEVEL, VERTICAL = slice(0, 2), slice(2, 3)
_REMEMBERED = 600  # samples of the command that still shape the velocity
_STEADY = 1.5  # s over which an error is put down to wind or a bias
_PRIOR = 0.01  # the weight of a loop's being unlike the default's, against the misfit
_WORTH_IT = 0.85  # the share of the misfit that a loop of its own must get below


@dataclass(frozen=True)
class Motion:
    """An unbroken stretch of flight, every SAMPLE: (samples, 3) in m/s, the vertical last."""

    command: Array
    velocity: Array
    start: float = 0.0  # s, in its log


@dataclass(frozen=True)
class Quality:
    """How well a model follows the recorded velocity, on the level axes or the vertical one."""

    explained: float  # the share of the motion, by variance
    error: float  # m/s, RMS

    @property
    def good(self) -> bool:
        """Whether the model is worth using."""
        return self.explained >= GOOD_FIT


@dataclass(frozen=True)
class Fit:
    """The best model. An axis with too little motion has no quality, and keeps the default's."""

    vehicle: Vehicle
    level: Quality | None
    vertical: Quality | None
    own_loop: bool  # whether its level loop is more than the default's at another pace


class Evidence:
    """Motions, ready to hold models against. Slow errors are filtered out of both."""

    def __init__(self, motions: Sequence[Motion]) -> None:
        self._motions = motions
        self._sizes = [1 << (len(m.command) + _REMEMBERED).bit_length() for m in motions]
        self._changes = [
            np.fft.rfft(np.diff(m.command, axis=0, prepend=m.velocity[:1]), size, axis=0)
            for m, size in zip(motions, self._sizes, strict=True)
        ]
        self._asked = _joined([_unsteady(m.command - m.command[0]) for m in motions])
        self._moved = _joined([_unsteady(m.velocity - m.velocity[0]) for m in motions])

    def suffices(self, axes: slice) -> bool:
        """Say whether enough was both asked and flown on these axes."""
        least = min((values[:, axes] ** 2).sum() for values in (self._asked, self._moved))
        return bool(SAMPLE * least >= LEAST_MOTION)

    def modelled(self, vehicle: Vehicle) -> list[Array]:
        """Return the velocity that a vehicle would have had in each motion."""
        # The command is sampled, and a change falls half-way between two samples on average.
        step = step_response(vehicle, (np.arange(_REMEMBERED) + 0.5) * SAMPLE)[[0, 0, 1]].T
        velocities = []
        for motion, size, changes in zip(self._motions, self._sizes, self._changes, strict=True):
            lagging = np.fft.irfft(changes * np.fft.rfft(step - 1, size, axis=0), axis=0)
            velocities.append(motion.command + lagging[: len(motion.command)])
        return velocities

    def errors(self, vehicle: Vehicle) -> Array:
        """Return (samples, 3): what is left of the motion, after the model's."""
        pairs = zip(self._motions, self.modelled(vehicle), strict=True)
        return _joined([_unsteady(motion.velocity - model) for motion, model in pairs])

    def quality(self, vehicle: Vehicle, axes: slice) -> Quality | None:
        """Return how well a model fits some axes, if they have enough motion to tell."""
        if not self.suffices(axes):
            return None
        left = (self.errors(vehicle)[:, axes] ** 2).sum()
        explained = 1 - left / (self._moved[:, axes] ** 2).sum()
        return Quality(float(explained), float(np.sqrt(left / len(self._moved))))


def identify(motions: Sequence[Motion]) -> Fit:
    """Return the default vehicle at the pace that fits best, or with a level loop of its own."""
    evidence, usual = Evidence(motions), Vehicle()
    vehicle, own_loop = usual, False
    if evidence.suffices(LEVEL):
        vehicle, misfit = _best_pace(evidence, LEVEL, lambda pace: usual.slowed(pace, 1.0))
        reshaped, less = _best_loop(evidence, vehicle)
        if own_loop := less < _WORTH_IT * misfit:
            vehicle = reshaped
    if evidence.suffices(VERTICAL):
        level = vehicle
        vehicle = _best_pace(evidence, VERTICAL, lambda pace: level.slowed(1.0, pace))[0]
    qualities = evidence.quality(vehicle, LEVEL), evidence.quality(vehicle, VERTICAL)
    return Fit(summarised(vehicle), *qualities, own_loop)


def _best_pace(
    evidence: Evidence, axes: slice, model: Callable[[float], Vehicle]
) -> tuple[Vehicle, float]:
    from scipy.optimize import minimize_scalar  # slow to import

    def misfit(log_pace: float) -> float:
        return float(np.linalg.norm(evidence.errors(model(float(np.exp(log_pace))))[:, axes]))

    coarse = np.linspace(np.log(0.4), np.log(6), 9)
    near, gap = min(coarse, key=misfit), coarse[1] - coarse[0]
    bounds = max(near - gap, coarse[0]), min(near + gap, coarse[-1])
    best = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 3e-3})
    return model(float(np.exp(best.x))), float(best.fun)


def _best_loop(evidence: Evidence, first: Vehicle) -> tuple[Vehicle, float]:
    """Free the gain, the integral, the tilt's rate and the drag, each by a logarithm."""
    from scipy.optimize import least_squares

    start = np.log([first.proportional[0], first.integral[0], first.attitude_frequency, first.drag])
    scale = np.linalg.norm(evidence.errors(first)[:, LEVEL]) + 1e-9

    def model(logs: Array) -> Vehicle:
        p, i, tilt_rate, drag = np.exp(logs).tolist()
        return replace(
            first,
            proportional=(p, p, first.proportional[2]),
            integral=(i, i, first.integral[2]),
            attitude_frequency=tilt_rate,
            drag=drag,
        )

    def residuals(logs: Array) -> Array:
        errors = evidence.errors(model(logs))[:, LEVEL].ravel() / scale
        return np.concatenate([errors, np.sqrt(_PRIOR) * (logs - start) / 2])

    bounds = np.log([[0.1, 0.005, 0.5, 0.01], [10.0, 10.0, 20.0, 3.0]])
    vehicle = model(least_squares(residuals, start, bounds=bounds, max_nfev=25, ftol=1e-3).x)
    misfit = np.linalg.norm(evidence.errors(vehicle)[:, LEVEL]) if is_stable(vehicle) else np.inf
    return vehicle, float(misfit)


def _unsteady(values: Array) -> Array:
    """Return what is left of (samples, 3) without their running mean."""
    size = 1 << (len(values) + _REMEMBERED).bit_length()
    old = np.exp(-2j * np.pi * np.fft.rfftfreq(size))[:, None]
    passed = (1 - old) / (1 - (1 - SAMPLE / _STEADY) * old)
    return np.fft.irfft(passed * np.fft.rfft(values, size, axis=0), axis=0)[: len(values)]


def _joined(parts: list[Array]) -> Array:
    return np.vstack([np.zeros((0, 3)), *parts])
