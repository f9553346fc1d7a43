"""Preflight against fleets that are wired up wrongly, and the guards around hardware."""

import importlib.util
import os
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest
from graph import SYMFORM, started
from helpers import ROOT

from symform_ros.bringup import hardware, interfaces, isolation
from symform_ros.errors import InputError

pytestmark = pytest.mark.graph
generated = pytest.mark.skipif(
    bool(importlib.util.find_spec("px4_msgs")), reason="an installed px4_msgs wins"
)
SIMULATOR = (
    sys.executable,
    "-m",
    "symform_ros.nodes",
    "four_drones",
    "simulator",
    "--backend=embedded",
)
MUTE = (
    sys.executable,
    "-c",
    """
import time, rclpy
from symform_ros.flight.px4_bridge import px4
from symform_ros.nodes.runtime import wire
rclpy.init()
node = rclpy.create_node("mute")
wire.px4_publisher(node, "px4_1", px4.VehicleStatus, wire.PX4_OUT)
time.sleep(100)
""",
)


@generated
@pytest.mark.parametrize(
    ("peers", "release", "expected"),
    [
        ([SIMULATOR], "1.18", "PASS px4_1: system id 1, battery 100%, at (-1.30, -0.80,"),
        ([SIMULATOR], "1.14", "FAIL px4_1: versions: PX4 publishes /px4_1/fmu/out/vehicle_"),
        ([MUTE], "1.18", "FAIL px4_1: versions: PX4's topics exist but deliver nothing"),
        ([SIMULATOR] * 2, "1.18", "namespace: 2 boards publish as /px4_1"),
        ([], "1.18", "FAIL px4_1: link: nothing from /px4_1/fmu/out"),
    ],
    ids=["good", "other release", "mute", "two boards", "nothing"],
)
@pytest.mark.long
def test_preflight_names_the_cause(peers, release, expected):
    with ExitStack() as stack:
        domain = stack.enter_context(isolation.reserve_domain())
        theirs, ours = (
            isolation.isolated(os.environ | interfaces.px4_msgs_environment(r), domain)
            for r in (release, "1.18")
        )
        for peer in peers:
            stack.enter_context(started(peer, env=theirs))
        command = [*SYMFORM, "preflight", "four_drones", f"--domain={domain}", "--timeout=4"]
        result = subprocess.run(
            command, env=ours, cwd=ROOT, capture_output=True, text=True, timeout=100
        )
    assert expected in result.stdout
    assert (result.returncode, result.stdout.count("\n")) == (int("PASS" not in expected), 4)
    if "PASS" in expected:  # its temporary bridges are not across the network
        assert re.search(r"px4: \d+ Hz, latency unknown, .* coordinator: unknown", result.stdout)


@generated
@pytest.mark.long
def test_preflight_says_that_px4_msgs_is_missing():
    with isolation.reserve_domain() as domain:
        command = [*SYMFORM, "preflight", "four_drones", f"--domain={domain}", "--timeout=1"]
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=100)
    assert (result.returncode, result.stdout.count("px4_msgs is not installed")) == (1, 4)


@generated
def test_a_px4_msgs_without_one_of_our_messages_gets_one_message(tmp_path):
    (tmp_path / "px4_msgs").mkdir()
    (tmp_path / "px4_msgs/msg.py").write_text("class VehicleGnss: ...\n")
    script = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        "from symform_ros.nodes.runtime.wire import px4, px4_class; px4_class(px4.SensorGps)"
    )
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "InputError: the installed px4_msgs has no SensorGps" in result.stderr


@pytest.mark.parametrize(
    "peers",
    [
        {"ROS_STATIC_PEERS": "red;green"},
        {"ROS_DISCOVERY_SERVER": "station:11811"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "/lab.xml"},
        {"CYCLONEDDS_URI": "/lab.xml"},
    ],
    ids=lambda peers: next(iter(peers)),
)
def test_discovery_by_unicast_is_not_taken_for_a_simulation(monkeypatch, peers):
    monkeypatch.setattr(os, "environ", {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"})
    isolation.confine_this_process(80)
    assert isolation.is_confined()
    os.environ.update(peers)
    assert not isolation.is_confined()


@generated
@pytest.mark.long
def test_an_interrupted_build_recovers(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    build = "from symform_ros.bringup.interfaces import *; px4_msgs_environment('1.16')"
    with started(
        [sys.executable, "-c", build], stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        while process.stderr.read(1) not in ("%", ""):
            pass
        os.killpg(process.pid, 9)
    assert list(tmp_path.glob("*/*.partial"))
    env = os.environ | interfaces.px4_msgs_environment("1.16")
    check = (
        "from px4_msgs.msg import VehicleStatus; assert VehicleStatus.MESSAGE_VERSION == 1\n"
        "from symform_ros.bringup.interfaces import *; assert px4_msgs_environment('1.14') == {}"
    )
    assert subprocess.run([sys.executable, "-c", check], env=env, cwd=ROOT).returncode == 0


@generated
def test_hardware_refuses_the_wheels_and_the_generated_types(symform, monkeypatch):
    if not os.environ.get("ROS_DISTRO"):
        with (
            isolation.reserve_domain() as domain
        ):  # should the guard fail, nothing leaves this machine
            for name, value in isolation.localhost_settings(domain).items():
                monkeypatch.setenv(name, value)
            status, _, error = symform("fly", "four_drones", "--backend=hardware")
        assert (status, "not flown on the ROS wheels" in error) == (2, True)
    monkeypatch.setattr(hardware.importlib.metadata, "distributions", lambda name: [])
    monkeypatch.syspath_prepend(
        interfaces.px4_msgs_environment()["PYTHONPATH"].split(os.pathsep)[0]
    )
    with pytest.raises(InputError, match="the real px4_msgs"):
        isolation.require_real_installation()
