"""What follows --ros-args, for a command that starts many nodes."""

import re
from collections.abc import Sequence

from symform_ros.errors import InputError

_NAMESPACE = r"(/[A-Za-z](_?[A-Za-z0-9])*)*"


def split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return a command line's own words, and those between each --ros-args and the next --."""
    own: list[str] = []
    ros: list[str] = []
    current = own
    for word in words:
        if word == "--ros-args":
            current = ros
        elif word == "--" and current is ros:
            current = own
        else:
            current.append(word)
    return own, ros


def take_namespace(ros_args: Sequence[str], given: str = "") -> tuple[str, tuple[str, ...]]:
    """Return the fleet's namespace, such as /lab, and the arguments that every node gets.

    Passed on as it is, `__ns` would put all the drones' nodes in one namespace, under one name.
    """
    rest: list[str] = []
    outer = ""
    for word in ros_args:
        remaps = rest[-1:] in (["-r"], ["--remap"])
        if remaps and word.startswith(("__node:=", "__name:=")):
            raise InputError(
                f"--ros-args: {word} would give every node one name. "
                f"Say which to rename, as in coordinator:{word}."
            )
        if remaps and word.startswith("__ns:="):
            rest.pop()
            outer = outer or word.removeprefix("__ns:=")
        else:
            rest.append(word)
    return fleet_namespace(f"{outer}/{given}"), tuple(rest)


def fleet_namespace(text: str) -> str:
    """Return a namespace with one slash before each part, or nothing for the root."""
    namespace = "".join(f"/{part}" for part in text.split("/") if part)
    if not re.fullmatch(_NAMESPACE, namespace):
        raise InputError(
            f"namespace: ROS cannot take {namespace}. Use letters, digits and single underscores."
        )
    return namespace
