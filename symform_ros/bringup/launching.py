"""What the launch files describe: a whole flight by `symform fly`, or one drone's two nodes."""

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
from symform_ros.scenario.model import UNNAMED

LANDING_TIME = "300"  # s that launch must wait after Ctrl-C before it escalates

_COMMON = {
    "set": "Overrides, such as 'control.max_speed=2 formation.edge=3'",
    "namespace": "The fleet's namespace",
    "use_sim_time": "true or false. By default true in this package's simulations only",
    "log_level": "Of every node, such as debug",
    "ros_args": "More for every node, such as '-r /vicon/px4_1/px4_1:=/lab/one'",
}
_VALUES = {
    "calibrate": "all, or one drone's name: fly small steps in place, and identify the vehicles",
    "out": "Output folder. By default a new one under ./runs",
    "view_port": "Port of the live view",
    "domain": "ROS domain of a simulation. By default the first free one from 77",
    "px4_dir": "PX4's folder, for gazebo and sih. By default $PX4_DIR or ~/PX4-Autopilot",
    "px4_release": "Release of the types generated without px4_msgs. By default that of px4_dir",
}
_SWITCHES = {
    "wait": "Wait for /formation/takeoff, as hardware always does",
    "force": "Fly even if the checks object",
    "onboard": "The drones run drone.launch.py themselves: start only the ground station",
    "separate": "A process for each node: more CPU, more isolation",
    "headless": "No Gazebo window",
    "rviz": "Open RViz",
    "view": "Serve a live 3D page to this machine's browser",
    "strict": "Fail also for a lost drone or a skipped step",
}
_COMPANION = {
    "params_file": "Parameters for both nodes",
    "out": "A folder for the nodes' logs. By default they are with launch's own",
    "force": "No effect: the coordinator does the checking",
    "separate": "No effect: each node is a process",
}
_FAILED = "symform did not succeed"
_BAD_INPUT = 2  # exit status


def fleet(scenario: str | None = None) -> LaunchDescription:
    """Describe a whole flight. Without a default scenario, `scenario:=` is required."""
    backend = DeclareLaunchArgument(
        "backend", default_value="embedded", choices=list(BACKENDS), description="What to fly on"
    )
    switches = (
        DeclareLaunchArgument(n, default_value="false", choices=["true", "false"], description=d)
        for n, d in _SWITCHES.items()
    )
    arguments = _scenario(scenario), backend, *_optional(_COMMON | _VALUES), *switches
    return LaunchDescription([*arguments, OpaqueFunction(function=_fly)])


def companion() -> LaunchDescription:
    """Describe one real drone's nodes."""
    drone = DeclareLaunchArgument("drone", description="This drone's name in the scenario")
    arguments = _scenario(None), drone, *_optional(_COMMON | _COMPANION)
    return LaunchDescription([*arguments, OpaqueFunction(function=_drone_nodes)])


def _scenario(default: str | None) -> DeclareLaunchArgument:
    meaning = "A scenario file, or a shipped one's name"
    return DeclareLaunchArgument("scenario", default_value=default, description=meaning)


def _optional(meanings: dict[str, str]) -> list[DeclareLaunchArgument]:
    return [DeclareLaunchArgument(n, default_value="", description=d) for n, d in meanings.items()]


def _ros_arguments(given: dict[str, str]) -> list[str]:
    words = shlex.split(given["ros_args"])
    if given["use_sim_time"]:
        words += ["-p", f"use_sim_time:={given['use_sim_time']}"]
    if given["log_level"]:
        words += ["--log-level", given["log_level"]]
    return words


def _drone_nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    drone = given["drone"].strip("/") or UNNAMED
    settings = {"scenario": given["scenario"], "drone": drone}
    settings |= {"set": shlex.split(given["set"])} if given["set"].strip() else {}
    logs = {"ROS_LOG_DIR": str(Path(given["out"], "logs"))} if given["out"] else None
    return [
        Node(
            package="symform_ros",
            executable=executable,
            namespace=f"{given['namespace'].rstrip('/')}/{drone}" if given["namespace"] else drone,
            parameters=[*filter(None, [given["params_file"]]), settings],
            ros_arguments=_ros_arguments(given) or None,
            additional_env=logs,
            output="screen",
            sigterm_timeout=LANDING_TIME,
            on_exit=partial(_fail_launch_on, {_BAD_INPUT}),
        )
        for executable in ("px4_bridge", "formation")
    ]


def _fly(context: LaunchContext) -> list[Node | RegisterEventHandler]:
    given = context.launch_configurations
    argv = ["fly", given["scenario"], f"--backend={given['backend']}"]
    argv += [f"--set={setting}" for setting in shlex.split(given["set"])]
    argv += [f"--{n.replace('_', '-')}={given[n]}" for n in _VALUES if given[n]]
    argv += [f"--{name}" for name in _SWITCHES if given[name] == "true"]
    flight = Node(
        package="symform_ros",
        executable="symform",
        namespace=given["namespace"] or None,
        arguments=argv,
        ros_arguments=_ros_arguments(given) or None,
        output="screen",
        output_format="{line}",
        sigterm_timeout=LANDING_TIME,
        on_exit=partial(_fail_launch_on, None),
    )
    return [RegisterEventHandler(OnProcessStart(target_action=flight, on_start=_hush)), flight]


def _hush(event: ProcessStarted, context: LaunchContext) -> None:
    """A verdict of no, or a refusal, is not a process that "has died". It has said why itself."""

    def is_news(record: logging.LogRecord) -> bool:
        return not any(f"exit code {status}," in record.getMessage() for status in (1, _BAD_INPUT))

    get_logger(event.process_name).addFilter(is_news)


def _fail_launch_on(
    statuses: set[int] | None, event: ProcessExited, context: LaunchContext
) -> None:
    """Only an exception gives launch an exit status of 1. This one needs no line of its own."""
    if event.returncode and (statuses is None or event.returncode in statuses):
        get_logger("launch").addFilter(lambda record: _FAILED not in record.getMessage())
        raise RuntimeError(_FAILED)
