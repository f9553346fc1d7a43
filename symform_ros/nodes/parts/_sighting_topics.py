"""Sightings on ROS topics: read by a bridge, and published by the simulators."""

import math
import struct
from collections.abc import Callable
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from symform_ros._timer import Periodic
from symform_ros.errors import InputError
from symform_ros.estimation._neighbour_filter import covariance_about
from symform_ros.flight._sightings import Sighting, mounts_of, odometry_frame
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_ODOMETRY_DEPTH = 15  # messages that a radio's stall may release
_TF_DEPTH = 100  # others publish there too
_READER_CHECK_PERIOD = 0.2  # s
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
_NO_TWIST = (0.0,) * (6 + 36)  # with its covariance
_UNKNOWN_VARIANCE = 1e6  # of the seen drone's attitude


def _topic(node: TickedNode, scenario: Scenario, drone: int, other: int) -> str:
    """The default topics of a pair lie in the fleet's namespace."""
    sensor = scenario._sensor
    topic = sensor.topic_of(scenario.names[drone], scenario.names[other])
    return topic if sensor.topic or sensor.message == "tf" else node.in_fleet(topic)


def _tf_class() -> Any:
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise InputError("sensing.message: tf needs tf2_msgs, which is not installed.") from None
    return TFMessage


def _local_time(node: TickedNode, stamp: float) -> float:
    return node.now + stamp - node.stamp(node.now)


def subscribe_to_odometry(
    node: TickedNode, scenario: Scenario, drone: int, other: int, put: Callable[[Sighting], None]
) -> Subscription:
    """Read one drone's sightings of another. They are not deserialized: see streams.py."""

    def receive(data: bytes) -> None:
        with suppress(struct.error, IndexError, UnicodeDecodeError):
            frame = streams._unpack(data, 1, "")[1].decode().lstrip("/")
            stamp, _, values = streams._unpack(data, 2, "22d")
            covariance = values[7:10] + values[13:16] + values[19:22]
            put(Sighting(other, _local_time(node, stamp), frame, values[:3], covariance))

    topic = _topic(node, scenario, drone, other)
    return node.create_subscription(
        Odometry, topic, receive, wire.queued(_ODOMETRY_DEPTH), raw=True
    )


def subscribe_to_tf(
    node: TickedNode, scenario: Scenario, drone: int, put: Callable[[Sighting], None]
) -> Subscription:
    """Read the transforms from one of a drone's own frames to another drone's `body`.

    The child may have a prefix, such as px4_1/, so that it has one parent in the tree.
    """
    parents = {*mounts_of(scenario, drone), odometry_frame(scenario, drone)}
    prefix = f"{scenario.names[drone]}/"
    others = {(d.body or d.name).lstrip("/"): index for index, d in enumerate(scenario.drones)}

    def receive(message: Any) -> None:
        for entry in message.transforms:
            frame = entry.header.frame_id.lstrip("/")
            other = others.get(entry.child_frame_id.lstrip("/").removeprefix(prefix), drone)
            if frame in parents and other != drone:
                stamp = _local_time(node, wire.seconds(entry.header.stamp))
                put(Sighting(other, stamp, frame, wire.xyz(entry.transform.translation)))

    topic = _topic(node, scenario, drone, drone)
    return node.create_subscription(_tf_class(), topic, receive, wire.queued(_TF_DEPTH))


class SightingPublishers:
    """Publishes the simulated sensors' sightings as the scenario's real ones would."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        self._scenario = scenario
        self._is_tf = scenario._sensor.message == "tf"
        kind = _tf_class() if self._is_tf else Odometry
        qos = QoSProfile(depth=_TF_DEPTH if self._is_tf else _ODOMETRY_DEPTH)
        pairs = permutations(range(len(scenario.drones)), 2)
        self._topics = {pair: _topic(node, scenario, *pair) for pair in pairs}
        self._publishers = {
            t: node.create_publisher(kind, t, qos) for t in {*self._topics.values()}
        }
        self._read: set[str] = set()
        self._reader_check = Periodic(_READER_CHECK_PERIOD)

    def is_read(self, drone: int, other: int) -> bool:
        """Say whether anything subscribed to a pair's topic, as of the last `publish`."""
        return self._topics[drone, other] in self._read

    def publish(self, sightings: list[tuple[int, Sighting]], now: float) -> None:
        """Publish each (drone, sighting)."""
        if self._reader_check.is_due(now):
            publishers = self._publishers.items()
            self._read = {topic for topic, each in publishers if each.get_subscription_count()}
        for drone, sighting in sightings:
            self._publishers[self._topics[drone, sighting.other]].publish(
                self._pack(drone, sighting)
            )

    def _pack(self, drone: int, sighting: Sighting) -> bytes:
        other = self._scenario.drones[sighting.other]
        child = f"{self._scenario.names[drone]}/{other.body or other.name}"
        pose = (*sighting.position, *_NO_ROTATION)
        if self._is_tf:
            return streams.pack_tf(sighting.stamp, child, pose, sighting.frame)
        sensor = self._scenario._sensor
        distance = math.hypot(*sighting.position)
        across = distance * math.radians(sensor.bearing_noise_deg)
        covariance = np.diag([_UNKNOWN_VARIANCE] * 6)
        covariance[:3, :3] = covariance_about(
            sighting.position, sensor.range_sigma(distance) ** 2, across**2
        )
        values = (*pose, *covariance.ravel().tolist(), *_NO_TWIST)
        return streams.pack(sighting.stamp, streams.packed_names(sighting.frame, child), values)
