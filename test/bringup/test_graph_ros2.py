"""The real `ros2` tools, against a package that colcon has built."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest
from graph import PATIENCE, LiveFlight, Observer, processes_mentioning, started
from helpers import ROOT

from symform_ros.bringup import isolation

pytestmark = [
    pytest.mark.graph,
    pytest.mark.skipif(
        not (shutil.which("ros2") and shutil.which("colcon")),
        reason="ros2 and colcon are not installed",
    ),
]
LAB = ROOT / "examples/lab.yaml"
INCLUDING = f"""<launch>
  <push_ros_namespace namespace="lab"/>
  <set_remap from="/mocap/red/pose" to="/cameras/one"/>
  <let name="scenario" value="{LAB}"/>
  <let name="set" value="sim.duration=500"/>
  <let name="use_sim_time" value="true"/>
  {{}}
</launch>"""
INCLUDE = """<group><include file="$(find-pkg-share symform_ros)/launch/drone.launch.py">
  <arg name="scenario" value="$(var scenario)"/><arg name="drone" value="{}"/>
</include></group>"""


@pytest.fixture(scope="module", params=["copied", "symlinked"])
def ros2(request, tmp_path_factory):
    """Return a function that makes a `ros2` command line, in a fresh workspace."""
    workspace = tmp_path_factory.mktemp("workspace")
    ignored = shutil.ignore_patterns(".*", "runs", "build")
    shutil.copytree(ROOT, workspace / "src/symform_ros", ignore=ignored)
    build = ["colcon", "build"]
    if request.param == "symlinked":
        build.append("--symlink-install")
    subprocess.run(build, cwd=workspace, check=True, capture_output=True)

    def command(*words, first=":"):
        script = f'cd {workspace}; . install/setup.bash; {first}; exec ros2 "$@"'
        return ["bash", "-c", script, "-", *map(str, words)]

    return command


def output(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    return result.returncode, result.stdout + result.stderr


def test_launch_flies_the_tools_look_in_and_ctrl_c_gives_the_verdict(ros2, tmp_path):
    with isolation.reserve_domain() as domain:
        pass  # found free; the flight takes it
    arguments = f"scenario:={LAB}", f"out:={tmp_path}", f"domain:={domain}", "namespace:=lab"
    never_formed = "set:=sim.duration=500 formation.tolerance=0.001 sim.pose_noise=0.005"
    command = ros2("launch", "symform_ros", "formation.launch.py", *arguments, never_formed)
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with started([*command, "log_level:=warn"], **options) as process, ExitStack() as stack:
        flight = LiveFlight(tmp_path, process, domain, "/lab")
        stack.callback(flight.close)
        joining = next(line for line in process.stdout if "look in" in line).partition(": ")[2]
        flight.wait_for_formation()
        quick = "--no-daemon --spin-time 3"
        for words, expected in [
            (f"param list {quick}", "/lab/red/px4_bridge:\n  backend\n  drone\n"),
            (f"topic echo {quick} --once /lab/red/fmu/in/trajectory_setpoint", "velocity:"),
            (f"topic echo {quick} --once /tf", "/base_link"),
            (f"param set {quick} /lab/coordinator edge 0.3", "Use a longer edge"),
        ]:
            assert expected in output(ros2(*words.split(), first=joining.strip()))[1]
        flight.wait_for_formation(flight.order.elapsed + 1)
        assert "holding" not in flight.events
        process.send_signal(signal.SIGINT)
        printed = process.stdout.read()
        status, run = flight.finish()
    assert (status, run["formed"], run["landed"]) == (1, False, True)
    assert ("Not formed." in printed, "ERROR" in printed) == (True, False), printed
    assert "INFO" not in (tmp_path / "logs/coordinator.log").read_text()


def test_a_labs_own_launch_file_flies(ros2, tmp_path):
    with isolation.reserve_domain() as domain:
        command = ros2("launch", ROOT / "examples/lab.launch.py", f"out:={tmp_path}")
        status, printed = output(command, env=isolation.isolated(os.environ, domain))
    (run,) = json.loads((tmp_path / "summary.json").read_text())["runs"]
    assert (status, run["succeeded"], "ERROR" in printed) == (0, True, False), printed
    assert "[lab.red.link]: flying, armed" in printed


def test_included_drones_land_when_their_launch_is_killed(ros2, tmp_path):
    includes = "".join(INCLUDE.format(drone) for drone in ("red", "green", "blue"))
    (tmp_path / "drones.launch.xml").write_text(INCLUDING.format(includes))
    ros_args = f"--ros-args -p scenario:={LAB} -p set:=sim.duration=500 -p use_sim_time:=true"
    ros_args += " -r __ns:=/lab -r /mocap/red/pose:=/cameras/one"
    with isolation.reserve_domain() as domain, ExitStack() as stack:
        env = isolation.isolated(os.environ, domain)
        for node in ("simulator", "coordinator"):
            command = ros2("run", "symform_ros", node, *ros_args.split())
            stack.enter_context(started(command, env=env))
        launch = stack.enter_context(
            started(ros2("launch", tmp_path / "drones.launch.xml"), env=env)
        )
        lab = Observer(domain, "/lab")
        stack.callback(lab.close)
        lab.wait_for_formation(1)
        assert ("formation", "/lab/green") in lab.node.get_node_names_and_namespaces()
        launch.kill()
        lab.wait_for(lambda: "all down" in lab.events)
        lab.wait_for(lambda: not processes_mentioning("__ns:=/lab/"))


def test_included_drones_elect_a_standby_that_finishes_the_flight(ros2, tmp_path):
    settings = "sim.duration=6 sim.nodes=onboard control.coordinator=elected"
    settings += " safety.without_station=continue"
    includes = "".join(INCLUDE.format(drone) for drone in ("red", "green", "blue"))
    launch_file = tmp_path / "drones.launch.xml"
    launch_file.write_text(INCLUDING.format(includes).replace("sim.duration=500", settings))
    ros_args = f"--ros-args -p scenario:={LAB} -p use_sim_time:=true -r __ns:=/lab".split()
    ros_args += ["-r", "/mocap/red/pose:=/cameras/one", "-p", f"set:={settings}"]
    with isolation.reserve_domain() as domain, ExitStack() as stack:
        env = isolation.isolated(os.environ, domain)
        for node in ("simulator", "coordinator"):
            stack.enter_context(started(ros2("run", "symform_ros", node, *ros_args), env=env))
        launch = stack.enter_context(started(ros2("launch", launch_file), env=env))
        lab = Observer(domain, "/lab")
        stack.callback(lab.close)
        lab.wait_for_formation(1)
        station = processes_mentioning("lib/symform_ros/coordinator")
        (pid,) = [pid for pid, words in station.items() if f"set:={settings}" in words]
        os.kill(pid, signal.SIGKILL)
        lab.wait_for(lambda: lab.order.phase == "done")
        assert lab.order.leader >= 0 and not (lab.order.failure or lab.order.dropped)
        launch.send_signal(signal.SIGINT)
        assert launch.wait(PATIENCE) == 0
    deadline = time.monotonic() + PATIENCE
    while processes_mentioning(f"set:={settings}"):  # the simulator ends after its parent
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        ("formation.launch.py scenario:=six_drones set:=control.gains=[1.2]", "These work"),
        ("drone.launch.py scenario:=dome drone:=px4_1", "measured `start`"),
    ],
)
def test_a_refusal_fails_the_launch(ros2, words, printed):
    with isolation.reserve_domain() as domain:
        command = ros2("launch", "symform_ros", *words.split())
        status, text = output(command, env=isolation.isolated(os.environ, domain))
    assert (status, printed in text, "Caught exception" in text) == (1, True, False)
