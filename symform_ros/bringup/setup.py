"""How a scenario is to be flown, and what a process is."""

import shutil
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from symform_ros.errors import InputError

BACKENDS = ("embedded", "gazebo", "sih", "hardware")
SITL_BACKENDS = ("gazebo", "sih")  # real PX4, in a simulator
VIEW_PORT = 8642


class Role(IntEnum):
    """What a process is for, in the order in which they are asked to end."""

    COORDINATOR = 0
    DRONE = 1
    RECORDER = 2
    WORLD = 3  # the flight cannot go on without it
    VIEWER = 4


@dataclass(frozen=True)
class Process:
    """A command, with what it adds to the environment and the files that it needs written."""

    name: str
    role: Role
    argv: tuple[str, ...]
    env: dict[str, str] = field(default_factory=dict)
    files: dict[Path, str] = field(default_factory=dict)
    speaks: bool = False  # whether its output goes to the terminal, rather than to its log
    niceness: int = 0  # above 0, it gives way to the others when the cores are short


@dataclass(frozen=True)
class Setup:
    """How to fly a scenario."""

    folder: Path
    backend: str = "embedded"
    domain: int = 0  # of a simulation
    wait: bool = False  # for the operator's take-off, as hardware always does
    drone: str = ""  # start only this drone's nodes
    onboard: bool = False  # start only the ground station's nodes
    separate: bool = False  # a process for each node, rather than for each drone
    px4_dir: Path | None = None
    headless: bool = False
    rviz_config: Path | None = None
    truth: bool = True  # whether a simulator's true poses can be read
    notes: tuple[str, ...] = ()  # for the record: how the back end changed the scenario
    namespace: str = ""  # the fleet's, such as /lab
    ros_args: tuple[str, ...] = ()  # for every node
    view_port: int | None = None  # of the live view, if there is to be one


def find_program(names: tuple[str, ...], complaint: str) -> str:
    """Return the first of these that is on PATH, or raise InputError with the complaint."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    raise InputError(complaint)
