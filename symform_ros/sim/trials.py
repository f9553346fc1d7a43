"""Monte Carlo runs of the formation phase."""

import json
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from symform_ros.analysis.settling import NOISY_WINDOW, settling
from symform_ros.arrays import Array, norm
from symform_ros.control.assignment import assign
from symform_ros.control.formation import Errors
from symform_ros.control.proximity import separation
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Plan
from symform_ros.flight.outcome import Outcome
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.sim.batch import Batch
from symform_ros.sim.starts import random_starts

MAX_TRIALS = 100_000
MAX_DRONE_SECONDS = 50_000_000
_DRONES_PER_BATCH = 1500  # enough to amortise NumPy's overhead, few enough to stay in cache
_LOGGED_POSITIONS = 500_000
_SEPARATION_EVERY, _ERRORS_EVERY = 2, 5  # ticks


def check_trials(design: Design, trials: int) -> None:
    """Raise InputError if the run is past the limits, or its starts cannot be drawn."""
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
    size = max(1, min(_DRONES_PER_BATCH // count, max(-(-trials // workers), 100 // count)))
    seeds = range(seed, seed + trials)
    outcomes: list[Outcome] = []
    for finished in _in_parallel(
        design, [seeds[i : i + size] for i in range(0, trials, size)], workers
    ):
        outcomes += finished
        progress(len(outcomes))
    return outcomes


def seeded_batch(design: Design, seeds: Sequence[int]) -> Batch:
    """Return a batch with one world per seed, from random starts assigned to slots."""
    chances = [np.random.default_rng(seed) for seed in seeds]
    return Batch(design, np.array([_starts(design, chance) for chance in chances]), chances)


def log_trial(design: Design, seed: int) -> FlightLog:
    """Fly one trial again, and log it. Its drones are listed in slot order."""
    scenario, count = design.scenario, len(design.formation)
    log = FlightLog(f"{scenario.path.stem}, seed {seed}", json.loads(dump_scenario(scenario)), True)
    log.plans[1] = Plan.of(1, list(range(count)), design.formation, design.gains)
    batch, ticks = seeded_batch(design, [seed]), round(design.duration / PERIOD)
    stride = max(_SEPARATION_EVERY, ticks * count // _LOGGED_POSITIONS)
    for tick in range(ticks + 1):
        if tick % stride == 0:
            log.frames.append(
                Frame(batch.time, batch.positions[0], batch.command[0], ("formation",) * count, 1)
            )
        batch.step()
    return log


def judge(design: Design, batch: Batch, duration: float, settle: float = np.inf) -> list[Outcome]:
    """Fly a batch for `duration`, or until all its worlds have been formed for `settle` s."""
    formation, tolerance = design.formation, design.scenario.formation.tolerance
    closest = separation(batch.positions)
    obstacles = Obstacles(design.scenario.limits.obstacles)
    clearance = np.full(len(closest), np.inf)
    missed_at, fastest = np.zeros((2, len(closest)))
    ticks, period = max(1, round(duration / PERIOD)), _ERRORS_EVERY * PERIOD
    misses, recent = [], deque[Errors](maxlen=round(NOISY_WINDOW / period) + 1)
    for tick in range(1, ticks + 1):
        batch.step()
        if tick % _SEPARATION_EVERY == 0:
            closest = np.minimum(closest, separation(batch.positions))
            if len(obstacles):
                clearance = np.minimum(clearance, obstacles.clearance(batch.positions).min(axis=1))
        if tick % _ERRORS_EVERY == 0 or tick == ticks:
            recent.append(formation.errors(batch.positions))
            misses.append(recent[-1].miss(formation.edge, tolerance).astype(np.float32))
            missed_at[misses[-1] > 1] = batch.time
            fastest = np.maximum(fastest, norm(batch.command).max(axis=-1))
            if batch.time - missed_at.max() >= settle + period:
                break
    outcomes = []
    for world, history in enumerate(np.transpose(misses)):
        settled = settling(history, period)
        errors = recent[settled.final - len(history)]
        outcomes.append(
            Outcome(
                formed=settled.since is not None,
                # The first frame comes one period after the start.
                time_to_form=settled.since and (settled.since + 1) * period,
                min_separation=float(closest[world]),
                edge_error=float(errors.edge[world]),
                center_error=float(errors.center[world]),
                inverted=bool(errors.inverted[world]),
                max_command=float(fastest[world]),
                min_clearance=float(clearance[world]) if np.isfinite(clearance[world]) else None,
            )
        )
    return outcomes


def _starts(design: Design, chance: np.random.Generator) -> Array:
    scenario, formation = design.scenario, design.formation
    ball = len(formation), formation.center, scenario.sim.start_ball, scenario.limits
    starts = random_starts(chance, *ball)
    ordered: Array = starts[assign(formation, starts, scenario.control.assignment)]
    return ordered


def _fly_seeds(design: Design, seeds: range) -> list[Outcome]:
    outcomes = judge(design, seeded_batch(design, seeds), design.duration)
    return [outcome.with_seed(seed) for outcome, seed in zip(outcomes, seeds, strict=True)]


def _in_parallel(design: Design, parts: list[range], workers: int) -> Iterator[list[Outcome]]:
    if min(workers, len(parts)) == 1:
        yield from map(partial(_fly_seeds, design), parts)
        return
    pool = ProcessPoolExecutor(min(workers, len(parts)))
    try:
        yield from pool.map(partial(_fly_seeds, design), parts)
    finally:
        pool.shutdown(cancel_futures=True)
