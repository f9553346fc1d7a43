"""The real `ros2` tools, against a package that colcon has built."""

import os
import shutil
import signal
import subprocess

import pytest
from graph import PATIENCE, LiveFlight, started
from helpers import ROOT

from symform_ros.embedded import isolation

pytestmark = [
    pytest.mark.graph,
    pytest.mark.skipif(
        not (shutil.which("ros2") and shutil.which("colcon")),
        reason="ros2 and colcon are not installed",
    ),
]


@pytest.fixture(scope="module")
def ros2(tmp_path_factory):
    """Return a function that makes a `ros2` command line, in a fresh workspace."""
    workspace = tmp_path_factory.mktemp("workspace")
    shutil.copytree(
        ROOT, workspace / "src/symform_ros", ignore=shutil.ignore_patterns(".*", "runs", "build")
    )
    subprocess.run(["colcon", "build"], cwd=workspace, check=True, capture_output=True)
    return lambda *words: [
        "bash",
        "-c",
        f'cd {workspace}; . install/setup.bash; exec ros2 "$@"',
        "-",
        *words,
    ]


def output(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    return result.returncode, result.stdout + result.stderr


def test_launch_flies_and_the_tools_look_in(ros2, tmp_path):
    with isolation.own_domain() as domain:
        env = isolation.isolated(os.environ, domain)
    command = ros2(
        "launch",
        "symform_ros",
        "four_drones.launch.py",
        f"out:={tmp_path}",
        f"domain:={domain}",
        "set:=sim.duration=500",
    )
    with started(command, stdin=subprocess.DEVNULL) as process:
        flight = LiveFlight(tmp_path, process, domain)
        try:
            flight.wait_for_formation()
            for words, expected in [
                ("node list --no-daemon --spin-time 3", "/px4_1/px4_bridge"),
                (
                    "topic echo --no-daemon --once /px4_1/pose geometry_msgs/msg/PoseStamped",
                    "frame_id: world",
                ),
                ("service call /formation/hold std_srvs/srv/Trigger", "success=True"),
                ("service call /formation/resume std_srvs/srv/Trigger", "success=True"),
                ("param set --no-daemon --spin-time 3 /coordinator edge 0.3", "Use a longer edge"),
            ]:
                assert expected in output(ros2(*words.split()), env=env)[1]
            flight.wait_for_formation(25)
        finally:
            process.send_signal(signal.SIGINT)
            _, run = flight.finish()
            flight.close()
    assert (run["succeeded"], run["landed"]) == (True, True)


def test_launch_refuses_an_unstable_scenario(ros2):
    status, said = output(
        ros2(
            "launch",
            "symform_ros",
            "formation.launch.py",
            "scenario:=six_drones",
            "set:=control.gains=[1.2]",
        )
    )
    assert (status, "These work" in said) == (1, True)


def test_the_drone_launch_file_passes_its_arguments_on(ros2):
    _, said = output(
        ros2("launch", "symform_ros", "drone.launch.py", "scenario:=dome", "drone:=px4_1")
    )
    assert "measured `start`" in said  # refused before any node starts
