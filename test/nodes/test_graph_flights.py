"""Whole flights on real nodes over real DDS."""

import importlib.util
import itertools
import math
import os
import pty
import signal
import subprocess
import threading
import time
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from graph import SYMFORM, flying
from helpers import ROOT

from symform_ros.bringup.interfaces import RELEASES
from symform_ros.report.recording import read_log

from diagnostic_msgs.msg import DiagnosticArray  # isort: skip
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped  # isort: skip
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters  # isort: skip
from rclpy.parameter import Parameter  # isort: skip
from rosgraph_msgs.msg import Clock  # isort: skip
from std_msgs.msg import Float64, String  # isort: skip
from visualization_msgs.msg import MarkerArray  # isort: skip

pytestmark = pytest.mark.graph
PLAIN = (
    "steps=[]",
    "formation.rpy_deg=[0,0,0]",
    "poses.source=px4",
    "safety.land_at=here",
    "sim.speed=2",
)
TETRAHEDRON = *PLAIN, "formation.shape=tetrahedron", "formation.center=[0,0,2]"
TRIANGLE = *PLAIN, "formation.shape=triangle", "formation.center=[0,0,2]", "sim.duration=6"


def diagnostics(flight):
    return {s.name: s.message for s in flight.receive(DiagnosticArray, "/diagnostics")[0].status}


def test_the_papers_flight_experiment(tmp_path):
    options = [f"--px4-release={RELEASES[-1]}"]
    with flying(tmp_path, "four_drones", "sim.speed=2", options=options) as flight:
        flight.wait_for_formation(1)
        nodes = set(flight.node.get_node_names_and_namespaces())
        assert {("formation", "/px4_1"), ("px4_bridge", "/px4_4"), ("coordinator", "/")} <= nodes
        if not importlib.util.find_spec("px4_msgs"):
            assert flight.node.count_publishers("/px4_1/fmu/out/vehicle_status_v4") == 1
            assert flight.node.count_publishers("/px4_1/fmu/out/vehicle_land_detected") == 1
        commands = flight.receive(TwistStamped, "/px4_1/cmd_vel", 50)
        stamps = [m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in commands]
        assert np.median(np.diff(stamps)) == pytest.approx(0.02, abs=1e-3)  # of simulated time
        assert flight.receive(PoseStamped, "/px4_2/pose")[0].pose.position.z > 0.5
        assert flight.receive(PointStamped, "/formation/centroid")[0].point.z > 1
        assert 0 < flight.receive(Float64, "/formation/shape_error")[0].data < 5
        assert abs(flight.receive(Float64, "/formation/distance_error")[0].data) < 0.5
        markers = flight.receive(MarkerArray, "/formation/markers")[0].markers
        assert {m.ns for m in markers if m.points} == {"drones", "edges", "targets", "fence"}
        assert diagnostics(flight)["px4_3"] == "flying"
        drone = flight.receive(DiagnosticArray, "/diagnostics")[0].status[1]
        assert {value.key: value.value for value in drone.values}["px4 rate"].endswith(" Hz")
        status, run = flight.finish()
    assert (status, run["formed"], run["landed"]) == (0, True, True)
    assert run["min_separation"] >= 0.4
    assert run["max_command"] <= 0.7 + 1e-4
    assert {row["phase"] for row in flight.trajectory()} >= {
        "ground",
        "takeoff",
        "formation",
        "landing",
    }
    assert read_log(tmp_path / "flight.mcap").events[-1][1] == "all down"
    links = run["links"]["px4_1"]
    assert links["coordinator"]["latency"] <= 0.02
    for link in ("capture", "px4", "neighbours"):
        assert links[link]["rate"] == pytest.approx(50, rel=0.2)


@pytest.mark.long
def test_the_oldest_px4_release(tmp_path):
    with flying(tmp_path, "show", *TRIANGLE, options=[f"--px4-release={RELEASES[0]}"]) as flight:
        flight.wait_for_formation()
        if not importlib.util.find_spec("px4_msgs"):
            assert flight.node.count_publishers("/px4_1/fmu/out/vehicle_status") == 1
            assert flight.node.count_publishers("/px4_1/fmu/out/vehicle_land_detected") == 0
        status, run = flight.finish()
    assert (status, run["formed"], run["landed"]) == (0, True, True)


def set_parameter(flight, name, value):
    parameter = Parameter(name, value=value).to_parameter_msg()
    return flight.call(
        SetParameters, "/coordinator/set_parameters", parameters=[parameter]
    ).results[0]


@pytest.mark.long
def test_an_operator_flies_it_by_hand(tmp_path):
    with flying(tmp_path, "show", *TETRAHEDRON, "sim.duration=500", options=["--wait"]) as flight:
        assert not flight.trigger("hold").success
        command = [
            *SYMFORM,
            "preflight",
            tmp_path / "scenario.json",
            "--backend=embedded",
            f"--domain={flight.domain}",
        ]
        checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=100)
        assert (checked.returncode, checked.stdout.count("PASS px4_")) == (0, 4)
        assert flight.order is None  # nothing arms by itself
        assert flight.trigger("takeoff").success
        flight.wait_for_formation(1)

        for name, value, reason in [
            ("edge", -1.0, ""),
            ("edge", 0.5, "longer edge"),
            ("shape", "cube", "needs 8"),
            ("center", [0.0, 0.0, math.nan], "expected a number"),
            ("rpy_deg", "up", "a list of 3"),
        ]:
            result = set_parameter(flight, name, value)
            assert not result.successful
            assert result.reason
            assert reason in result.reason
        assert flight.order.epoch == 1
        for name, value in [("shape", "square"), ("edge", 3), ("center", [1, 0, 3])]:
            assert set_parameter(flight, name, value).successful
        names = ["shape", "edge", "center", "rpy_deg"]
        values = flight.call(GetParameters, "/coordinator/get_parameters", names=names).values
        assert (values[0].string_value, list(values[2].double_array_value)) == ("square", [1, 0, 3])
        described = flight.call(
            DescribeParameters, "/coordinator/describe_parameters", names=names
        ).descriptors
        assert all(
            d.description and (d.floating_point_range or d.name == "shape") for d in described
        )

        assert flight.trigger("hold").success
        flight.wait_for(lambda: flight.order.paused)
        assert flight.trigger("resume").success
        flight.wait_for_formation(flight.order.elapsed + 9, epoch=2)
        assert flight.trigger("land").success
        status, run = flight.finish()
    assert (status, run["landed"]) == (0, True)
    last = [row for row in flight.trajectory() if row["phase"] == "formation"][-40:]
    assert np.mean([[float(row[axis]) for axis in "xyz"] for row in last], axis=0) == pytest.approx(
        [1, 0, 3], abs=0.3
    )


@pytest.mark.long
def test_ctrl_c_lands_and_a_terminal_gets_a_table(tmp_path):
    terminal, screen = pty.openpty()
    shown = []

    def read():
        with suppress(OSError):
            while chunk := os.read(terminal, 65536):
                shown.append(chunk)

    threading.Thread(target=read, daemon=True).start()
    with flying(tmp_path, "show", *TETRAHEDRON, "sim.duration=500", stdout=screen) as flight:
        flight.wait_for_formation(1)
        flight.process.send_signal(signal.SIGINT)
        _, run = flight.finish()
    os.close(screen)
    assert run["landed"]
    assert (tmp_path / "report.html").stat().st_size > 10_000
    assert b"px4_4  formation" in b"".join(shown)
    assert b"\x1b[9F" in b"".join(shown)  # a headline, a header, four drones and three links


@pytest.mark.long
def test_a_slow_or_paused_simulator_drops_nobody(tmp_path):
    with flying(tmp_path, "show", *PLAIN, "formation.shape=triangle", "sim.speed=0.7") as flight:
        flight.wait_for_formation(0.5)
        flight.kill("simulator", signal.SIGSTOP)
        time.sleep(4)
        flight.kill("simulator", signal.SIGCONT)
        flight.wait_for_formation(3)
        assert not [event for event in flight.events if "lost" in event]
        assert flight.order.epoch == 1
        flight.process.kill()  # and the simulation dies with its supervisor
        flight.wait_for(lambda: not flight.processes())


@pytest.mark.long
def test_rubbish_on_the_topics_does_no_harm(tmp_path):
    with flying(tmp_path, "show", *TETRAHEDRON, "sim.duration=9") as flight:
        rubbish = []
        for value in (math.nan, math.inf, 1e20):
            pose = PoseStamped()
            twist = TwistStamped()
            pose.header.stamp.sec = 2**31 - 1
            pose.pose.position.x = value
            twist.twist.linear.z = value
            rubbish += [("/px4_1/pose", pose), ("/px4_2/cmd_vel", twist)]
        for topic in (
            "/formation/order",
            "/formation/plan",
            "/formation/consensus",
            "/px4_3/state",
            "/px4_3/report",
        ):
            rubbish += [
                (topic, String(data=text))
                for text in ("", "[]", '{"epoch":1,"values":[NaN,0,0,0,0]}')
            ]
        publishers = [(flight.node.create_publisher(type(m), topic, 1), m) for topic, m in rubbish]
        flight.wait_for_formation()
        in_turn = itertools.cycle(publishers)

        def publish_next():
            publisher, message = next(in_turn)
            publisher.publish(message)

        timer = flight.node.create_timer(0.013, publish_next)
        flight.wait_for_formation(4)
        timer.cancel()
        status, run = flight.finish()
    assert (status, run["landed"]) == (0, True)


@pytest.mark.long
def test_the_fleet_survives_sigkill_of_each_kind_of_node(tmp_path):
    with flying(
        tmp_path,
        "show",
        *PLAIN,
        "formation={shape: pentagon, center: [0, 0, 2]}",
        "sim.duration=9",
        options=["--separate"],
    ) as flight:
        flight.wait_for_formation(1)
        for node in ("coordinator", "formation:px4_1", "bridge:px4_4"):
            epoch = flight.order.epoch
            flight.kill(node)
            flight.wait_for_formation(epoch=epoch + 1)
        assert (flight.order.spec.shape, set(flight.order.dropped)) == ("polygon:3", {0, 3})
        status, run = flight.finish()
    assert (status, run["formed"], run["left_armed"]) == (1, True, ["px4_4"])  # its bridge is dead
    assert {row["z"] for row in flight.trajectory()[-5:]} == {"0.0000"}


@pytest.mark.long
def test_a_killed_recorder_loses_little_and_disturbs_nothing(tmp_path):
    with flying(tmp_path, "show", *TETRAHEDRON, "sim.duration=4") as flight:
        flight.wait_for_formation(2)
        flight.kill("recorder")
        elapsed = flight.order.elapsed
        flight.wait_for(lambda: flight.order.phase == "done")
        assert not flight.order.failure
        status, _ = flight.finish()
    forming = [
        frame.time
        for frame in read_log(tmp_path / "flight.mcap").frames
        if frame.phase == "formation"
    ]
    assert forming[-1] - forming[0] > elapsed - 1
    assert status == 1  # the report cannot judge what was not recorded


@pytest.mark.long
def test_injected_faults_and_onboard_consensus_in_shared_processes(tmp_path):
    faults = (
        "sim.faults=[{at: 1, kind: low_battery, drone: px4_2}, "
        "{at: 9, kind: coordinator_loss, duration: 2}]"
    )
    settings = "formation.shape=heptagon", "formation.center=[0,0,2]", "control.consensus=onboard"
    with flying(tmp_path, "show", *PLAIN, *settings, faults, "sim.duration=10") as flight:
        assert flight.receive(Clock, "/clock")
        flight.wait_for(lambda: flight.order and flight.order.phase == "landing")
        status, run = flight.finish()
    assert (status, run["landed"]) == (0, True)
    assert {"px4_2 is lost: its battery is low", "took over a flight in progress"} <= set(
        flight.events
    )


@pytest.mark.long
def test_a_recording_played_at_a_waiting_fleet_and_a_flying_one_changes_nothing(tmp_path):
    topics = ["/formation/order", "/formation/plan", "/formation/consensus"]
    topics += [f"/px4_{n}/{leaf}" for n in (1, 2, 3) for leaf in ("state", "report")]
    recorded = []
    with flying(tmp_path / "first", "show", *TRIANGLE) as flight:
        for topic in topics:
            note = partial(lambda topic, message: recorded.append((topic, message)), topic)
            flight.node.create_subscription(String, topic, note, 50)
        flight.wait_for(lambda: flight.order and flight.order.phase == "done")
    output_file = tmp_path / "output.txt"
    with (
        output_file.open("w") as output,
        flying(tmp_path / "second", "show", *TRIANGLE, options=["--wait"], stdout=output) as flight,
    ):
        # A node keeps to the first publisher, so each must have received from the live drones.
        flight.wait_for(lambda: "All drones are ready" in output_file.read_text())
        flight.wait_for(lambda: set(diagnostics(flight).values()) == {"ground"})
        publishers = {topic: flight.node.create_publisher(String, topic, 50) for topic in topics}
        played = []

        def play():
            topic, message = recorded[len(played) % len(recorded)]
            played.append(publishers[topic].publish(message))

        flight.node.create_timer(0.004, play)
        flight.wait_for(lambda: len(played) > len(recorded))
        assert flight.receive(PoseStamped, "/px4_1/pose")[0].pose.position.z < 0.01
        assert (flight.events, flight.process.poll()) == ([], None)
        assert flight.trigger("takeoff").success
        flight.wait_for(lambda: "all down" in flight.events)
        status, run = flight.finish()
    assert (status, run["formed"]) == (0, True), flight.events


@pytest.mark.long
def test_neighbours_follow_a_killed_drone_in_the_capture_stream(tmp_path):
    settings = *TETRAHEDRON, "poses.source=vicon_receiver", "sim.duration=9"
    with flying(tmp_path, "show", *settings) as flight:
        flight.wait_for_formation(1)
        flight.kill("bridge:px4_2")
        flight.wait_for(lambda: flight.order.silent == (1,))
        flight.wait_for(lambda: subscribers(flight, "/vicon/px4_2/px4_2").count("formation") == 3)
        assert "formation" not in subscribers(flight, "/vicon/px4_1/px4_1")
        flight.process.kill()
        flight.wait_for(lambda: not flight.processes())


def subscribers(flight, topic):
    return [info.node_name for info in flight.node.get_subscriptions_info_by_topic(topic)]
