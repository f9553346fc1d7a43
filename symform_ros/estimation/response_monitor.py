"""Adapting the gains and the safety filter to a vehicle that does not respond as described.

A drone's time-constant ratio is its response time divided by the assumed vehicle's, on each axis.
The scenario key `safety.watchdog` turns the adaptation on.
"""

from dataclasses import dataclass

import numpy as np

from symform_ros._small_arrays import all_of, any_of, zero_unless
from symform_ros.arrays import Array, Vector, vector
from symform_ros.control.vehicle import Vehicle
from symform_ros.estimation.model_bank import SAMPLE, ModelBank, candidates
from symform_ros.estimation.oscillation_detector import OscillationDetector

CAUTIOUS_SPEED = 1.0  # m/s horizontally, until a drone's response is identified
CAUTION = 1.5  # divides the speed at which it may approach a neighbour until then
GAIN_REDUCTION = 1.5  # divides the gains, each time that a drone is found to oscillate
_MAX_GAIN_REDUCTIONS = 4  # after which more will not help
_TOLERATED_RATIO = 1.1  # a vehicle up to this much slower is well within the margins
_TIMING_TOLERANCE = 1e-3  # s by which a sample may be short


@dataclass(frozen=True)
class ResponseReport:
    """How a drone differs from the assumed vehicle, as it tells the coordinator."""

    stretch: Vector  # its time-constant ratio, on each axis
    softness: float  # by which it has divided its gains
    swings: bool = False  # whether it has been found to oscillate
    beaten: bool = False  # whether it still did after the last gain reduction


class ResponseFactors:
    """How each of `count` drones adapts to its vehicle. These defaults adapt nothing.

    No factor is ever below 1, so a drone never flies harder than its description allows.
    """

    def __init__(self, count: int) -> None:
        self.time_constant_ratio = np.ones((count, 3))
        self.slowness = np.ones(count)  # divides the barrier's rate
        self.gain_divisor = np.ones(count)  # divides the feedback gains
        self.caution: Array | float = 1.0  # (count, 1) further divides its approach to neighbours
        self.speed_limit: Array | float = np.inf  # m/s, on the horizontal nominal command

    @property
    def pace(self) -> Array:
        """The highest share of a reference's speed that each drone should fly.

        Acceleration goes as the square of the pace, so this reduces it as much as the gains.
        """
        return 1 / np.sqrt(self.gain_divisor)


class ResponseMonitor(ResponseFactors):
    """Sets the factors in flight, from a model bank and an oscillation detector."""

    def __init__(
        self, assumed: Vehicle, count: int, pose_delay: float, over_radio: bool = False
    ) -> None:
        super().__init__(count)
        self._assumed = assumed
        self._model_bank = ModelBank(assumed, count, pose_delay, over_radio)
        self._oscillation_detector = OscillationDetector(count)
        # A row for each model: its horizontal and vertical response times, and its slowness.
        models = [(*model.response_time, model.slowness) for model in candidates(assumed)]
        ratios = np.divide(models, models[0])
        self._model_ratios = np.where(ratios > _TOLERATED_RATIO, ratios, 1.0)
        self._gain_reductions = np.zeros(count, dtype=int)
        self._reports: dict[int, ResponseReport] = {}
        # The sample that is being collected.
        self._command_integral = np.zeros((count, 3))  # m
        self._start_position = np.zeros((count, 3))
        self._airborne_throughout = np.zeros(count, dtype=bool)
        self._elapsed = 0.0  # s
        self._overrun = 0.0  # s by which the last sample ended late
        self._update_caution()

    @property
    def identified(self) -> Array:
        """Which drones no longer need CAUTION, and may fly faster than CAUTIOUS_SPEED."""
        return self._model_bank.identified

    def finding(self, row: int) -> ResponseReport | None:
        """Return a drone's report, or None if it responds as assumed."""
        return self._reports.get(row)

    def pause(self) -> None:
        """Discard the present sample, since the drones are not flying these commands."""
        self._airborne_throughout = np.zeros_like(self._airborne_throughout)

    def observe(
        self,
        position: Array,
        command: Array,
        airborne: Array,
        perturbed: Array,
        dt: float,
        intended: Array | float = 0.0,
        noise: Array | float = 0.0,
        drift: Array | float = 0.0,
    ) -> bool:
        """Take the positions after flying `command` for dt. Say if the factors were recomputed.

        Motion to and fro on purpose is no oscillation. So drones that the safety filter has
        `perturbed` are not checked for one, and the `intended` velocity is subtracted first.
        Nor is wandering within the margin for the poses' `noise` (count, 1), in m, or that
        by the `drift` (count,) of an odometry, which is a velocity's standard deviation in m/s.
        """
        self._command_integral += dt * command
        self._airborne_throughout &= airborne
        ends_sample = self._ends_sample(dt)
        self._elapsed += dt
        if not ends_sample:
            return False
        valid = self._airborne_throughout
        velocity = zero_unless(valid, (position - self._start_position) / self._elapsed)
        mean_command = self._command_integral / self._elapsed
        model_changed = self._model_bank.sample(mean_command, velocity, valid, drift)
        self._update_caution()
        slowness = self._assumed.slowness * self.slowness
        oscillating = self._oscillation_detector.sample(
            velocity - intended, slowness, valid & ~perturbed, noise, drift
        )
        self._start_sample(position, airborne)
        if not (model_changed or any_of(oscillating)):
            return False
        self._gain_reductions[oscillating] += 1
        self._update_factors()
        self._update_reports()
        return True

    def _ends_sample(self, dt: float) -> bool:
        """Say whether the present sample is complete after another `dt` s."""
        return self._elapsed + dt + self._overrun >= SAMPLE - _TIMING_TOLERANCE

    def _start_sample(self, position: Array, airborne: Array) -> None:
        self._overrun = min(self._elapsed + self._overrun - SAMPLE, SAMPLE / 2)
        self._elapsed = 0.0
        self._command_integral.fill(0.0)
        self._start_position = position.copy()
        self._airborne_throughout = airborne.copy()

    def _update_caution(self) -> None:
        if all_of(self.identified):
            self.caution = 1.0
            self.speed_limit = np.inf
        else:
            self.caution = np.where(self.identified, 1.0, CAUTION)[:, None]
            self.speed_limit = np.where(self.identified, np.inf, CAUTIOUS_SPEED)

    def _update_factors(self) -> None:
        """Derive the factors from the chosen models, and from the oscillations detected so far."""
        horizontal_model, vertical_model = self._model_ratios[self._model_bank.chosen]
        horizontal_ratio = horizontal_model[:, 0]
        vertical_ratio = vertical_model[:, 1]
        self.time_constant_ratio = np.column_stack(
            [horizontal_ratio, horizontal_ratio, vertical_ratio]
        )
        # A slow vertical response counts only once it is slower than the assumed slowest axis.
        horizontal_time, vertical_time = self._assumed.response_time
        vertical_slowness = vertical_ratio * vertical_time / max(horizontal_time, vertical_time)
        self.slowness = np.maximum(horizontal_model[:, 2], vertical_slowness)
        reductions = np.minimum(self._gain_reductions, _MAX_GAIN_REDUCTIONS)
        self.gain_divisor = self.slowness * GAIN_REDUCTION**reductions

    def _update_reports(self) -> None:
        adapted = np.maximum(self.gain_divisor, self.time_constant_ratio.max(axis=1)) > 1
        self._reports = {
            row: ResponseReport(
                stretch=vector(self.time_constant_ratio[row].round(2)),
                softness=round(float(self.gain_divisor[row]), 2),
                swings=bool(self._gain_reductions[row]),
                beaten=bool(self._gain_reductions[row] > _MAX_GAIN_REDUCTIONS),
            )
            for row in np.flatnonzero(adapted).tolist()
        }
