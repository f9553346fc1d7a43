"""Check a live fleet: one pass or fail line per drone, with the remedy."""

import argparse
import os

from symform_ros.cli.options import add_scenario, within
from symform_ros.embedded import isolation
from symform_ros.scenario.backends import for_backend
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.setup import BACKENDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add = parser.add_argument
    add("--backend", choices=BACKENDS, default="hardware", help="what the fleet runs on")
    add(
        "--domain",
        type=within(1, 232),
        help="look at the simulation in this domain, not at the shell's",
    )
    add(
        "--timeout",
        type=within(1, 600, float),
        default=8.0,
        metavar="S",
        help="how long to wait for all to pass",
    )


def run(options: argparse.Namespace) -> int:
    """Run the checks that gate take-off. Nothing is armed."""
    scenario = for_backend(load_scenario(options.scenario, options.set), options.backend)
    isolation.require_ros()
    if options.domain:
        environment = isolation.isolated(os.environ, options.domain)
        os.environ.clear()
        os.environ.update(environment)
    from symform_ros.nodes.preflight import inspect_fleet

    results = inspect_fleet(scenario, options.timeout)
    for name, (state, problems) in zip(scenario.names, results, strict=True):
        if state is None or problems:
            print(f"FAIL {name}: {' '.join(problems)}")
        else:
            battery = "unknown" if state.battery is None else f"{state.battery:.0%}"
            place = ", ".join(f"{coordinate:.2f}" for coordinate in state.position or ())
            print(f"PASS {name}: system id {state.system_id}, battery {battery}, at ({place})")
    return int(any(problems for _, problems in results))
