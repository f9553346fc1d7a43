"""The one exception that means "the user can fix this", and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or a missing prerequisite. The message is complete and is shown as it is."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choices nearest to `word`, or nothing."""
    close = difflib.get_close_matches(word, list(choices), n=3, cutoff=0.65)
    return f" Did you mean {' or '.join(close)}?" if close else ""
