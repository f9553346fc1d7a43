"""Fly the same mission without ROS, as fast as it goes."""

import argparse
import shlex
import sys
import time

from symform_ros.cli.options import (
    add_calibrate,
    add_gif,
    add_output,
    add_scenario,
    add_strict,
    progress,
    scenario_from,
    within,
    write_outputs,
)
from symform_ros.errors import InputError, command
from symform_ros.flight.log import FlightLog
from symform_ros.report.outputs import new_folder, write_trials
from symform_ros.scenario.design import Design, designs, objections
from symform_ros.sim import trials
from symform_ros.sim.faults import late_faults
from symform_ros.sim.rehearsal import Rehearsal, check_loggable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_output(parser)
    add_calibrate(parser)
    add_strict(parser)
    add_gif(parser)
    add = parser.add_argument
    add(
        "--trials",
        type=within(1, trials.MAX_TRIALS),
        metavar="N",
        help="fly the formation phase from N random starts",
    )
    add(
        "--seed",
        type=within(0, 2**32),
        metavar="N",
        help="the first trial's seed; default: sim.seed",
    )
    add(
        "--workers",
        type=within(1, 1024),
        metavar="N",
        help="processes for --trials; default: every core",
    )


def run(options: argparse.Namespace) -> int:
    """Simulate, write the outputs and return the verdict. What `fly` would refuse only warns."""
    seeded = [] if options.seed is None else [f"sim.seed={options.seed}"]
    scenario = scenario_from(options, *seeded)
    planned = designs(scenario)
    if options.trials and scenario.control.calibrate:
        raise InputError("--trials flies formations, and cannot calibrate. Leave one out.")
    if options.trials and getattr(options, "gif", False):
        raise InputError("--gif shows one whole flight, and not --trials. Leave one out.")
    if options.trials:
        trials.check_trials(planned[0], options.trials)
    else:
        check_loggable(planned[0])
    for reason in objections(planned) + late_faults(planned[0]):
        print(f"Warning: {reason}", file=sys.stderr)
    folder = new_folder(options.out, scenario.path.stem, options.overwrite)
    if not options.trials:
        return write_outputs(_rehearse(planned[0]), folder, options)
    if scenario.sim.faults or scenario.steps:
        print(
            "Note: --trials flies the first formation alone, with no steps or faults.",
            file=sys.stderr,
        )
    outcomes = trials.run_trials(
        planned[0], options.trials, scenario.sim.seed, options.workers,
        lambda done: progress(f"{done} of {options.trials} trials", last=done == options.trials),
    )  # fmt: skip
    again = shlex.join([command(), "sim", options.scenario, *(f"--set={s}" for s in options.set)])
    replay = trials.log_trial(planned[0], outcomes[0].seed or 0) if options.trials == 1 else None
    return write_trials(
        scenario.path.stem, outcomes, scenario.avoidance.min_distance, again, folder, replay
    )


def _rehearse(design: Design) -> FlightLog:
    rehearsal, shown = Rehearsal(design), time.monotonic()

    def show(log: FlightLog) -> None:
        nonlocal shown
        if time.monotonic() - shown > (0.2 if sys.stderr.isatty() else 5):
            shown = time.monotonic()
            progress(f"{log.frames[-1].time:.0f} s, {log.frames[-1].phase}")

    try:
        rehearsal.run(show)
    except KeyboardInterrupt:
        print("\nInterrupted: writing what was flown.", file=sys.stderr)
    progress("", last=True)
    return rehearsal.log
