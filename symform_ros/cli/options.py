"""Arguments and output that several verbs share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path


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
