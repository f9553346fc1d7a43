"""Preflight against fleets that are wired up wrongly, and the guards around hardware."""

import importlib.util
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from graph import SYMFORM, started
from helpers import ROOT

from symform_ros.bringup import hardware, interfaces, isolation
from symform_ros.errors import InputError
from symform_ros.nodes import streams

from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped  # isort: skip
from rclpy.serialization import deserialize_message, serialize_message  # isort: skip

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
from symform_ros.flight.vehicle import px4
from symform_ros.nodes import wire
rclpy.init()
wire.px4_publisher(node := rclpy.create_node("mute"), "px4_1", px4.VehicleStatus, wire.PX4_OUT)
time.sleep(100)
""",
)


@generated
@pytest.mark.parametrize(
    ("peers", "release", "said"),
    [
        ([SIMULATOR], "1.18", "PASS px4_1: system id 1, battery 100%, at (-1.30, -0.80,"),
        ([SIMULATOR], "1.14", "FAIL px4_1: versions: PX4 publishes /px4_1/fmu/out/vehicle_"),
        ([MUTE], "1.18", "FAIL px4_1: versions: PX4's topics exist but deliver nothing"),
        ([SIMULATOR] * 2, "1.18", "namespace: 2 boards publish as /px4_1"),
        ([], "1.18", "FAIL px4_1: link: nothing from /px4_1/fmu/out"),
    ],
    ids=["good", "other release", "mute", "two boards", "nothing"],
)
def test_preflight_names_the_cause(peers, release, said):
    with ExitStack() as stack:
        domain = stack.enter_context(isolation.own_domain())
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
    assert said in result.stdout
    assert (result.returncode, result.stdout.count("\n")) == (int("PASS" not in said), 4)


@generated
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
        with isolation.own_domain() as domain:  # should the guard fail, nothing leaves this machine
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


@pytest.mark.parametrize("frame", ["", "map", "world", "a_longer_name"])
@pytest.mark.parametrize("kind", [PoseStamped, TwistStamped, TransformStamped])
def test_packed_streams_are_what_rclpy_would_send(kind, frame):
    message, names = kind(), [frame, "px4_10"][: 1 + (kind is TransformStamped)]
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = (
        frame,
        12,
        500_000_000,
    )
    if kind is TransformStamped:
        message.child_frame_id, point = names[1], message.transform.translation
    else:
        point = message.pose.position if kind is PoseStamped else message.twist.linear
    point.x, point.y, point.z = 1.0, -2.0, 3.5
    assert streams.unpack(serialize_message(message), len(names)) == (
        12.5,
        names[-1].encode(),
        (1, -2, 3.5),
    )
    values = [1.0, -2.0, 3.5, 0, 0, 0] + [1] * (kind is not TwistStamped)
    assert (
        deserialize_message(streams.pack(12.5, streams.packed_names(*names), values), kind)
        == message
    )
