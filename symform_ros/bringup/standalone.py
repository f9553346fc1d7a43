"""Prepares a node that is started by itself: its parameters, scenario and environment."""

import importlib.util
import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from symform_ros.bringup import hardware, isolation
from symform_ros.bringup.backends import for_backend
from symform_ros.bringup.generating import prepend_paths
from symform_ros.bringup.interfaces import generate_missing_types
from symform_ros.bringup.parameter_probe import read_parameters
from symform_ros.bringup.ros_arguments import fleet_namespace
from symform_ros.bringup.setup import BACKENDS
from symform_ros.errors import InputError, did_you_mean
from symform_ros.nodes.runtime.process import PARAMETER_DESCRIPTIONS
from symform_ros.nodes.runtime.ticked_node import Setting
from symform_ros.scenario.laws import require_law, with_law
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.standby import with_standby

_BOOLEAN_PARAMETERS = ("localhost", "wait", "force", "overwrite", "truth", "stay")
_DRONE_NODES = ("px4_bridge", "formation", "standby")
_COMMON_PARAMETERS = ("scenario", "fleet", "backend", "localhost", "law")  # besides `set`
_EXTRA_PARAMETERS = {
    "px4_bridge": ("drone",),
    "formation": ("drone",),
    "standby": ("drone",),
    "coordinator": ("wait", "force", "stay"),
    "recorder": ("out", "overwrite", "truth", "stay"),
}
_RELAUNCHED = "SYMFORM_TYPES_FOUND"  # a variable, set once the search paths have the types


@dataclass(frozen=True)
class Settings:
    """An executable's ROS parameters, which nodes/runtime/process.py describes."""

    simulated: bool
    localhost: bool
    truth: bool
    scenario: str = ""
    set: tuple[str, ...] = ()
    drone: str = ""
    fleet: str = ""
    backend: str = ""
    wait: bool = False
    force: bool = False
    out: str = ""
    overwrite: bool = False
    doubts: list[str] = field(default_factory=list)  # warnings about names that look misspelt
    law: str = ""
    stay: bool = False

    def parameters_of(self, executable: str) -> dict[str, Setting]:
        """Return the parameters that this executable takes, with their values."""
        names = _COMMON_PARAMETERS + _EXTRA_PARAMETERS.get(executable, ())
        overrides: Setting = list(self.set) or ""  # ROS has no type for an empty list
        return {name: getattr(self, name) for name in names} | {"set": overrides}


def prepare(executable: str, ros_args: Sequence[str]) -> tuple[Settings, Scenario]:
    """Read the parameters and the scenario, and set this process up to run the node."""
    namespace, given = read_parameters(executable, ros_args)
    simulated = executable == "simulator" or given["use_sim_time"] is True
    settings = _validated_settings(given, simulated)
    scenario = with_standby(load_scenario(settings.scenario, settings.set))
    scenario = with_law(scenario, settings.law)
    if executable == "formation":
        require_law(scenario)
    if settings.backend:
        scenario = for_backend(scenario, settings.backend, one_machine=False)
    if executable in _DRONE_NODES:
        drone = _drone_name(scenario, given.get("drone"), namespace)
        settings = replace(settings, drone=drone)
        namespace = namespace.removesuffix(f"/{drone}")
    elif executable == "simulator":
        namespace = namespace.removesuffix("/sim")
    fleet = fleet_namespace(settings.fleet if "fleet" in given else namespace)
    if settings.localhost:
        isolation.confine_this_process()
    if executable == "px4_bridge" and not (settings.simulated or isolation.is_confined()):
        hardware.require_real_installation()
    if executable in ("px4_bridge", "simulator") or scenario.poses.source == "tf":
        _load_message_types(settings.simulated)
    return replace(settings, fleet=fleet), scenario


def _validated_settings(given: dict[str, object], simulated: bool) -> Settings:
    """Lay the given parameters over the defaults. Raise InputError if one is wrong or missing."""
    backend = "" if simulated else "hardware"
    settings = Settings(simulated, localhost=simulated, truth=simulated, backend=backend)
    for name, value in given.items():
        if name in PARAMETER_DESCRIPTIONS:
            setting = _validated_value(name, value)
            settings = replace(settings, **{name: setting})  # type: ignore[arg-type]
        elif hint := did_you_mean(name, PARAMETER_DESCRIPTIONS):
            settings.doubts.append(f"there is no parameter {name}.{hint}")
    if not settings.scenario:
        needed = "the parameter scenario is needed, as in --ros-args -p scenario:=four_drones."
        raise InputError(" ".join([needed, *settings.doubts]))
    if settings.backend not in ("", *BACKENDS):
        raise InputError(f"parameter backend: expected one of {', '.join(BACKENDS)}.")
    return settings


def _validated_value(name: str, value: object) -> Setting:
    if name in _BOOLEAN_PARAMETERS:
        if isinstance(value, bool):
            return value
        raise InputError(f"parameter {name}: expected true or false, found {value!r}.")
    if name == "set" and isinstance(value, list) and all(isinstance(item, str) for item in value):
        return tuple(value)
    if not isinstance(value, str):
        raise InputError(f"parameter {name}: expected text, found {value!r}. Put it in quotes.")
    try:
        return tuple(shlex.split(value)) if name == "set" else value
    except ValueError as error:
        raise InputError(f"parameter set: {error}.") from None


def _drone_name(scenario: Scenario, given: object, namespace: str) -> str:
    """Return the drone that the `drone` parameter names, or else the one ending the namespace."""
    if isinstance(given, str):
        return scenario.names[scenario.index_of(given)]
    if matches := [name for name in scenario.names if namespace.endswith(f"/{name}")]:
        return max(matches, key=len)
    raise InputError(f"the parameter drone is needed, as in -p drone:={scenario.names[0]}.")


def _load_message_types(simulated: bool) -> None:
    """If message types are missing, generate them and re-execute this process.

    The dynamic loader reads its search path only when a process starts.
    """
    if not simulated and not importlib.util.find_spec("px4_msgs"):
        hardware.require_real_installation()
    if _RELAUNCHED in os.environ:
        return
    if paths := generate_missing_types():
        environment = os.environ | prepend_paths(paths, os.environ) | {_RELAUNCHED: "1"}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
