"""Multiple-model identification: which of a bank of vehicle models fits a drone's flight best."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from symform_ros._small_arrays import any_of, least
from symform_ros.arrays import Array
from symform_ros.control.responses import is_stable, step_response, with_delay_and_lag
from symform_ros.control.vehicle import Vehicle

SAMPLE = 0.1  # s between updates
_HISTORY_LENGTH = 80  # samples of the command that still affect the velocity
_POINTS_PER_SAMPLE = 5  # at which a step response is evaluated, to average it over a sample
_TIME_SCALES = (1.0, 0.5, 0.7, 1.25, 1.55, 1.9, 2.4, 3.0, 3.8)  # times the assumed response time
# Pairs of factors, on the attitude loop's frequency and on the drag.
_AIRFRAME_VARIANTS = ((1, 1), (2, 1), (1 / 1.5, 1), (1 / 2, 1), (1, 5))
_BIAS_TIME_CONSTANT = 1.5  # s; an error that lasts longer is put down to wind or a bias
_COST_TIME_CONSTANT = 6.0  # s over which errors are forgotten
_SWITCH_MARGIN = 0.01  # (m/s)^2 s by which one model must fit better than another
_SWITCH_RATIO = 2.5  # and the factor by which it must
_NULL_MODEL_RATIO = 5.0  # times better than the null model; a gust can reach half of that by chance
_RADIO_CONFIRMATION_TIME = 0.6  # s: longer than a radio holds a command back
_LIFT_OFF_TIME = 1.5  # s in the air for which PX4's ramp, and meeting the wind, shape the motion
_LIFT_OFF_CLIMB = 0.1  # m/s in a drone's first airborne sample, above which it is lifting off


@lru_cache(maxsize=8)
def candidates(assumed: Vehicle) -> tuple[Vehicle, ...]:
    """Return the assumed vehicle, then its stable variants: quicker, slower, ringing and draggy."""
    airframes = [
        replace(
            assumed,
            attitude_frequency=frequency_factor * assumed.attitude_frequency,
            drag=drag_factor * assumed.drag,
        )
        for frequency_factor, drag_factor in _AIRFRAME_VARIANTS
    ]
    variants = [airframe.slowed(scale) for airframe in airframes for scale in _TIME_SCALES]
    others = variants[1:]  # the first is the assumed vehicle itself
    return assumed, *(with_delay_and_lag(other) for other in others if is_stable(other))


@lru_cache(maxsize=8)
def _impulse_responses(assumed: Vehicle, pose_delay: float) -> Array:
    """Return (3, age, models): what a sample's command adds to the velocity, `age` samples later.

    The models are the `candidates`, and last the null model, which does not respond at all.
    """
    points = np.arange(_HISTORY_LENGTH * _POINTS_PER_SAMPLE)
    times = (points + 0.5) * SAMPLE / _POINTS_PER_SAMPLE - pose_delay
    steps = np.array([step_response(vehicle, times) for vehicle in candidates(assumed)])
    means = steps.reshape(len(steps), 2, _HISTORY_LENGTH, _POINTS_PER_SAMPLE).mean(axis=-1)
    null_model = np.zeros((1, 2, _HISTORY_LENGTH))
    responses = np.concatenate([np.diff(means, prepend=0), null_model])
    by_axis = responses[:, [0, 0, 1]]  # x and y share the horizontal response
    return np.ascontiguousarray(by_axis.transpose(1, 2, 0))


class _ModelErrors:
    """Feeds each drone's commands to every model, and gives the errors of their predictions.

    A model's error e, in m/s, is the measured velocity minus the commands convolved with its
    impulse response. It is high-passed, and what that takes out is kept as its `bias`.
    """

    def __init__(self, assumed: Vehicle, count: int, pose_delay: float, bias_time: float) -> None:
        self._bias_time = bias_time  # s: the time constant of the high-pass filter
        self._impulse_responses = _impulse_responses(assumed, pose_delay)
        models = self._impulse_responses.shape[-1]
        self._commands = np.zeros((3, count, _HISTORY_LENGTH))  # the newest first
        self._airborne_for = np.zeros(count)  # s
        self._took_off = np.zeros(count, dtype=bool)
        self.bias = np.zeros((3, count, models))

    def restart(self) -> None:
        """Forget the commands so far."""
        self._airborne_for.fill(0.0)

    def sample(self, command: Array, velocity: Array, airborne: Array) -> Array:
        """Take a SAMPLE's mean commands and velocities (count, 3). Return e (3, count, models)."""
        self._commands[..., 1:] = self._commands[..., :-1]
        self._commands[..., 0] = command.T
        self._airborne_for = (self._airborne_for + SAMPLE) * airborne
        if least(self._airborne_for) <= SAMPLE:
            starting = self._airborne_for <= SAMPLE
            # With no history, assume steady flight at the present velocity.
            self._commands[:, starting, 1:] = velocity.T[:, starting, None]
            self._took_off[starting] = velocity[starting, 2] > _LIFT_OFF_CLIMB
        error = velocity.T[..., None] - self._commands @ self._impulse_responses
        if least(self._airborne_for) < _LIFT_OFF_TIME:
            # At the start and during lift-off, the whole error counts as bias.
            lifting_off = self._took_off & (self._airborne_for < _LIFT_OFF_TIME)
            np.copyto(
                self.bias, error, where=(lifting_off | (self._airborne_for <= SAMPLE))[:, None]
            )
        error -= self.bias
        self.bias += SAMPLE / self._bias_time * error
        return error


class ModelBank:
    """Scores each model by its error e, which is free of wind and bias.

    Horizontally and vertically apart, a model's cost is

        J = (1 - SAMPLE / _COST_TIME_CONSTANT) J + SAMPLE |e|^2.

    A drone switches to the best model only if that fits clearly better than both the present one
    and the null model. So a gust, a snag or a quiet hover changes nothing. If the commands go
    `over_radio`, that must also last, since a late one looks like a slow vehicle until it arrives.
    """

    def __init__(
        self, assumed: Vehicle, count: int, pose_delay: float, over_radio: bool = False
    ) -> None:
        self._confirmation_time = _RADIO_CONFIRMATION_TIME if over_radio else 0.0
        self._outdone_for = np.zeros((2, count))  # s for which the chosen model has been outdone
        self._errors = _ModelErrors(assumed, count, pose_delay, _BIAS_TIME_CONSTANT)
        models = self._errors.bias.shape[-1]
        self._cost = np.zeros((2, count, models))  # horizontal and vertical
        self._first_models = models * np.arange(2 * count).reshape(2, count)  # in the flat costs
        self.chosen = np.zeros((2, count), dtype=int)  # into `candidates`, horizontal and vertical
        # Whether some model has, horizontally, fitted clearly better than the null model.
        self.identified = np.zeros(count, dtype=bool)

    def sample(
        self, command: Array, velocity: Array, airborne: Array, drift: Array | float = 0.0
    ) -> bool:
        """Take one SAMPLE's mean commands and velocities (count, 3). Say if a choice changed.

        `drift` (count,) is the standard deviation of the velocity that an odometry adds, in m/s.
        A model must be better by what that alone would cost it.
        """
        error = self._errors.sample(command, velocity, airborne)
        squared = SAMPLE * error * error
        squared[1] += squared[0]
        self._cost *= 1 - SAMPLE / _COST_TIME_CONSTANT
        self._cost += squared[1:]
        return self._select_models(_SWITCH_MARGIN + 2 * _COST_TIME_CONSTANT * drift**2)

    def _select_models(self, margin: Array | float) -> bool:
        """Switch each drone whose model is clearly outdone, and say whether any was."""
        cost = self._cost[..., :-1]
        null_cost = self._cost[..., -1]
        best_cost = cost.min(axis=-1)
        present_cost = self._cost.take(self._first_models + self.chosen)
        self.identified |= null_cost[0] > _SWITCH_RATIO * best_cost[0] + _SWITCH_MARGIN
        outdone = present_cost > _SWITCH_RATIO * best_cost + margin
        if not any_of(outdone):
            self._outdone_for.fill(0.0)
            return False
        outdone &= null_cost > _NULL_MODEL_RATIO * best_cost + 2 * _SWITCH_MARGIN
        self._outdone_for = np.where(outdone, self._outdone_for + SAMPLE, 0.0)
        switching = self._outdone_for > self._confirmation_time
        self.chosen = np.where(switching, cost.argmin(axis=-1), self.chosen)
        return any_of(switching)
