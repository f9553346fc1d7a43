"""Arguments and output that several subcommands share."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path

from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog
from symform_ros.report.animation import write_animation
from symform_ros.report.outputs import write_flight
from symform_ros.scenario.laws import with_law
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.standby import with_standby

_CLEAR_LINE = "\r\x1b[K"  # ANSI: return to the start of the line, and erase it


def add_scenario(parser: argparse.ArgumentParser) -> None:
    """Add SCENARIO and --set."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a file, or a shipped name: four_drones, six_drones, show, tour, dome",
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


def add_strict(parser: argparse.ArgumentParser) -> None:
    """Add --strict, which `final_status` obeys."""
    parser.add_argument(
        "--strict",
        action="store_true",
        help="exit status 1 for any broken promise, such as a lost drone or a skipped step",
    )


def final_status(status: int, folder: Path, options: argparse.Namespace) -> int:
    """Return a flight's exit status. With --strict, any broken promise makes it 1."""
    summary = folder / "summary.json"
    strict = getattr(options, "strict", False)
    if status or not strict or not summary.exists():
        return status
    runs = json.loads(summary.read_text())["runs"]
    return int(any(run.get("broken") or run["lost"] or run["steps_not_flown"] for run in runs))


def add_gif(parser: argparse.ArgumentParser) -> None:
    """Add --gif, which `write_outputs` obeys."""
    parser.add_argument("--gif", action="store_true", help="also write the flight as flight.gif")


def write_outputs(log: FlightLog, folder: Path, options: argparse.Namespace) -> int:
    """Write one flight's outputs, and return the exit status."""
    status = write_flight(log, folder)
    if getattr(options, "gif", False):
        write_animation(log, folder / "flight.gif")
        print(f"Animation: {folder / 'flight.gif'}")
    return final_status(status, folder, options)


def add_calibrate(parser: argparse.ArgumentParser) -> None:
    """Add --calibrate, which `scenario_from` obeys."""
    parser.add_argument(
        "--calibrate",
        nargs="?",
        const="all",
        metavar="DRONE",
        help="instead of forming, fly small steps in place and identify every drone, or this one",
    )


def add_law(parser: argparse.ArgumentParser) -> None:
    """Add --law, which `scenario_from` obeys."""
    parser.add_argument(
        "--law",
        metavar="LAW",
        help="in place of the paper's: displacement, distance, bearing, or FILE.py:CLASS",
    )


def add_ros(parser: argparse.ArgumentParser) -> None:
    """Add --namespace, and mark the subcommand as one that takes --ros-args."""
    parser.add_argument("--namespace", default="", metavar="NAME", help="the fleet's ROS namespace")
    parser.epilog = "Whatever follows --ros-args goes to every node."
    parser.set_defaults(ros_args=[])


def scenario_from(options: argparse.Namespace, *more: str, standby: bool = False) -> Scenario:
    """Load the scenario that the options name, and print a note if it has spare drones.

    `more` are KEY=VALUE overrides, which are applied after those of --set. With `standby`, the
    spares that could be sent up become part of the fleet.
    """
    overrides = [*options.set, *more]
    if drone_to_calibrate := getattr(options, "calibrate", None):
        overrides.append(f"control.calibrate={drone_to_calibrate}")
    scenario = with_law(load_scenario(options.scenario, overrides), getattr(options, "law", None))
    flown = with_standby(scenario) if standby or scenario.safety.on_loss == "replace" else scenario
    if spares := ", ".join(drone.name for drone in flown.drones if drone.spare):
        print(f"Note: on standby: the spares {spares}.", file=sys.stderr)
    if spares := ", ".join(drone.name for drone in flown.spares):
        print(f"Note: not flown, and not avoided either: the spares {spares}.", file=sys.stderr)
    return flown if standby else scenario


def log_file(given: Path, hint: str = "") -> Path:
    """Return the LOG argument if it is a file, or the recording in it if it is a run's folder."""
    if not given.is_dir():
        return given
    path = given / "flight.mcap"
    if not path.exists():
        raise InputError(f"{given}: holds no flight.mcap. Only `fly` records one.{hint}")
    return path


def within(low: float, high: float, kind: Callable[[str], float] = int) -> Callable[[str], float]:
    """Return an argparse type that accepts numbers from `low` to `high`, inclusive."""

    def number(text: str) -> float:
        value = kind(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"expected {low:,} to {high:,}")
        return value

    return number


def progress(text: str, last: bool = False) -> None:
    """Show progress on standard error: in place in a terminal, and otherwise as lines.

    In a terminal, the `last` call only clears the line.
    """
    if sys.stderr.isatty():
        print(_CLEAR_LINE if last else _CLEAR_LINE + text, end="", file=sys.stderr, flush=True)
    elif text:
        print(text, file=sys.stderr, flush=True)
