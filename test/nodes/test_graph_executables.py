"""The nodes as ordinary ROS 2 nodes: executables, namespaces, remapping and inspection."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from graph import PATIENCE, SYMFORM, LiveFlight, Observer, started
from helpers import ROOT

from symform_ros.bringup import isolation
from symform_ros.nodes.runtime import wire
from symform_ros.report.recording import read_log

from nav_msgs.msg import Odometry  # isort: skip
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters  # isort: skip
from rclpy.parameter import Parameter  # isort: skip
from rosgraph_msgs.msg import Clock  # isort: skip
from std_msgs.msg import String  # isort: skip

pytestmark = pytest.mark.graph
LAB = str(ROOT / "examples/lab.yaml")
READ_TF = """
import rclpy
from px4_msgs.msg import VehicleStatus
from tf2_msgs.msg import TFMessage
rclpy.init()
node = rclpy.create_node("listener")
seen = {}
note = lambda m: seen.update({t.child_frame_id: t for t in m.transforms})
node.create_subscription(TFMessage, "/tf", note, 10)
while len(seen) < 7:
    rclpy.spin_once(node)
for child, t in sorted(seen.items()):
    print(t.header.frame_id, child, t.transform.translation.z > 1)
"""


def executable(name, *ros_args):
    code = f"import sys; from symform_ros.cli.executables import {name}; sys.exit({name}())"
    return [sys.executable, "-c", code, "--ros-args", *ros_args]


@pytest.fixture
def domain():
    with isolation.reserve_domain() as reserved:
        yield reserved


@pytest.mark.long
def test_nodes_started_one_by_one_fly_answer_and_land_when_all_are_interrupted(tmp_path, domain):
    values = f"{{scenario: {LAB}, use_sim_time: true, set: [sim.duration=500], edge: 2.5}}"
    (tmp_path / "lab.yaml").write_text(f"/**: {{ros__parameters: {values}}}")
    common = "--params-file", str(tmp_path / "lab.yaml"), "-r", "/mocap/red/pose:=/cameras/one"
    commands = [
        executable("simulator", *common),
        executable("coordinator", *common, "-r", "__node:=conductor", "--log-level", "warn"),
        executable("recorder", *common, "-p", f"out:={tmp_path / 'out'}"),
    ]
    for drone in ("red", "green", "blue"):
        commands.append(executable("px4_bridge", *common, "-p", f"drone:={drone}"))
        commands.append(executable("formation", *common, "-r", f"__ns:=/{drone}"))
    options = {"env": isolation.isolated(os.environ, domain), "stderr": subprocess.PIPE}
    with ExitStack() as stack:
        processes = [stack.enter_context(started(command, **options)) for command in commands]
        lab = Observer(domain)
        stack.callback(lab.close)
        lab.wait_for_formation(1)
        assert lab.order.spec.edge == 2.5
        topics = dict(lab.node.get_topic_names_and_types())
        assert ("/cameras/one" in topics, "/mocap/red/pose" in topics) == (True, False)
        assert lab.receive(String, "/formation/phase", qos=wire.NEWEST)[0].data == "formation"
        assert lab.receive(String, "/red/status")[0].data == "flying, armed, battery 100%"
        for node in ("/sim/simulator", "/conductor", "/recorder", "/red/px4_bridge"):
            names = lab.call(ListParameters, f"{node}/list_parameters").result.names
            assert {"scenario", "use_sim_time"} <= set(names)
        (drone,) = lab.call(GetParameters, "/blue/formation/get_parameters", names=["drone"]).values
        assert drone.string_value == "blue"
        change = [Parameter("use_sim_time", value=False).to_parameter_msg()]
        answer = lab.call(SetParameters, "/blue/formation/set_parameters", parameters=change)
        assert not answer.results[0].successful
        lab.wait_for_formation(7)
        for process in processes:
            process.send_signal(signal.SIGINT)
        logs = [process.communicate(timeout=PATIENCE)[1] for process in processes]
    (run,) = json.loads((tmp_path / "out/summary.json").read_text())["runs"]
    assert (run["succeeded"], run["judged_on"]) == (True, "truth"), logs
    assert {process.returncode for process in processes} <= {0, -signal.SIGALRM}
    assert ("INFO" in logs[1], "down, disarmed" in logs[3]) == (False, True)


@pytest.mark.parametrize(
    ("name", "ros_args", "expected"),
    [
        ("formation", "-p scenaro:=show", "Did you mean scenario?"),
        ("formation", f"-p scenario:={LAB}", "-p drone:=red"),
        ("coordinator", "-p scenario:=six_drones -p set:=control.gains=[1.2]", "These work"),
        ("recorder", "-p scenario:=show --typo", "--ros-args: not understood"),
        ("simulator", "-p scenario:=show -p set:=poses.source=mocap4ros2", "backend:=embedded"),
        (
            "px4_bridge",
            f"-p scenario:={LAB} -p drone:=red -p use_sim_time:=true -r /mocap/red/pose:=pose",
            "the bridge itself publishes",
        ),
    ],
)
def test_bad_parameters_get_one_clear_message(name, ros_args, expected, domain):
    options = {"env": isolation.isolated(os.environ, domain), "cwd": ROOT, "timeout": PATIENCE}
    result = subprocess.run(
        executable(name, *ros_args.split()), capture_output=True, text=True, **options
    )
    assert (result.returncode, expected in result.stderr) == (2, True), result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.long
def test_a_simulator_does_not_publish_where_a_px4_already_does(domain):
    command = executable("simulator", "-p", f"scenario:={LAB}")
    options = {"env": isolation.isolated(os.environ, domain), "stderr": subprocess.PIPE}
    with started(command, **options), ExitStack() as stack:
        lab = Observer(domain)
        stack.callback(lab.close)
        lab.receive(Clock, "/clock")
        with started(command, **options) as second:
            assert "something else publishes /red/fmu/out" in second.communicate(timeout=60)[1]
            assert second.returncode == 2


@pytest.mark.long
def test_two_fleets_share_a_domain(tmp_path):
    with isolation.reserve_domain() as domain:
        pass  # found free; the flights take it
    names = "drones=[{name: ''}, {name: /drone_0}, {name: fleet/uav1}, {name: extra}]"
    fleets = {
        "/a": [f"--set={names}", "--namespace=a"],
        "/b": ["--set=formation.edge=3", "--ros-args", "-r", "__ns:=/b"],
    }
    (tmp_path / "both.yaml").write_text(
        "{formation: {shape: triangle}, poses: {source: vrpn_mocap}, sim: {duration: 500}}"
    )
    flights = []
    with ExitStack() as stack:
        for fleet, words in fleets.items():
            folder = tmp_path / fleet[1:]
            command = [*SYMFORM, "fly", tmp_path / "both.yaml", f"--out={folder}"]
            command += [f"--domain={domain}", *words]
            process = stack.enter_context(started(command, stdout=subprocess.PIPE))
            flight = LiveFlight(folder, process, domain, fleet)
            flights.append(flight)
            stack.callback(flight.close)
        first, second = flights
        environment_prefix = [first.process.stdout.readline() for _ in range(2)][1].partition(": ")[
            2
        ]
        first.wait_for_formation(0.2)
        moving = first.receive(Odometry, "/a/fleet/uav1/odom", 10)
        second.wait_for_formation(0.2)
        read_tf = ["bash", "-c", f'{environment_prefix}exec "$0" -c "$1"', sys.executable, READ_TF]
        frames = subprocess.check_output(read_tf, text=True, timeout=PATIENCE).splitlines()
        assert first.node.count_publishers("/a/fmu/in/trajectory_setpoint") == 1
        first.wait_for_formation(6)
        assert first.trigger("land").success
        first.wait_for(lambda: "landing" in first.events)
        second.wait_for_formation(9)
        assert second.trigger("land").success
        assert [flight.finish()[0] for flight in flights] == [0, 0]
    in_the_air = {"drone_0": True, "extra": False, "fleet/uav1": True, "px4_0": True}  # one spare
    assert frames[:4] == [f"world a/{name}/base_link {up}" for name, up in in_the_air.items()]
    assert moving[0].child_frame_id == "a/fleet/uav1/base_link"
    travel = np.subtract(*(wire.xyz(m.pose.pose.position) for m in (moving[9], moving[0])))
    time = np.subtract(*(wire.seconds(m.header.stamp) for m in (moving[9], moving[0])))
    speeds = [np.linalg.norm(wire.xyz(m.twist.twist.linear)) for m in moving]
    assert np.mean(speeds) == pytest.approx(np.linalg.norm(travel) / time, abs=0.15)
    assert np.isfinite(read_log(tmp_path / "a/flight.mcap").frames[-1].positions).all()


@pytest.mark.parametrize("source", ["odometry", "tf"])
@pytest.mark.long
def test_generic_capture_sources_pass_preflight(source, domain):
    from symform_ros.bringup.generating import prepend_paths
    from symform_ros.bringup.interfaces import generate_missing_types

    env = isolation.isolated(
        os.environ | prepend_paths(generate_missing_types(), os.environ), domain
    )
    poses = f"poses={{source: {source}, topic: '/cameras'}}"
    remapping = "/cameras:=/elsewhere"
    poses = poses.replace("/cameras", "/cameras/{body}") if source == "odometry" else poses
    remapping = remapping.replace("/cameras", "/cameras/red") if source == "odometry" else remapping
    simulator = executable("simulator", "-p", f"scenario:={LAB}", "-p", f'set:=["{poses}"]')
    preflight = [*SYMFORM, "preflight", LAB, f"--set={poses}", "--timeout=60"]
    with started([*simulator, "-r", remapping], env=env):
        result = subprocess.run(
            [*preflight, "--ros-args", "-r", remapping],
            env=env,
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
    assert "PASS red: system id 1, battery 100%, at (-1.50, -1.00, 0.00)" in result.stdout
