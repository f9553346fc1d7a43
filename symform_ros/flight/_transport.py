"""What the nodes send and receive, apart from how it travels.

A node's logic is a wiring: `step(now, inbox)` returns an outbox. ROS is one transport for it
(nodes/runtime/_ros_transport.py), and the simulator is another (sim/computer.py).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

from symform_ros.flight.messages import Consensus, LinkReadings, Order, Ping, Plan

STATION = -1  # in place of a drone's index, for a topic of the whole fleet


class Topic(str, Enum):
    """A kind of message. Its value is the last part of its ROS topic, if it has one of ours."""

    CAPTURE = "capture"  # a Capture, of a drone or of a body with an index after theirs

    # From the coordinator.
    ORDER = "order"
    BRIEFING = "briefing"
    PLAN = "plan"
    CONSENSUS = "consensus"
    PING = "ping"
    EVENT = "events"  # text, for the operator
    LINKS = "links"

    # With an elected coordinator. Each belongs to the drone that sends it, or to the station.
    VOTE_REQUEST = "vote_requests"
    KILL = "kills"

    # Between PX4 and its bridge.
    FROM_PX4 = "fmu/out"  # one of px4.OUTPUTS, and a message of that kind
    TO_PX4 = "fmu/in"  # one of px4.INPUTS

    # From a drone's sensor: a Sighting. Its channel has the index of the drone that is seen.
    SIGHTING = "sightings"

    # From a bridge.
    BROADCAST = "broadcast"  # on relative poses
    POSE = "pose"  # a Pose
    STATE = "state"
    BEACON = "peers"

    # From a formation node.
    COMMAND = "cmd_vel"  # an ENU velocity, in m/s
    REPORT = "report"
    GOSSIP = "gossip"  # an array; see formation/consensus.py
    RESPONSE = "responses"


TOPIC_OF: dict[type, Topic] = {
    Order: Topic.ORDER,
    Plan: Topic.PLAN,
    Consensus: Topic.CONSENSUS,
    Ping: Topic.PING,
    LinkReadings: Topic.LINKS,
    str: Topic.EVENT,
}

Channel = tuple[Topic, int]  # a topic, and the drone that it belongs to
Message = tuple[Topic, int, Any]  # a channel, and what it carries


def from_any_host(topic: Topic, drones: int) -> set[Channel]:
    """Return a topic's channel from the station, and that from each of so many drones."""
    return {(topic, sender) for sender in range(STATION, drones)}


class Transport(Protocol):
    """One node's connection to the others."""

    @property
    def is_suspended(self) -> bool:
        """Whether a simulation has stopped this node, as of the last `receive`."""

    def follow(self, channels: frozenset[Channel]) -> None:
        """Receive these channels from now on, and no others."""

    def receive(self, now: float) -> list[Message]:
        """Return the messages that have arrived since the last call."""

    def send(self, outbox: Sequence[Message]) -> None:
        """Send messages."""


@dataclass(frozen=True)
class LinearClock:
    """A computer's clock, against the flight's. Only a simulated computer's differs from that."""

    offset: float = 0.0  # s
    drift: float = 0.0  # s/s

    def at(self, time: float) -> float:
        """Return the reading at a time of the flight."""
        return self.offset + (1 + self.drift) * time

    def time_of(self, reading: float) -> float:
        """Invert `at`."""
        return (reading - self.offset) / (1 + self.drift)
