"""ROS as a transport: the topic, the type and the quality of service of each kind of message."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray, String

from symform_ros.arrays import Vector
from symform_ros.estimation.link_meter import Link, LinkMeter
from symform_ros.flight._beacon import Beacon, ResponseBeacon
from symform_ros.flight._pose import Capture, Pose
from symform_ros.flight._sightings import Broadcast, Sighting
from symform_ros.flight._transport import STATION, Channel, Message, Topic, Transport
from symform_ros.flight._votes import Kill, VoteRequest
from symform_ros.flight.briefing import Briefing
from symform_ros.flight.messages import Consensus, Order, Ping, Plan, Report, State
from symform_ros.nodes.parts._sighting_topics import subscribe_to_odometry, subscribe_to_tf
from symform_ros.nodes.parts.capture_subscription import MeteredBody
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

IDENTITY_ATTITUDE = (0.0, 0.0, 0.0, 1.0)
_POSE_QUEUE = 30  # of a neighbour's poses, so that those which a stall releases are all counted
_BEACONS_QUEUED = 4  # of each drone's
_JSON_TYPES: dict[Topic, type] = {
    Topic.ORDER: Order,
    Topic.BRIEFING: Briefing,
    Topic.PLAN: Plan,
    Topic.CONSENSUS: Consensus,
    Topic.PING: Ping,
    Topic.STATE: State,
    Topic.BEACON: Beacon,
    Topic.REPORT: Report,
    Topic.RESPONSE: ResponseBeacon,
    Topic.VOTE_REQUEST: VoteRequest,
    Topic.KILL: Kill,
}
# Every sender of one of these publishes on the same ROS topic.
_SHARED_BY_ALL: tuple[Topic, ...] = (Topic.BEACON, Topic.RESPONSE, Topic.VOTE_REQUEST, Topic.KILL)


class _StampList(LinkMeter):
    """Keeps the stamps of a capture's messages, for the meter of whoever receives them."""

    def __init__(self) -> None:
        super().__init__(Link.CAPTURE)
        self.stamps: list[float] = []

    def on_arrival(self, stamp: float, now: float) -> None:
        self.stamps.append(stamp)


class RosTransport:
    """The publishers and subscriptions of one of a `drone`'s nodes, or with STATION of the fleet's.

    What the node's `poll` or its trigger takes from DDS waits in an inbox, until `receive`.
    """

    is_suspended = False

    def __init__(self, node: TickedNode, scenario: Scenario, drone: int) -> None:
        self._node = node
        self._scenario = scenario
        self._drone = drone
        self._shared = _SHARED_BY_ALL
        if scenario._sensor.message == "tf":
            self._shared += (Topic.SIGHTING,)
        self._inbox: list[Message] = []
        self._channels: frozenset[Channel] = frozenset()
        self._stamps: dict[int, _StampList] = {}
        self.captures: dict[int, MeteredBody] = {}
        self.subscriptions: dict[Channel, Subscription] = {}
        self.publishers: dict[Channel, Callable[[Any], None]] = {}

    def for_backend(self, backend: str, node: str) -> Transport:
        """Return this transport or, in a simulation, one with the scenario's network and faults."""
        if backend == "hardware" or not self._node.uses_sim_time:
            return self
        from symform_ros.sim._impaired_transport import ImpairedTransport

        real_px4 = backend in ("gazebo", "sih")
        impaired = ImpairedTransport(self, self._scenario, node, self._drone, real_px4)
        self._node.computer_clock = impaired.clock
        return impaired

    def advertise(self, *channels: Channel) -> None:
        """Create the publishers of these channels."""
        for topic, drone in channels:
            self.publishers[topic, drone] = self._publisher(topic, self._name(topic, drone))

    def follow(self, channels: frozenset[Channel]) -> None:
        """Subscribe to these channels, and to no others. The bridge node subscribes to PX4."""
        if channels is self._channels:
            return
        self._channels = channels
        wanted = {
            (topic, STATION if topic in self._shared else drone)
            for topic, drone in channels
            if topic is not Topic.FROM_PX4
        }
        for topic, drone in self.subscriptions.keys() - wanted:
            self._node.destroy_subscription(self.subscriptions.pop((topic, drone)))
            if topic is Topic.CAPTURE:
                del self.captures[drone]
        for channel in sorted(wanted - self.subscriptions.keys()):
            self.subscriptions[channel] = self._subscribe(*channel)

    def put(self, topic: Topic, drone: int, message: Any) -> None:
        """Add a message to the inbox."""
        self._inbox.append((topic, drone, message))

    def receive(self, now: float) -> list[Message]:
        """Return the inbox, and begin a new one."""
        for index, body in self.captures.items():
            poses = body.take()
            stamps = self._stamps[index].stamps
            if stamps:
                self.put(Topic.CAPTURE, index, Capture(poses, tuple(stamps)))
                stamps.clear()
        inbox = self._inbox
        self._inbox = []
        return inbox

    def send(self, outbox: Sequence[Message]) -> None:
        """Publish each message."""
        for topic, drone, message in outbox:
            self.publishers[topic, drone](message)

    def _name(self, topic: Topic, drone: int) -> str:
        is_the_fleets = drone == STATION or topic in _SHARED_BY_ALL
        owner = "formation" if is_the_fleets else self._scenario.names[drone]
        return self._node.in_fleet(f"/{owner}/{topic.value}")

    def _publisher(self, topic: Topic, name: str) -> Callable[[Any], None]:
        node = self._node
        if topic is Topic.POSE:
            send = streams.publisher(node, PoseStamped, name)
            return lambda pose: send(pose.stamp + node.stamp_offset, pose_values(pose))
        if topic is Topic.COMMAND:
            send = streams.publisher(node, TwistStamped, name)
            return lambda velocity: send(node.stamp(node.now), (*velocity, 0.0, 0.0, 0.0))
        if topic is Topic.GOSSIP:
            publish = node.create_publisher(Float64MultiArray, name, wire.OFFERED).publish
            return lambda gossip: publish(Float64MultiArray(data=gossip.tolist()))
        if topic is Topic.EVENT:
            publish = node.create_publisher(String, name, wire.LATCHED).publish
            return lambda text: publish(String(data=text))
        send_json = wire.json_publisher(
            node, name, wire.LATCHED if topic is Topic.PLAN else wire.OFFERED
        )
        if topic is Topic.BEACON:
            return lambda beacon: send_json(replace(beacon, stamp=beacon.stamp + node.stamp_offset))
        return send_json

    def _subscribe(self, topic: Topic, drone: int) -> Subscription:
        node = self._node
        if topic is Topic.CAPTURE:
            self._stamps[drone] = _StampList()
            self.captures[drone] = MeteredBody(node, self._scenario, drone, self._stamps[drone])
            return self.captures[drone].subscription
        if topic is Topic.SIGHTING and drone == STATION:
            return subscribe_to_tf(node, self._scenario, self._drone, self._on_sighting)
        if topic is Topic.SIGHTING:
            return subscribe_to_odometry(
                node, self._scenario, self._drone, drone, self._on_sighting
            )
        name = self._name(topic, drone)
        if topic is Topic.BROADCAST:
            on_broadcast = partial(self._on_shared, topic)
            return wire.json_subscription(node, name, Broadcast, on_broadcast)
        if topic is Topic.POSE:
            qos = wire.LATEST if drone == self._drone else wire.queued(_POSE_QUEUE)
            return streams.subscription(node, PoseStamped, name, partial(self._on_pose, drone), qos)
        if topic is Topic.COMMAND:
            return streams.subscription(node, TwistStamped, name, partial(self._on_command, drone))
        if topic is Topic.GOSSIP:
            on_gossip = partial(self._on_gossip, drone)
            return node.create_subscription(Float64MultiArray, name, on_gossip, wire.LATEST)
        if topic in _SHARED_BY_ALL:
            qos = wire.queued(_BEACONS_QUEUED * len(self._scenario.drones))
            on_shared = partial(self._on_shared, topic)
            return wire.json_subscription(node, name, _JSON_TYPES[topic], on_shared, qos)
        put = partial(self.put, topic, drone)
        return wire.json_subscription(node, name, _JSON_TYPES[topic], put, wire.SHARED)

    def _on_pose(self, drone: int, stamp: float, frame: bytes, position: Vector) -> None:
        self._inbox.append((Topic.POSE, drone, Pose(stamp, position, IDENTITY_ATTITUDE)))

    def _on_command(self, drone: int, stamp: float, frame: bytes, velocity: Vector) -> None:
        self._inbox.append((Topic.COMMAND, drone, velocity))

    def _on_gossip(self, drone: int, message: Float64MultiArray) -> None:
        self.put(Topic.GOSSIP, drone, np.array(message.data))

    def _on_sighting(self, sighting: Sighting) -> None:
        if (Topic.SIGHTING, sighting.other) in self._channels:
            self.put(Topic.SIGHTING, sighting.other, sighting)

    def _on_shared(self, topic: Topic, message: Any) -> None:
        if (topic, message.drone) in self._channels:
            self.put(topic, message.drone, message)


def pose_values(pose: Pose) -> tuple[float, ...]:
    """Return a pose's position and attitude. ROS has no way to say that an attitude is unknown."""
    is_known = math.isfinite(pose.attitude[3])
    return *pose.position, *(pose.attitude if is_known else IDENTITY_ATTITUDE)
