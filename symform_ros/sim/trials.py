"""Monte Carlo runs of the formation phase."""

import json
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from symform_ros.analysis.settling import NOISY_WINDOW, if_finite, settling
from symform_ros.arrays import Array, norm
from symform_ros.control.assignment import assign
from symform_ros.control.formation import Errors
from symform_ros.control.proximity import separation
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight._breaches import Breach, closest_pair, fence_part, outside_fence, over_speed
from symform_ros.flight._promises import Promise
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Plan
from symform_ros.flight.outcome import Outcome
from symform_ros.planning.design import Design
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.load import dump_scenario
from symform_ros.sim.batch import Batch
from symform_ros.sim.starts import random_starts

MAX_TRIALS = 100_000
MAX_DRONE_SECONDS = 50_000_000
_MAX_DRONES_PER_BATCH = 1500  # enough to amortise NumPy's overhead, few enough to stay in cache
_MIN_DRONES_PER_BATCH = 100  # a smaller batch is not worth a worker of its own
_MAX_LOGGED_POSITIONS = 500_000  # roughly: a longer trial is logged at a lower rate
_TICKS_PER_SEPARATION_SAMPLE = 2
_TICKS_PER_ERROR_SAMPLE = 5
_ERROR_SAMPLE_PERIOD = _TICKS_PER_ERROR_SAMPLE * PERIOD  # s


def check_trials(design: Design, trials: int) -> None:
    """Raise InputError if the run exceeds the limits, or its starts cannot be drawn."""
    if trials > MAX_TRIALS or trials * len(design.formation) * design.duration > MAX_DRONE_SECONDS:
        raise InputError(
            f"--trials: the limit is {MAX_TRIALS:,} trials and {MAX_DRONE_SECONDS:,} drone-seconds "
            "(trials x drones x sim.duration). Ask for fewer."
        )
    _starts(design, np.random.default_rng(0))


def run_trials(
    design: Design,
    trials: int,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> list[Outcome]:
    """Fly from `trials` random starts. Trial i has seed `seed + i`, however the work is split."""
    count = len(design.formation)
    workers = workers or os.cpu_count() or 1
    batch_size = max(math.ceil(trials / workers), _MIN_DRONES_PER_BATCH // count)
    batch_size = max(1, min(batch_size, _MAX_DRONES_PER_BATCH // count))
    seeds = range(seed, seed + trials)
    batches = [seeds[first : first + batch_size] for first in range(0, trials, batch_size)]
    outcomes: list[Outcome] = []
    for finished in _fly_in_parallel(design, batches, workers):
        outcomes += finished
        progress(len(outcomes))
    return outcomes


def seeded_batch(design: Design, seeds: Sequence[int]) -> Batch:
    """Return a batch with one world per seed, from random starts assigned to slots."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    return Batch(design, np.array([_starts(design, rng) for rng in rngs]), rngs)


def log_trial(design: Design, seed: int) -> FlightLog:
    """Fly one trial again, and log it. Its drones are listed in slot order."""
    scenario = design.scenario
    count = len(design.formation)
    log = FlightLog(f"{scenario.path.stem}, seed {seed}", json.loads(dump_scenario(scenario)), True)
    log.plans[1] = Plan.of(1, list(range(count)), design.formation, design.gains)
    batch = seeded_batch(design, [seed])
    ticks = round(design.duration / PERIOD)
    stride = max(_TICKS_PER_SEPARATION_SAMPLE, ticks * count // _MAX_LOGGED_POSITIONS)
    for tick in range(ticks + 1):
        if tick % stride == 0:
            log.frames.append(
                Frame(batch.time, batch.positions[0], batch.command[0], ("formation",) * count, 1)
            )
        batch.step()
    return log


def fly_batch(
    design: Design, batch: Batch, duration: float, settle: float = np.inf
) -> list[Outcome]:
    """Fly a batch for `duration` s, and return each world's outcome.

    The flight ends early once all its worlds have been formed for `settle` s.
    """
    metrics = _BatchMetrics(design, batch)
    ticks = max(1, round(duration / PERIOD))
    for tick in range(1, ticks + 1):
        batch.step()
        if tick % _TICKS_PER_SEPARATION_SAMPLE == 0:
            metrics.sample_limits()
        if tick % _TICKS_PER_ERROR_SAMPLE == 0 or tick == ticks:
            metrics.sample_errors()
            if batch.time - metrics.last_unformed_at >= settle + _ERROR_SAMPLE_PERIOD:
                break
    return metrics.outcomes()


class _BatchMetrics:
    """Samples a batch while it flies. Each array holds one value per world."""

    def __init__(self, design: Design, batch: Batch) -> None:
        self._batch = batch
        self._formation = design.formation
        self._tolerance = design.scenario.formation.tolerance
        self._obstacles = Obstacles(design.scenario.limits.obstacles)
        self._names = design.scenario.names
        self._limits = design.scenario.limits
        worlds = len(batch.positions)
        # For each limit, in m: the least distance from it that is allowed, and the least so far.
        self._allowed = {
            Promise.SEPARATION: self._limits.min_distance,
            Promise.CLEARANCE: self._limits.min_distance / 2,
            Promise.FENCE: 0.0,
            Promise.FLOOR: 0.0,
        }
        self._least = {promise: np.full(worlds, np.inf) for promise in self._allowed}
        # The time and the positions at which each broken limit was worst.
        self._worst_moments: list[dict[Promise, tuple[float, Array]]] = [{} for _ in range(worlds)]
        self._max_command = np.zeros(worlds)
        self._error_history: list[Array] = []  # in units of the tolerance
        self._recent_errors = deque[Errors](maxlen=round(NOISY_WINDOW / _ERROR_SAMPLE_PERIOD) + 1)
        self.last_unformed_at = 0.0  # s: when any world was last outside the tolerance
        self.sample_limits()

    def sample_limits(self) -> None:
        batch = self._batch
        positions = batch.positions
        margins = {
            Promise.SEPARATION: separation(positions),
            Promise.FENCE: -outside_fence(self._limits, positions).max(axis=1),
            Promise.FLOOR: positions[..., 2].min(axis=1) - self._limits.fence_min[2],
        }
        if len(self._obstacles):
            margins[Promise.CLEARANCE] = self._obstacles.clearance(positions).min(axis=1)
        for promise, margin in margins.items():
            is_worst = margin < np.minimum(self._least[promise], self._allowed[promise])
            for world in np.flatnonzero(is_worst).tolist():
                self._worst_moments[world][promise] = (batch.time, positions[world].copy())
            self._least[promise] = np.minimum(self._least[promise], margin)

    def sample_errors(self) -> None:
        errors = self._formation.errors(self._batch.positions)
        relative_error = errors.normalised(self._formation.edge, self._tolerance).astype(np.float32)
        self._recent_errors.append(errors)
        self._error_history.append(relative_error)
        if (relative_error > 1).any():
            self.last_unformed_at = self._batch.time
        self._max_command = np.maximum(self._max_command, norm(self._batch.command).max(axis=-1))

    def outcomes(self) -> list[Outcome]:
        histories = np.transpose(self._error_history)
        return [self._outcome(world, history) for world, history in enumerate(histories)]

    def _outcome(self, world: int, history: Array) -> Outcome:
        settled = settling(history, _ERROR_SAMPLE_PERIOD)
        final_errors = self._recent_errors[settled.final - len(history)]  # counted from the end
        time_to_form: float | None = settled.since  # None if it never formed, 0 if it began so
        if settled.since:
            # The first sample comes one period after the start.
            time_to_form = (settled.since + 1) * _ERROR_SAMPLE_PERIOD
        least = {promise: float(values[world]) for promise, values in self._least.items()}
        moments = self._worst_moments[world]
        return Outcome(
            formed=settled.since is not None,
            time_to_form=time_to_form,
            min_separation=if_finite(least[Promise.SEPARATION]),
            edge_error=if_finite(final_errors.edge[world]),
            center_error=float(final_errors.center[world]),
            inverted=bool(final_errors.inverted[world]),
            max_command=float(self._max_command[world]),
            min_clearance=if_finite(least[Promise.CLEARANCE]),
            past_fence=max(0.0, -least[Promise.FENCE]),
            below_floor=max(0.0, -least[Promise.FLOOR]),
            over_speed=over_speed(float(self._max_command[world]), self._limits.max_speed),
            breaches=tuple(self._breach(promise, *moment) for promise, moment in moments.items()),
        )

    def _breach(self, promise: Promise, time: float, positions: Array) -> Breach:
        if promise is Promise.SEPARATION:
            return Breach.of(promise, self._names, time, positions, closest_pair(positions))
        margins = {
            Promise.CLEARANCE: self._obstacles.clearance(positions),
            Promise.FENCE: -outside_fence(self._limits, positions),
            Promise.FLOOR: positions[:, 2],
        }
        drone = int(margins[promise].argmin())
        detail = fence_part(self._limits, positions[drone]) if promise is Promise.FENCE else ""
        return Breach.of(promise, self._names, time, positions, [drone], detail)


def _starts(design: Design, rng: np.random.Generator) -> Array:
    """Draw random starts (n, 3), and return them in the order of the slots assigned to them."""
    scenario = design.scenario
    formation = design.formation
    starts = random_starts(
        rng, len(formation), formation.center, scenario.sim.start_ball, scenario.limits
    )
    ordered: Array = starts[assign(formation, starts, scenario.control.assignment)]
    return ordered


def _fly_seeds(design: Design, seeds: range) -> list[Outcome]:
    outcomes = fly_batch(design, seeded_batch(design, seeds), design.duration)
    return [outcome.with_seed(seed) for outcome, seed in zip(outcomes, seeds, strict=True)]


def _fly_in_parallel(design: Design, batches: list[range], workers: int) -> Iterator[list[Outcome]]:
    if min(workers, len(batches)) == 1:
        yield from map(partial(_fly_seeds, design), batches)
        return
    pool = ProcessPoolExecutor(min(workers, len(batches)))
    try:
        yield from pool.map(partial(_fly_seeds, design), batches)
    finally:
        pool.shutdown(cancel_futures=True)
