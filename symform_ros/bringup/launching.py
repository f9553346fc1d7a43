"""The launch descriptions: a whole flight, run by `symform fly`, or one drone's nodes."""

import logging
import shlex
from functools import partial
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessStart
from launch.events.process import ProcessExited, ProcessStarted
from launch.logging import get_logger
from launch_ros.actions import Node

from symform_ros.bringup.setup import BACKENDS
from symform_ros.errors import InputError
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import UNNAMED

LANDING_TIME = "300"  # s that launch must wait after Ctrl-C before it escalates to SIGTERM

# The launch arguments, each with its description.
_COMMON_ARGUMENTS = {
    "set": "Overrides, such as 'control.max_speed=2 formation.edge=3'",
    "law": "A law in place of the paper's: its name, or FILE.py:CLASS",
    "namespace": "The fleet's namespace",
    "use_sim_time": "true or false. By default true in this package's simulations only",
    "log_level": "Of every node, such as debug",
    "ros_args": "More for every node, such as '-r /vicon/px4_1/px4_1:=/lab/one'",
}
_FLY_OPTIONS = {
    "calibrate": "all, or one drone's name: fly small steps in place, and identify the vehicles",
    "out": "Output folder. By default a new one under ./runs",
    "view_port": "Port of the live view",
    "domain": "ROS domain of a simulation. By default the first free one from 77",
    "px4_dir": "PX4's folder, for gazebo and sih. By default $PX4_DIR or ~/PX4-Autopilot",
    "px4_release": "Release of the types generated without px4_msgs. By default that of px4_dir",
}
_FLY_FLAGS = {
    "wait": "Wait for /formation/takeoff, as hardware always does",
    "stay": "As wait, and stay for another flight after each landing, until Ctrl-C",
    "force": "Fly even if the checks object",
    "onboard": "The drones run drone.launch.py themselves: start only the ground station",
    "separate": "A process for each node: more CPU, more isolation",
    "headless": "No Gazebo window",
    "rviz": "Open RViz",
    "view": "Serve a live 3D page to this machine's browser",
    "strict": "Fail for any broken promise, such as a lost drone or a skipped step",
}
_COMPANION_ARGUMENTS = {
    "params_file": "Parameters for its nodes",
    "out": "A folder for the nodes' logs. By default they are with launch's own",
    "force": "No effect: the coordinator does the checking",
    "separate": "No effect: each node is a process",
}

_FAILURE_MESSAGE = "symform did not succeed"
_EXIT_NEGATIVE_VERDICT = 1
_EXIT_BAD_INPUT = 2


def fleet(scenario: str | None = None) -> LaunchDescription:
    """Describe a whole flight. Without a default scenario, `scenario:=` is required."""
    backend = DeclareLaunchArgument(
        "backend", default_value="embedded", choices=list(BACKENDS), description="What to fly on"
    )
    return LaunchDescription(
        [
            _declare_scenario(scenario),
            backend,
            *_declare_optional(_COMMON_ARGUMENTS | _FLY_OPTIONS),
            *_declare_flags(_FLY_FLAGS),
            OpaqueFunction(function=_fly_actions),
        ]
    )


def companion() -> LaunchDescription:
    """Describe the nodes that run on one real drone's companion computer."""
    return LaunchDescription(
        [
            _declare_scenario(None),
            DeclareLaunchArgument("drone", description="This drone's name in the scenario"),
            *_declare_optional(_COMMON_ARGUMENTS | _COMPANION_ARGUMENTS),
            OpaqueFunction(function=_drone_nodes),
        ]
    )


def _declare_scenario(default: str | None) -> DeclareLaunchArgument:
    description = "A scenario file, or a shipped one's name"
    return DeclareLaunchArgument("scenario", default_value=default, description=description)


def _declare_optional(descriptions: dict[str, str]) -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in descriptions.items()
    ]


def _declare_flags(descriptions: dict[str, str]) -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(
            name, default_value="false", choices=["true", "false"], description=description
        )
        for name, description in descriptions.items()
    ]


def _ros_arguments(config: dict[str, str]) -> list[str]:
    """Return what follows --ros-args for every node."""
    words = shlex.split(config["ros_args"])
    if config["use_sim_time"]:
        words += ["-p", f"use_sim_time:={config['use_sim_time']}"]
    if config["log_level"]:
        words += ["--log-level", config["log_level"]]
    return words


def _drone_nodes(context: LaunchContext) -> list[Node]:
    """Return a drone's bridge, formation node and any standby. Only bad input fails the launch."""
    config = context.launch_configurations
    drone = config["drone"].strip("/") or UNNAMED
    namespace = f"{config['namespace'].rstrip('/')}/{drone}" if config["namespace"] else drone
    parameters = {"scenario": config["scenario"], "drone": drone}
    if config["set"].strip():
        parameters["set"] = shlex.split(config["set"])
    if config["law"]:
        parameters["law"] = config["law"]
    parameter_files = [config["params_file"]] if config["params_file"] else []
    log_env = {"ROS_LOG_DIR": str(Path(config["out"], "logs"))} if config["out"] else None
    return [
        Node(
            package="symform_ros",
            executable=executable,
            namespace=namespace,
            parameters=[*parameter_files, parameters],
            ros_arguments=_ros_arguments(config) or None,
            additional_env=log_env,
            output="screen",
            sigterm_timeout=LANDING_TIME,
            on_exit=partial(_fail_launch_on, {_EXIT_BAD_INPUT}),
        )
        for executable in ("px4_bridge", "formation", *_standby_if_elected(config))
    ]


def _standby_if_elected(config: dict[str, str]) -> list[str]:
    try:
        scenario = load_scenario(config["scenario"], shlex.split(config["set"]))
    except InputError:
        return []  # the nodes say what is wrong
    return ["standby"] if scenario.elects_coordinator else []


def _fly_actions(context: LaunchContext) -> list[Node | RegisterEventHandler]:
    """Return the actions that run `symform fly`, with the launch arguments as its options."""
    config = context.launch_configurations
    options = (*_FLY_OPTIONS, "law")
    argv = ["fly", config["scenario"], f"--backend={config['backend']}"]
    argv += [f"--set={setting}" for setting in shlex.split(config["set"])]
    argv += [f"--{name.replace('_', '-')}={config[name]}" for name in options if config[name]]
    argv += [f"--{name}" for name in _FLY_FLAGS if config[name] == "true"]
    flight = Node(
        package="symform_ros",
        executable="symform",
        namespace=config["namespace"] or None,
        arguments=argv,
        ros_arguments=_ros_arguments(config) or None,
        output="screen",
        output_format="{line}",
        sigterm_timeout=LANDING_TIME,
        on_exit=partial(_fail_launch_on, None),
    )
    on_start = OnProcessStart(target_action=flight, on_start=_hide_expected_exits)
    return [RegisterEventHandler(on_start), flight]


def _hide_expected_exits(event: ProcessStarted, context: LaunchContext) -> None:
    """Hide launch's "process has died" line after a negative verdict or bad input.

    Neither is a crash, and `symform fly` has already printed the reason. The log record holds the
    exit status only in its text. The match decides nothing but whether the line is shown.
    """

    def is_shown(record: logging.LogRecord) -> bool:
        expected = (_EXIT_NEGATIVE_VERDICT, _EXIT_BAD_INPUT)
        return not any(f"exit code {status}," in record.getMessage() for status in expected)

    get_logger(event.process_name).addFilter(is_shown)


def _fail_launch_on(
    statuses: set[int] | None, event: ProcessExited, context: LaunchContext
) -> None:
    """Fail the launch if the process exited with one of `statuses`, or for None with any but 0.

    Only an exception gives launch an exit status of 1. The exception adds nothing to what the
    process has printed, so it is kept out of launch's log.
    """
    if event.returncode and (statuses is None or event.returncode in statuses):
        get_logger("launch").addFilter(lambda record: _FAILURE_MESSAGE not in record.getMessage())
        raise RuntimeError(_FAILURE_MESSAGE)
