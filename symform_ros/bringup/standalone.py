"""Preparing one node that is started by itself: its parameters, its scenario, its surroundings."""

import importlib.util
import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter

from symform_ros.bringup import hardware, isolation
from symform_ros.bringup.generating import in_front
from symform_ros.bringup.interfaces import missing_types
from symform_ros.bringup.ros_arguments import fleet_namespace
from symform_ros.bringup.setup import BACKENDS
from symform_ros.errors import InputError, did_you_mean
from symform_ros.nodes.process import MEANINGS, start_ros
from symform_ros.nodes.ticked import Setting
from symform_ros.scenario.backends import for_backend
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario

_SWITCHES = ("localhost", "wait", "force", "overwrite", "truth")
_DRONE_NODES = ("px4_bridge", "formation")
_OWN = {"coordinator": ("wait", "force"), "recorder": ("out", "overwrite", "truth")}
_RELAUNCHED = "SYMFORM_TYPES_FOUND"  # set once the generated types are on the search paths


@dataclass(frozen=True)
class Settings:
    """An executable's parameters; see MEANINGS."""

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
    doubts: list[str] = field(default_factory=list)  # about parameters that look like slips

    def shown(self, executable: str) -> dict[str, Setting]:
        """Return those that this executable takes."""
        own = ("drone",) if executable in _DRONE_NODES else _OWN.get(executable, ())
        names = "scenario", "fleet", "backend", "localhost", *own
        overrides: Setting = list(self.set) or ""  # ROS has no type for an empty list
        return {name: getattr(self, name) for name in names} | {"set": overrides}


def prepare(executable: str, ros_args: Sequence[str]) -> tuple[Settings, Scenario]:
    """Read the parameters and the scenario, and set this process up to run the node."""
    namespace, given = _ask_ros(executable, ros_args)
    settings = _checked(given, executable == "simulator" or given["use_sim_time"] is True)
    scenario = load_scenario(settings.scenario, settings.set)
    if settings.backend:
        scenario = for_backend(scenario, settings.backend)
    if executable in _DRONE_NODES:
        drone = _drone(scenario, given.get("drone"), namespace)
        settings, namespace = replace(settings, drone=drone), namespace.removesuffix(f"/{drone}")
    elif executable == "simulator":
        namespace = namespace.removesuffix("/sim")
    fleet = fleet_namespace(settings.fleet if "fleet" in given else namespace)
    if settings.localhost:
        isolation.confine_this_process()
    if executable == "px4_bridge" and not (settings.simulated or isolation.is_confined()):
        hardware.require_real_installation()
    if executable in ("px4_bridge", "simulator") or scenario.poses.source == "tf":
        _find_types(settings.simulated)
    return replace(settings, fleet=fleet), scenario


def _ask_ros(executable: str, ros_args: Sequence[str]) -> tuple[str, dict[str, object]]:
    """Return the node's namespace and parameters.

    Only a node can read them, and they decide how the real one is made. So a first one is made
    just to ask, and it cannot reach beyond this machine.
    """
    environment, context = dict(os.environ), Context()
    isolation.confine_this_process()
    try:
        start_ros(ros_args, context)
        probe = Node(
            executable,
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        given = {name: p.value for name, p in probe.get_parameters_by_prefix("").items()}
        namespace = probe.get_namespace()
        probe.destroy_node()
        context.shutdown()
    finally:
        os.environ.clear()
        os.environ.update(environment)
    return namespace, given


def _checked(given: dict[str, object], simulated: bool) -> Settings:
    backend = "" if simulated else "hardware"
    settings = Settings(simulated, localhost=simulated, truth=simulated, backend=backend)
    for name, value in given.items():
        if name in MEANINGS:
            settings = replace(settings, **{name: _value(name, value)})  # type: ignore[arg-type]
        elif hint := did_you_mean(name, MEANINGS):
            settings.doubts.append(f"there is no parameter {name}.{hint}")
    if not settings.scenario:
        needed = "the parameter scenario is needed, as in --ros-args -p scenario:=four_drones."
        raise InputError(" ".join([needed, *settings.doubts]))
    if settings.backend not in ("", *BACKENDS):
        raise InputError(f"parameter backend: expected one of {', '.join(BACKENDS)}.")
    return settings


def _value(name: str, value: object) -> Setting:
    if name in _SWITCHES:
        if isinstance(value, bool):
            return value
        raise InputError(f"parameter {name}: expected true or false, found {value!r}.")
    if name == "set" and isinstance(value, list) and all(isinstance(v, str) for v in value):
        return tuple(value)
    if not isinstance(value, str):
        raise InputError(f"parameter {name}: expected text, found {value!r}. Put it in quotes.")
    try:
        return tuple(shlex.split(value)) if name == "set" else value
    except ValueError as error:
        raise InputError(f"parameter set: {error}.") from None


def _drone(scenario: Scenario, given: object, namespace: str) -> str:
    if isinstance(given, str):
        return scenario.names[scenario.index_of(given)]
    if matches := [name for name in scenario.names if namespace.endswith(f"/{name}")]:
        return max(matches, key=len)
    raise InputError(f"the parameter drone is needed, as in -p drone:={scenario.names[0]}.")


def _find_types(simulated: bool) -> None:
    """Start again with generated message types, if need be: only then does the loader see them."""
    if not simulated and not importlib.util.find_spec("px4_msgs"):
        hardware.require_real_installation()
    if _RELAUNCHED not in os.environ and (paths := missing_types()):
        environment = os.environ | in_front(paths, os.environ) | {_RELAUNCHED: "1"}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
