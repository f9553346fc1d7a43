"""Arguments and output that several verbs share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario


def add_scenario(parser: argparse.ArgumentParser) -> None:
    """Add SCENARIO and --set."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a file, or a shipped name: four_drones, six_drones, show, dome",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override any key, such as control.max_speed=2",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add --out and --overwrite."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="by default, a new folder in ./runs"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")


def add_calibrate(parser: argparse.ArgumentParser) -> None:
    """Add --calibrate, which `scenario_from` obeys."""
    parser.add_argument(
        "--calibrate",
        nargs="?",
        const="all",
        metavar="DRONE",
        help="instead of forming, fly small steps in place and identify every drone, or this one",
    )


def add_ros(parser: argparse.ArgumentParser) -> None:
    """Add --namespace, and say that --ros-args is obeyed."""
    parser.add_argument("--namespace", default="", metavar="NAME", help="the fleet's ROS namespace")
    parser.epilog = "Whatever follows --ros-args goes to every node."
    parser.set_defaults(ros_args=[])


def scenario_from(options: argparse.Namespace, *more: str) -> Scenario:
    """Load the scenario that the options name, and say which of its drones are left out."""
    if calibrated := getattr(options, "calibrate", None):
        more += (f"control.calibrate={calibrated}",)
    scenario = load_scenario(options.scenario, [*options.set, *more])
    if spares := ", ".join(drone.name for drone in scenario.spares):
        print(f"Note: not flown, and not avoided either: the spares {spares}.", file=sys.stderr)
    return scenario


def within(low: float, high: float, kind: Callable[[str], float] = int) -> Callable[[str], float]:
    """Return an argument type for numbers in a range."""

    def number(text: str) -> float:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"expected {low:,} to {high:,}")
        return value

    return number


def progress(text: str, last: bool = False) -> None:
    """Show progress on standard error: in place in a terminal, and otherwise as lines."""
    if sys.stderr.isatty():
        print("\r\x1b[K" + text * (not last), end="", file=sys.stderr, flush=True)
    elif text:
        print(text, file=sys.stderr, flush=True)
