"""What crosses each drone's radio, for rings of several sizes that form and travel.

    ./run python benchmarks/air.py [DRONES...]

The flight is simulated, on motion capture and a perfect network. Each message that the simulator
sends over a radio is counted, at the size to which ROS serialises it, plus the headers below.
docs/performance.md says what that leaves out.
"""

import json
import math
import os
import subprocess
import sys
from collections import defaultdict

import common
import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray, String

from symform_ros.bringup.interfaces import px4_msgs_environment
from symform_ros.flight import codec
from symform_ros.flight._pose import Capture, Pose
from symform_ros.flight._transport import Topic
from symform_ros.flight.briefing import Briefing
from symform_ros.flight.messages import Phase, Plan, Report, State
from symform_ros.flight.px4_bridge import px4
from symform_ros.nodes.runtime import wire
from symform_ros.sim.fault_injection import GROUND
from symform_ros.sim.simulated_flight import SimulatedFlight

IP_HEADER = 20  # bytes
UDP_HEADER = 8
RTPS_HEADERS = 56  # the message's 20, a timestamp's 12 and a DATA submessage's 24
XRCE_HEADERS = 12 - 4  # PX4's client has 12, and lacks the 4 of CDR's encapsulation
MTU = 1500
GROUND_SUBSCRIBERS = 2  # the coordinator and the recorder are processes, and each gets a copy

ELECTED = "sim.nodes=onboard", "control.coordinator=elected", "safety.without_station=continue"
SETUPS = {
    "onboard": ["sim.nodes=onboard"],
    "elected, the station leads": ELECTED,
    "elected, a drone leads": [*ELECTED, "sim.faults=[{at: 0, kind: coordinator_loss}]"],
    "ground": ["sim.nodes=ground"],
}
EDGE = 2.0  # m
HEIGHT = 2.0  # m
TRAVEL_AT = 4.0  # s of formation flight
STEADY = (6.0, 10.0)  # s of formation flight between which the rates are taken
PX4_SIZES = """
import json, sys
import px4_msgs.msg
from rclpy.serialization import serialize_message
print(json.dumps({n: len(serialize_message(getattr(px4_msgs.msg, n)())) for n in sys.argv[1:]}))
"""


def px4_sizes():
    """Return each PX4 message's size by name. Only a new process can load generated types."""
    command = [sys.executable, "-c", PX4_SIZES, *(k.__name__ for k in px4.INPUTS | px4.OUTPUTS)]
    return json.loads(subprocess.check_output(command, env=os.environ | px4_msgs_environment()))


def over_dds(message):
    return len(serialize_message(message)) + RTPS_HEADERS


def as_json(message):
    return over_dds(String(data=codec.encode(message)))


class Meter:
    """Counts packets and bytes on every radio of a flight, by kind and direction."""

    def __init__(self, flight, px4_sizes):
        self._px4_sizes = px4_sizes
        self._pose_size = over_dds(wire.in_world(PoseStamped))
        self.counts = defaultdict(lambda: np.zeros(2))  # (kind, "in" or "out"): packets, bytes
        self.leaders = defaultdict(lambda: np.zeros(2))  # the same, for a drone that leads
        self.ground_subscribers = GROUND_SUBSCRIBERS
        self._flight = flight
        self._send = flight.network.send
        flight.network.send = self._count_and_send

    def _count_and_send(self, sender, receiver, deliver, *arguments):
        message = arguments[-1]
        topic = None
        if isinstance(message, tuple):
            topic, _, message = message
        if topic is Topic.FROM_PX4:
            _, message = message
        if sender != receiver and max(sender, receiver) > GROUND:
            kind, size = self._kind_and_size(message)
            is_recorded = receiver == GROUND and isinstance(message, State | Report)
            for _ in range(self.ground_subscribers if is_recorded else 1):
                self._add(sender, receiver, kind, size)
        elif sender > GROUND and topic is Topic.POSE:
            # A bridge gives its own formation node each pose. On hardware the recorder takes them
            # too, which the simulator's log has no need of.
            self._add(sender, GROUND, "Poses to the recorder", self._pose_size)
        self._send(sender, receiver, deliver, *arguments)

    def _kind_and_size(self, message):
        """Return the row of the table, and the size of the UDP payload."""
        name = type(message).__name__
        if name in self._px4_sizes:
            return f"PX4's {name}", self._px4_sizes[name] + XRCE_HEADERS
        if isinstance(message, Capture):
            return "Capture", self._pose_size
        if isinstance(message, Pose):
            return "Neighbours' poses", self._pose_size
        if isinstance(message, np.ndarray):
            return "Gossip", over_dds(Float64MultiArray(data=message.tolist()))
        if isinstance(message, Briefing) and message.details:
            return "Briefing with details", as_json(message)
        return name, as_json(message)

    def _add(self, sender, receiver, kind, payload):
        packets = math.ceil((payload + UDP_HEADER) / (MTU - IP_HEADER))
        count = packets, payload + UDP_HEADER + packets * IP_HEADER
        leader = self._flight.log.last_order.leader
        for drone, way in ((sender, "out"), (receiver, "in")):
            if drone > GROUND:
                (self.leaders if drone == leader else self.counts)[kind, way] += count


def ring(count, setup):
    """Return a flight that starts in a hover, half an edge outside its ring."""
    radius = EDGE / 2 / math.sin(math.pi / count) + EDGE / 2
    angles = 2 * math.pi * np.arange(count) / count
    drones = [
        {"name": f"px4_{n}", "start": [radius * math.cos(a), radius * math.sin(a), HEIGHT]}
        for n, a in enumerate(angles.tolist(), 1)
    ]
    for drone in drones:
        drone["start"] = [round(value, 2) + 0.0 for value in drone["start"]]
    design = common.design_for(
        f"polygon:{count}",
        f"drones={json.dumps(drones)}",
        f"formation.edge={EDGE}",
        f"formation.center=[0,0,{HEIGHT}]",
        f"steps=[{{at: {TRAVEL_AT}, center: [20, 0, {HEIGHT}], speed: 1}}]",
        "poses.source=vicon_receiver",
        *SETUPS[setup],
    )
    return SimulatedFlight(design)


def fly_to(flight, elapsed):
    while flight.log.last_order.elapsed < elapsed:
        assert flight.world.now < 60, flight.log.events
        flight.step()


def measure(count, nodes, sizes):
    """Return a drone's mean traffic per second in travel, a leader's, and all before that."""
    flight = ring(count, nodes)
    while flight.mission.order.phase is Phase.GROUND:
        flight.step()
    meter = Meter(flight, sizes)
    fly_to(flight, STEADY[0])
    before = {key: value / count for key, value in meter.counts.items()}
    meter.counts.clear()
    meter.leaders.clear()
    followers = count - (flight.log.last_order.leader != GROUND)
    meter.ground_subscribers -= count - followers  # only the recorder is left
    began = flight.world.now
    fly_to(flight, STEADY[1])
    assert all(computer.controller.forming.all() for computer in flight.computers)
    seconds = flight.world.now - began
    rates = {key: value / followers / seconds for key, value in meter.counts.items()}
    return rates, {key: value / seconds for key, value in meter.leaders.items()}, before


def cell(traffic, *kinds):
    """Return packets in / out, and kB in / out, of some kinds."""
    into, out = (
        sum((traffic.get((kind, way), 0.0) for kind in kinds), np.zeros(2)) for way in ("in", "out")
    )
    return f"{into[0]:.1f} / {out[0]:.1f}", f"{into[1] / 1e3:.2f} / {out[1] / 1e3:.2f}"


def print_table(nodes, counts, sizes):
    rates, leaders, totals = zip(*(measure(count, nodes, sizes) for count in counts), strict=True)
    titles = [f"{n} drones: {unit} in / out" for n in counts for unit in ("packets", "kB")]
    common.print_row(f"Nodes: {nodes}. Per drone and second", *titles)
    kinds = sorted({kind for rate in rates for kind, _ in rate})
    for kind in kinds:
        common.print_row(kind, *(text for rate in rates for text in cell(rate, kind)))
    common.print_row("All", *(text for rate in rates for text in cell(rate, *kinds)))
    if any(leaders):
        kinds = {kind for rate in leaders for kind, _ in rate}
        common.print_row("The leader", *(text for rate in leaders for text in cell(rate, *kinds)))
    if nodes == "onboard":
        once = Plan.__name__, "Briefing with details"
        title = "In all, for two plans and their details"
        common.print_row(title, *(text for total in totals for text in cell(total, *once)))


if __name__ == "__main__":
    fleets = [int(word) for word in sys.argv[1:]] or [6, 30]
    sizes = px4_sizes()
    for setup in SETUPS:
        print_table(setup, fleets, sizes)
