"""Each drone's nodes on a host of their own: network namespaces, on a lossy private network."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from graph import PATIENCE
from helpers import scenario_of

from symform_ros.bringup.interfaces import px4_msgs_environment
from symform_ros.bringup.isolation import isolated
from symform_ros.bringup.processes import for_backend, list_processes
from symform_ros.bringup.setup import Setup
from symform_ros.bringup.supervisor import Supervisor

pytestmark = [
    pytest.mark.graph,
    pytest.mark.skipif(
        os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")),
        reason="needs root, iproute2 and nftables",
    ),
]
DRONES = [f"px4_{n}" for n in range(1, 5)]
HOSTS = ["room", "ground", *DRONES]  # the room holds the vehicles and the cameras
TAKE_OFF = """
import rclpy
from std_srvs.srv import Trigger
rclpy.init()
node = rclpy.create_node("operator")
client = node.create_client(Trigger, "/formation/takeoff")
while True:
    client.wait_for_service()
    call = client.call_async(Trigger.Request())
    rclpy.spin_until_future_complete(node, call, timeout_sec=3)
    if call.done() and (call.result().success or "phase" in call.result().message):
        break
    rclpy.spin_once(node, timeout_sec=0.3)
"""


def namespace(host):
    return f"symform{os.getpid()}{host}"


def on(host, *command):
    return "ip", "netns", "exec", namespace(host), *command


def run(*command, **options):
    subprocess.run(command, check=True, timeout=PATIENCE, **options)


def impair(host, *rules):
    """Replace a host's packet filter. Its wire to its own autopilot, in the room, stays good."""
    chain = "; ".join(
        ["type filter hook input priority 0", "iif lo accept", "ip saddr 10.9.0.1 accept", *rules]
    )
    run(
        *on(host, "nft", "-f", "-"),
        input=f"flush ruleset\ntable ip t {{ chain c {{ {chain}; }}; }}\n".encode(),
    )


@pytest.fixture
def network():
    with ExitStack() as stack:
        for host in ["switch", *HOSTS]:
            if subprocess.run(["ip", "netns", "add", namespace(host)]).returncode:
                pytest.skip("network namespaces are not allowed here")
            stack.callback(run, "ip", "netns", "delete", namespace(host))
        run(
            *on(
                "switch",
                "sh",
                "-ec",
                "ip link add br0 type bridge mcast_snooping 0; ip link set br0 up",
            )
        )
        for number, host in enumerate(HOSTS, 1):
            cable = f"ip link add p{number} type veth peer name eth0 netns {namespace(host)}"
            run(*on("switch", "sh", "-ec", f"{cable}; ip link set p{number} master br0 up"))
            address = (
                f"ip addr add 10.9.0.{number}/24 dev eth0; ip link set eth0 up; ip link set lo up"
            )
            run(*on(host, "sh", "-ec", f"{address}; ip route add default dev eth0"))
        yield


def on_hosts(scenario, folder):
    """Return each computer's processes, in its namespace. The recorder is in the room."""
    real = Setup(folder, "hardware")
    simulated = list_processes(scenario, Setup(folder))
    placed = {
        "room": [p for p in simulated if p.name in ("simulator", "recorder")],
        "ground": list_processes(scenario, replace(real, onboard=True))[:1],
        **{name: list_processes(scenario, replace(real, drone=name)) for name in DRONES},
    }
    return [replace(p, argv=on(host, *p.argv)) for host, listed in placed.items() for p in listed]


def environment():
    return isolated(os.environ | px4_msgs_environment(), 90) | {  # the namespaces confine it
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOCALHOST_ONLY": "0",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }


def wait_in_logs(folder, event):
    """Wait until a coordinator has logged an event, and return all that they have logged."""
    deadline = time.monotonic() + PATIENCE
    while True:
        logs = [*folder.glob("logs/coordinator.log"), *folder.glob("logs/standby.*.log")]
        text = "".join(log.read_text() for log in logs)
        if event in text:
            return text
        assert time.monotonic() < deadline, text
        time.sleep(0.1)


@pytest.mark.long
def test_the_station_and_then_the_leader_are_killed_and_the_rest_finish(network, tmp_path):
    settings = (
        "poses.source=px4_shared",
        "control.coordinator=elected",
        "safety.without_station=continue",
        "safety.coordinator_timeout=5",
        "formation.center=[0,0,2]",
        "steps=[{at: 3, center: [6, 0, 2], speed: 0.7}, {at: 14, center: [6, 3, 2]}]",
        "sim.duration=22",
        "sim.nodes=onboard",
    )
    processes = on_hosts(for_backend(scenario_of("square", *settings), "hardware"), tmp_path)
    env = environment()
    for host in HOSTS[1:]:
        impair(host, "numgen random mod 100 < 5 drop")
    with Supervisor(processes, env, tmp_path / "logs", simulated=True) as supervisor:
        run(*on("ground", sys.executable, "-c", TAKE_OFF), env=env)
        wait_in_logs(tmp_path, "forming")
        time.sleep(4)
        supervisor.running["coordinator"].kill()
        leader = re.search(r"(px4_\d) leads", wait_in_logs(tmp_path, "leads"))[1]
        time.sleep(2)
        supervisor.running[leader].kill()
        supervisor.running[f"standby.{leader}"].kill()
        supervisor.running["recorder"].wait(PATIENCE)  # `run` would restart the station
    (result,) = json.loads((tmp_path / "summary.json").read_text())["runs"]
    events = wait_in_logs(tmp_path, "landing")
    assert result["leaders"][:2] == ["station", leader] and len(result["leaders"]) > 2, events
    assert result["formed"] and not (result["failure"] or result["steps_not_flown"]), events
    assert result["lost"] == result["left_armed"] == [leader] and result["min_separation"] > 0.8


@pytest.mark.long
def test_packet_loss_then_a_partition_and_its_healing(network, tmp_path):
    # Not capture: on the wall clock, the stamps of a simulator that loses time are late poses.
    settings = "poses.source=px4_shared", "control.consensus=onboard", "sim.duration=20"
    scenario = for_backend(
        scenario_of("tetrahedron", "formation.center=[2,0,2]", *settings), "hardware"
    )
    processes = on_hosts(scenario, tmp_path)
    env = environment()
    lossy = "numgen random mod 100 < 20 drop"
    events = tmp_path / "logs/coordinator.log"

    for host in HOSTS[1:]:
        impair(host, lossy)
    with Supervisor(processes, env, tmp_path / "logs", simulated=True) as supervisor:
        run(*on("ground", sys.executable, "-c", TAKE_OFF), env=env)
        wait_in_logs(tmp_path, "forming")
        time.sleep(2)
        near = HOSTS[1:4]
        far = HOSTS[4:]
        for host in HOSTS[1:]:
            cut_off = ", ".join(
                f"10.9.0.{HOSTS.index(other) + 1}" for other in (far if host in near else near)
            )
            impair(host, f"ip saddr {{ {cut_off} }} drop", lossy)
        wait_in_logs(tmp_path, "px4_4: it is silent")
        time.sleep(3)
        for host in HOSTS[1:]:
            impair(host, lossy)
        supervisor.run()
    (result,) = json.loads((tmp_path / "summary.json").read_text())["runs"]
    assert (result["succeeded"], result["landed"]) == (True, True), events.read_text()
    assert "lost" not in events.read_text()
