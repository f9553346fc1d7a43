"""A parameter file, as QGroundControl saves it."""

import re
from pathlib import Path

from symform_ros.errors import InputError
from symform_ros.scenario.document import Node
from symform_ros.textfile import read_text

_NAME = re.compile(r"[A-Za-z]\w*")


def read_parameters(path: Path) -> dict[str, Node]:
    """Return each parameter's value, as text with its place.

    A line holds a vehicle, a component, the name, the value and a type. One with only a name
    and a value will do too.
    """
    found: dict[str, Node] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text, where = line.replace('"', "").partition("#")[0].strip(), f"{path}:{number}"
        words = re.split(r"[\s;]+", text.strip(";"))
        words = words if len(words) in (2, 5) else re.split(r"[\s,]+", text.strip(","))
        if not any(words):
            continue
        name, value = words[2:4] if len(words) == 5 else [*words, ""][:2]
        if len(words) not in (2, 5) or not _NAME.fullmatch(name):
            raise InputError(
                f"{where}: expected a line such as `1 1 MC_ROLL_P 4.0 9`. "
                "In QGroundControl, choose Parameters, Tools, Save to file."
            )
        earlier = found.setdefault(name.upper(), Node(value, where))
        if earlier.value != value and name.upper().startswith(("MPC_", "MC_")):
            raise InputError(f"{where}: {name} differs from {earlier.where}. Keep one vehicle's.")
    return found
