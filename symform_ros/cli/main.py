"""The entry point: parse the command line, run a verb, and turn errors into exit statuses."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from symform_ros import __version__
from symform_ros.bringup import ros_arguments
from symform_ros.errors import InputError, command

_VERBS = ("fly", "sim", "check", "shapes", "reproduce", "preflight", "report", "identify")


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 if it ran and the answer is no, and 2 for bad input."""
    # The matrices are small and the processes many, so BLAS threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words, ros_args = ros_arguments.split(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog=command(), description="Fly PX4 quadcopters into symmetric formations."
    )
    parser.add_argument("--version", action="version", version=f"symform {__version__}")
    verbs = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _VERBS:
        module = importlib.import_module(f"symform_ros.cli.{name}")
        verb = verbs.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(verb)
        verb.set_defaults(run=module.run)
    options = parser.parse_args(words or ["--help"])
    if "ros_args" in options:
        options.ros_args = ros_args
    elif ros_args:
        print("Note: this command starts no node, so --ros-args has no effect.", file=sys.stderr)
    try:
        status: int = options.run(options)
        sys.stdout.flush()
    except InputError as error:
        print(f"symform: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"symform: {error.filename or 'error'}: {error.strerror}.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return 130
    return status
