"""Fly the same mission without ROS, as fast as it goes."""

import argparse
import shlex
import sys
import time
from pathlib import Path

from symform_ros.cli.options import (
    add_calibrate,
    add_gif,
    add_law,
    add_output,
    add_scenario,
    add_strict,
    final_status,
    progress,
    scenario_from,
    within,
    write_outputs,
)
from symform_ros.errors import InputError, command
from symform_ros.flight.log import FlightLog
from symform_ros.flight.network_limits import network_objections
from symform_ros.planning.design import Design, designs, objections
from symform_ros.report.outputs import new_folder, write_trials
from symform_ros.scenario.laws import require_law
from symform_ros.scenario.model import Scenario
from symform_ros.sim import trials
from symform_ros.sim.fault_injection import late_faults
from symform_ros.sim.simulated_flight import SimulatedFlight, check_loggable

_TERMINAL_PROGRESS_PERIOD = 0.2  # s between updates, where each replaces the last
_FILE_PROGRESS_PERIOD = 5.0  # s between updates, where each is a new line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_output(parser)
    add_calibrate(parser)
    add_law(parser)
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
    """Simulate, write the outputs and return the verdict.

    An objection for which `fly` would refuse the scenario is only a warning here.
    """
    overrides = [] if options.seed is None else [f"sim.seed={options.seed}"]
    scenario = scenario_from(options, *overrides)
    require_law(scenario)
    planned = designs(scenario)
    first_design = planned[0]
    if options.trials and scenario.control.calibrate:
        raise InputError("--trials flies formations, and cannot calibrate. Leave one out.")
    if options.trials and getattr(options, "gif", False):
        raise InputError("--gif shows one whole flight, and not --trials. Leave one out.")
    if options.trials:
        trials.check_trials(first_design, options.trials)
    else:
        check_loggable(first_design)
    for reason in network_objections(scenario) + objections(planned) + late_faults(first_design):
        print(f"Warning: {reason}", file=sys.stderr)
    folder = new_folder(options.out, scenario.path.stem, options.overwrite)
    if options.trials:
        return final_status(_run_trials(scenario, first_design, folder, options), folder, options)
    return write_outputs(_simulate_flight(first_design), folder, options)


def _run_trials(
    scenario: Scenario, design: Design, folder: Path, options: argparse.Namespace
) -> int:
    """Fly the formation from random starts, write the outputs and return the verdict."""
    if scenario.sim.faults or scenario.steps:
        print(
            "Note: --trials flies the first formation alone, with no steps or faults.",
            file=sys.stderr,
        )
    if scenario._has_visual_odometry:
        print("Note: --trials flies on true poses, with no odometry or sensor.", file=sys.stderr)
    if not scenario.network.is_perfect:
        print(
            "Note: --trials flies on a perfect network, with the gains for sim.network.",
            file=sys.stderr,
        )

    def show_progress(done: int) -> None:
        progress(f"{done} of {options.trials} trials", last=done == options.trials)

    outcomes = trials.run_trials(
        design, options.trials, scenario.sim.seed, options.workers, show_progress
    )
    set_options = [f"--set={override}" for override in options.set]
    if law := getattr(options, "law", None):
        set_options.append(f"--law={law}")
    rerun_command = shlex.join([command(), "sim", options.scenario, *set_options])
    replay = trials.log_trial(design, outcomes[0].seed or 0) if options.trials == 1 else None
    return write_trials(
        scenario.path.stem, outcomes, scenario.avoidance.min_distance, rerun_command, folder, replay
    )


def _simulate_flight(design: Design) -> FlightLog:
    """Fly one whole mission, and return its log. After Ctrl-C, return what was flown so far."""
    flight = SimulatedFlight(design)
    shown_at = time.monotonic()

    def show_progress(log: FlightLog) -> None:
        nonlocal shown_at
        period = _TERMINAL_PROGRESS_PERIOD if sys.stderr.isatty() else _FILE_PROGRESS_PERIOD
        if time.monotonic() - shown_at > period:
            shown_at = time.monotonic()
            progress(f"{log.frames[-1].time:.0f} s, {log.frames[-1].phase}")

    try:
        flight.run(show_progress)
    except KeyboardInterrupt:
        print("\nInterrupted: writing what was flown.", file=sys.stderr)
    progress("", last=True)
    return flight.log
