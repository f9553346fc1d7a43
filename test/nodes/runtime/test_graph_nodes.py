"""Single nodes on real rclpy, each in a process and a domain of its own."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

from symform_ros.bringup import isolation
from symform_ros.report.recording import read_log

pytestmark = pytest.mark.graph


def run_script(script, *arguments):
    with isolation.reserve_domain() as domain:
        return subprocess.run(
            [sys.executable, "-c", script, *arguments],
            env=isolation.isolated(os.environ, domain),
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=100,
        )


def test_a_node_that_raises_does_not_take_its_process_down():
    result = run_script("""
import rclpy
from symform_ros.nodes.runtime.executor import PollingExecutor, TickedNode
class Faulty(TickedNode):
    def tick(self): raise ZeroDivisionError
class Sound(TickedNode):
    ticks = 0
    def tick(self):
        self.ticks += 1
        self.shutdown_requested = self.ticks == 5
rclpy.init()
nodes = [Faulty("faulty"), Sound("sound")]
PollingExecutor(nodes, simulated=False).run()
print([node.status for node in nodes], nodes[1].ticks)
""")
    assert (result.stdout, result.stderr.count("ZeroDivisionError")) == ("[3, 0] 5\n", 1)


def test_setting_the_wall_clock_disturbs_neither_ticks_nor_stamps():
    result = run_script("""
import time, numpy, rclpy
from symform_ros.nodes.runtime.executor import PollingExecutor, TickedNode
true_time = time.time
stamps = []
class Stamper(TickedNode):
    def tick(self):
        stamps.append(self.stamp(self.now))
        step = [0, -3600, 3600, 0][len(stamps) // 5]
        time.time = lambda: true_time() + step
        self.shutdown_requested = len(stamps) == 15
rclpy.init()
PollingExecutor([Stamper("stamper")], simulated=False).run()
gaps = numpy.diff(stamps)
print(0 < gaps.min() and gaps.max() < 5, abs(stamps[-1] - true_time()) < 5)
""")
    assert result.stdout == "True True\n", result.stderr


def test_the_recorder_keeps_an_event_that_trails_the_last_order(tmp_path):
    script = """
import sys, time, rclpy
from pathlib import Path
from std_msgs.msg import String
from symform_ros.flight.messages import Order, Phase
from symform_ros.nodes.recorder import RecorderNode
from symform_ros.nodes.runtime import wire
from symform_ros.scenario.load import load_scenario
rclpy.init()
scenario = load_scenario(Path("config/four_drones.yaml"))
recorder = RecorderNode(scenario, Path(sys.argv[1]), "flight", truth=True)
sender = rclpy.create_node("sender")
events = sender.create_publisher(String, wire.EVENTS, wire.LATCHED)
order = wire.json_publisher(sender, wire.ORDER)
while not recorder.finished:
    order(Order(Phase.DONE, scenario.formation))
    if round(recorder.now, 1) == 0.2:
        events.publish(String(data="all down"))
    time.sleep(0.3)
    recorder.now += 0.1
    recorder.tick()
recorder.close()
"""
    result = run_script(script, tmp_path)
    events = read_log(tmp_path / "flight.mcap").events
    assert [text for _, text in events] == ["all down"], result.stderr


def test_a_tick_finds_a_message_on_its_reference_and_comes_without_one_too():
    result = run_script("""
import rclpy
from std_msgs.msg import Empty
from symform_ros.nodes.runtime.executor import PollingExecutor, TickedNode
class Paced(TickedNode):
    ticks = 0
    received = []
    def tick(self):
        self.poll()
        self.ticks += 1
        if self.ticks < 20 or not self.received:
            publisher.publish(Empty())
        self.shutdown_requested = bool(self.received) and self.ticks > self.received[-1] + 5
rclpy.init()
node = Paced("paced")
publisher = node.create_publisher(Empty, "estimate", 1)
note = lambda _: node.received.append(node.ticks)
node.phase_reference = node.create_subscription(Empty, "estimate", note, 1)
PollingExecutor([node], simulated=False).run()
print(node.status, len(node.received) == len(set(node.received)) > 0, node.ticks > 20)
""")
    assert result.stdout == "0 True True\n", result.stderr
