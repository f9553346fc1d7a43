"""Which of some likely vehicles a drone answers like, judged as it flies."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.responses import is_stable, step_response, summarised
from symform_ros.control.vehicle import Vehicle

SAMPLE = 0.1  # s
_REMEMBERED = 80  # samples of the command that still shape the velocity
_STRETCHES = (1.0, 0.5, 0.7, 1.25, 1.55, 1.9, 2.4, 3.0, 3.8)  # of time
_BUILDS = ((1, 1), (2, 1), (1 / 1.5, 1), (1 / 2, 1), (1, 5))  # times the tilt's rate, and the drag
_STEADY = 1.5  # s over which an error is put down to wind or a bias, and not to the vehicle
_MEMORY = 6.0  # s
_EVIDENCE = 0.01  # (m/s)^2 s by which one vehicle must fit better than another
_CLEARLY = 2.5  # and the factor by which it must
_EXPLAINED = 5.0  # times better than no answer; by chance, a gust can reach half of that
_LIFT_OFF = 1.5  # s in the air for which PX4's ramp, and meeting the wind, shape the motion
_CLIMBING = 0.1  # m/s


@lru_cache(maxsize=8)
def candidates(assumed: Vehicle) -> tuple[Vehicle, ...]:
    """Return the assumed vehicle, and then others: quicker, slower, ringing and draggy."""
    builds = [
        replace(
            assumed, attitude_frequency=tilt * assumed.attitude_frequency, drag=drag * assumed.drag
        )
        for tilt, drag in _BUILDS
    ]
    others = [build.slowed(stretch) for build in builds for stretch in _STRETCHES][1:]
    return assumed, *(summarised(other) for other in others if is_stable(other))


@lru_cache(maxsize=8)
def _kernels(assumed: Vehicle, pose_delay: float) -> Array:
    """Return (3, age, candidates): what a sample's command adds to the velocity, `age` later.

    One more candidate comes last, which does not answer at all.
    """
    fine = 5  # points per sample
    times = (np.arange(_REMEMBERED * fine) + 0.5) * SAMPLE / fine - pose_delay
    steps = np.array([step_response(vehicle, times) for vehicle in candidates(assumed)])
    means = steps.reshape(len(steps), 2, _REMEMBERED, fine).mean(axis=-1)
    kernels = np.concatenate([np.diff(means, prepend=0), np.zeros((1, 2, _REMEMBERED))])
    return np.ascontiguousarray(kernels[:, [0, 0, 1]].transpose(1, 2, 0))


class Likeness:
    """Gives each candidate the drones' own commands, and adds up how far it misses their motion.

    A drone is taken for another candidate only if that fits clearly better than the present one,
    and than one that does not answer. So a gust, a snag or a quiet hover changes nothing.
    """

    def __init__(self, assumed: Vehicle, count: int, pose_delay: float) -> None:
        self._kernels = _kernels(assumed, pose_delay)
        kinds = self._kernels.shape[-1]
        self._commands = np.zeros((3, count, _REMEMBERED))  # the newest first
        self._steady = np.zeros((3, count, kinds))
        self._misfit = np.zeros((2, count, kinds))  # level and vertical
        self._aloft_for, self._took_off = np.zeros(count), np.zeros(count, dtype=bool)
        self.chosen = np.zeros((2, count), dtype=int)  # into `candidates`, level and vertical
        self.shown = np.zeros(count, dtype=bool)  # whether it has shown how it answers sideways

    def sample(self, command: Array, velocity: Array, airborne: Array) -> bool:
        """Take one SAMPLE's mean commands and velocities (count, 3). Say if a choice changed."""
        self._commands[..., 1:] = self._commands[..., :-1]
        self._commands[..., 0] = command.T
        self._aloft_for = (self._aloft_for + SAMPLE) * airborne
        if (new := self._aloft_for <= SAMPLE).any():  # take it to have flown so for long
            self._commands[:, new, 1:] = velocity.T[:, new, None]
        error = velocity.T[..., None] - self._commands @ self._kernels
        self._steady[:, new] = error[:, new]
        self._took_off[new] = velocity[new, 2] > _CLIMBING
        if (lifting := self._took_off & (self._aloft_for < _LIFT_OFF)).any():
            self._steady[:, lifting] = error[:, lifting]
        error -= self._steady
        self._steady += SAMPLE / _STEADY * error
        squared = error * error
        self._misfit *= 1 - SAMPLE / _MEMORY
        self._misfit[0] += SAMPLE * (squared[0] + squared[1])
        self._misfit[1] += SAMPLE * squared[2]
        return self._choose()

    def _choose(self) -> bool:
        misfit, unanswered = self._misfit[..., :-1], self._misfit[..., -1]
        best = misfit.min(axis=-1)
        to_beat = _CLEARLY * best + _EVIDENCE
        present = np.take_along_axis(misfit, self.chosen[..., None], axis=-1)[..., 0]
        self.shown |= unanswered[0] > to_beat[0]
        explained = unanswered > _EXPLAINED * best + 2 * _EVIDENCE
        if not (refuted := explained & (present > to_beat)).any():
            return False
        self.chosen = np.where(refuted, misfit.argmin(axis=-1), self.chosen)
        return True
