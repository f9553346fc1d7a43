"""Flights on real PX4, wherever it is installed: in PX4_DIR or ~/PX4-Autopilot."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from graph import flying
from helpers import fault

from symform_ros.bringup import sitl
from symform_ros.bringup.interfaces import release_of
from symform_ros.errors import InputError

from geometry_msgs.msg import PoseStamped  # isort: skip

pytestmark = pytest.mark.graph
TRIANGLE = (
    "steps=[]",
    "formation={shape: triangle, edge: 2, center: [0, 0, 1.5]}",
    "sim.duration=8",
)


@pytest.fixture
def tree():
    try:
        return sitl.px4_folder(None)
    except InputError as missing:
        pytest.skip(str(missing))


@pytest.fixture(params=["sih", "gazebo"])
def backend(request, tree):
    if not (shutil.which("MicroXRCEAgent") or shutil.which("micro-xrce-dds-agent")):
        pytest.skip("the Micro XRCE-DDS Agent is not installed")
    if request.param == "gazebo" and not shutil.which("gz"):
        pytest.skip("Gazebo is not installed")
    if not sitl.has_truth(tree, request.param):
        pytest.skip("this PX4 was built without MAVLink")
    return request.param


def on_px4(folder, backend, *settings):
    options = f"--backend={backend}", "--headless"
    return flying(folder, "show", *TRIANGLE, *settings, options=options, stdout=subprocess.PIPE)


def working_in(folder):
    """Return the commands of the processes that a flight started, helpers included."""
    commands = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").resolve(strict=True).is_relative_to(folder):
                commands.append((process / "cmdline").read_text(errors="replace"))
    return commands


def test_the_installed_tree_matches_a_release(tree):
    assert release_of(tree)[1] == []


def test_a_flight_on_noisy_faulty_capture_outlasts_a_starved_px4(tmp_path, backend):
    settings = "sim.pose_noise=0.003", "poses.delay=0.04", fault("pose_loss", 2, 0.6)
    with on_px4(tmp_path, backend, *settings, "formation.tolerance=0.1") as flight:
        standing = [
            m.pose.position.x for m in flight.receive(PoseStamped, "/vicon/px4_1/px4_1", 40)
        ]
        flight.wait_for_formation(0.5)
        px4 = int((tmp_path / "logs/px4_1.px4.pid").read_text())
        os.kill(px4, signal.SIGSTOP)
        time.sleep(1)
        os.kill(px4, signal.SIGCONT)
        flight.wait_for(lambda: "landing" in flight.events)
        status, run = flight.finish()
        printed = flight.process.stdout.read()
    assert 0.0015 < np.std(standing) < 0.008
    # SIH's drag may make the response monitor suggest --calibrate.
    drone_events = [
        event for event in flight.events if "px4_" in event and "--calibrate" not in event
    ]
    assert drone_events == ["px4_2: it has no pose"]
    assert (status, run["judged_on"], run["landed"]) == (0, "truth", True), printed
    assert "3 of 3 drones in the simulator" in printed
    assert "Check the agent" not in printed
    assert "EKF2_GPS_CTRL: curr: 7 -> new: 0" in (tmp_path / "logs/px4_1.px4.log").read_text()
    assert not working_in(tmp_path)


def test_sigkill_during_start_up_leaves_nothing(tmp_path, backend):
    with on_px4(tmp_path, backend) as flight:
        flight.wait_for(lambda: any("rcS" in command for command in working_in(tmp_path)))
        flight.process.kill()
        flight.wait_for(lambda: not working_in(tmp_path))


@pytest.mark.long
def test_five_drones_lose_the_station_and_a_leader_in_a_move_and_fly_home(tmp_path, backend):
    options = f"--backend={backend}", "--headless"
    station_lost = "sim.faults=[{at: 8, kind: coordinator_loss}]"
    with flying(tmp_path, "elected", station_lost, options=options) as flight:
        flight.wait_for(lambda: flight.order and flight.order.leader >= 0)
        flight.wait_for_formation(elapsed=10.5)
        leader = f"px4_{flight.order.leader + 1}"
        for node in ("standby", "bridge"):
            flight.kill(f"{node}:{leader}")
        _, run = flight.finish()
    assert run["leaders"][:2] == ["station", leader] and run["lost"] == [leader], flight.events
    assert run["formed"] and not (run["failure"] or run["steps_not_flown"] or run["off_spot"])
    assert run["min_separation"] > 0.8 and not run["crashed"]


@pytest.mark.long
def test_three_drones_form_on_visual_odometry_and_sightings_alone(tmp_path, backend):
    drones = ", ".join(
        f"{{name: px4_{n}, start: [{2 * n}, {2 * (n % 2)}, 0], yaw_deg: {110 * n}}}"
        for n in (1, 2, 3)
    )
    settings = "poses.source=relative", f"drones=[{drones}]", "formation.center=[0, 0, 2]"
    with on_px4(tmp_path, backend, *settings, "sim.duration=12") as flight:
        status, run = flight.finish()
    assert (status, run["judged_on"], run["lost"]) == (0, "truth", []), run
    assert run["frame_drift"] < 0.5
    assert "EKF2_GPS_CTRL: curr: 7 -> new: 0" in (tmp_path / "logs/px4_1.px4.log").read_text()
