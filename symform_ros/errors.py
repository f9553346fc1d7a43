"""The exceptions that carry a whole message for the user, and help in wording it."""

import difflib
import os
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or a missing prerequisite. The message is complete and is shown as it is."""


class FlightError(RuntimeError):
    """A flight did not do what a script asked of it."""


def command() -> str:
    """Return what the user types to start this program: `symform`, or in a checkout `./run`."""
    return os.environ.get("SYMFORM_COMMAND", "symform")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choices nearest to `word`, or nothing."""
    close = difflib.get_close_matches(word, list(choices), n=3, cutoff=0.65)
    return f" Did you mean {' or '.join(close)}?" if close else ""
