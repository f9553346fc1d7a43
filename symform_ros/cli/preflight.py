"""Check a live fleet: one pass or fail line per drone, with the remedy."""

import argparse

from symform_ros.bringup import isolation, ros_arguments
from symform_ros.bringup.setup import BACKENDS
from symform_ros.cli.options import add_ros, add_scenario, scenario_from, within
from symform_ros.scenario.backends import for_backend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_ros(parser)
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
    scenario = for_backend(scenario_from(options), options.backend)
    isolation.require_ros()
    if options.domain:
        isolation.confine_this_process(options.domain)
    from symform_ros.nodes.preflight import inspect_fleet

    namespace, ros_args = ros_arguments.take_namespace(options.ros_args, options.namespace)
    results = inspect_fleet(scenario, options.timeout, namespace, ros_args)
    for name, (state, problems) in zip(scenario.names, results, strict=True):
        if state is None or problems:
            print(f"FAIL {name}: {' '.join(problems)}")
        else:
            battery = "unknown" if state.battery is None else f"{state.battery:.0%}"
            place = ", ".join(f"{coordinate:.2f}" for coordinate in state.position or ())
            print(f"PASS {name}: system id {state.system_id}, battery {battery}, at ({place})")
    return int(any(problems for _, problems in results))
