"""What the launch files describe: `symform fly`, with launch arguments for its options."""

import shlex
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from symform_ros.scenario.setup import BACKENDS

_VALUES = {
    "out": "Output folder. By default a new one under ./runs",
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
}
_LANDING_TIME = "300"  # s that launch waits after Ctrl-C before it escalates


def fleet(scenario: str | None = None) -> LaunchDescription:
    """Describe a whole flight. Without a default scenario, `scenario:=` is required."""
    return _described(
        scenario,
        DeclareLaunchArgument(
            "backend",
            default_value="embedded",
            choices=list(BACKENDS),
            description="What to fly on",
        ),
        *(DeclareLaunchArgument(n, default_value="", description=d) for n, d in _VALUES.items()),
        *map(_switch, _SWITCHES),
    )


def companion() -> LaunchDescription:
    """Describe one real drone's nodes."""
    return _described(
        None,
        DeclareLaunchArgument("drone", description="This drone's name in the scenario"),
        DeclareLaunchArgument("out", default_value="", description=_VALUES["out"]),
        *map(_switch, ("force", "separate")),
    )


def _switch(name: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(
        name, default_value="false", choices=["true", "false"], description=_SWITCHES[name]
    )


def _described(scenario: str | None, *arguments: DeclareLaunchArgument) -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value=scenario,
                description="A scenario file, or a shipped one's name",
            ),
            DeclareLaunchArgument(
                "set",
                default_value="",
                description="Overrides, such as 'control.max_speed=2 formation.edge=3'",
            ),
            *arguments,
            OpaqueFunction(function=_fly),
        ]
    )


def _fly(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    argv = ["fly", given["scenario"], f"--backend={given.get('backend', 'hardware')}"]
    argv += [f"--set={setting}" for setting in shlex.split(given["set"])]
    argv += [f"--{n.replace('_', '-')}={given[n]}" for n in (*_VALUES, "drone") if given.get(n)]
    argv += [f"--{name}" for name in _SWITCHES if given.get(name) == "true"]
    return [
        Node(
            package="symform_ros", executable="symform", arguments=argv, output="screen",
            output_format="{line}", sigterm_timeout=_LANDING_TIME, on_exit=_pass_on_failure,
        )
    ]  # fmt: skip


def _pass_on_failure(event: Any, context: LaunchContext) -> None:
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"symform fly ended with status {event.returncode}")
