"""The entry point: parses the command line, runs a subcommand, and returns the exit status."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from symform_ros import __version__
from symform_ros.bringup import ros_arguments
from symform_ros.cli.encoding import accept_any_text
from symform_ros.errors import InputError, command

# Each is a module here. Only the one that is chosen is imported, so that --help answers at once.
_SUBCOMMANDS = {
    "fly": "Fly the real ROS 2 nodes: take-off, formation, landing, report.",
    "sim": "Fly the same mission without ROS, as fast as it goes.",
    "check": "Say before flight whether a formation converges, how fast, and with what margins.",
    "compare": "Compare several laws, from the same starts and over the same network and faults.",
    "shapes": "List the shapes, or those that a given number of drones can fly.",
    "reproduce": "Rerun the paper's figures and experiments into one page.",
    "params": "Write the PX4 parameters that a scenario needs, or audit parameter files and ULogs.",
    "preflight": "Check a live fleet: one line per drone, with the remedy and its links.",
    "report": "Build the report, the summary and the trajectory again from a recorded flight.",
    "identify": "Fit the vehicle to a recorded flight, a PX4 ULog or a CSV file.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 for a negative verdict, 2 for bad input, and 130 after Ctrl-C."""
    if argv is None:
        accept_any_text()
    # The matrices are small and the processes many, so BLAS threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words, ros_args = ros_arguments.split(sys.argv[1:] if argv is None else argv)
    options = _make_parser(words).parse_args(words or ["--help"])
    if "ros_args" in options:
        options.ros_args = ros_args
    elif ros_args:
        print("Note: this command starts no node, so --ros-args has no effect.", file=sys.stderr)
    return _run_subcommand(options)


def _make_parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=command(), description="Fly PX4 quadcopters into symmetric formations."
    )
    parser.add_argument("--version", action="version", version=f"symform {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _SUBCOMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary)
        if name in chosen:
            module = importlib.import_module(f"symform_ros.cli.{name}")
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def _run_subcommand(options: argparse.Namespace) -> int:
    """Run the chosen subcommand, and turn each expected error into a message and an exit status."""
    try:
        status: int = options.run(options)
        sys.stdout.flush()
    except InputError as error:
        print(f"symform: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # Python flushes standard output as it exits, which would raise the same error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"symform: {error.filename or 'error'}: {error.strerror}.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return 130
    return status
