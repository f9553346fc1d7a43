"""A bridge's px4_msgs topics, and what the ROS graph shows of them."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.subscription import Subscription

from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.link import Px4Link
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime._px4_layout import Px4Layout
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_REQUIRED = (px4.VehicleStatus, px4.VehicleLocalPosition)
_FLAGS = (px4.FailsafeFlags, px4.EstimatorStatusFlags)  # which only the preflight checks read
_OPTIONAL = (px4.VehicleCommandAck, px4.BatteryStatus, *_FLAGS)  # not every PX4 publishes these
_ESTIMATE_QUEUE = 60  # samples. The odometry needs all that a stall has held back.
_INPUT_QOS = wire.queued(4)
# The frequent ones, for which rclpy's message objects would cost as much as the whole bridge.
_PACKED_DIRECTLY: tuple[type, ...] = (
    px4.VehicleLocalPosition,
    px4.VehicleAttitude,
    px4.VehicleOdometry,
    px4.TrajectorySetpoint,
    px4.OffboardControlMode,
)


class Px4Topics:
    """Publishes px4.INPUTS in a namespace, and calls back with each (kind, message) from PX4."""

    def __init__(
        self,
        node: TickedNode,
        namespace: str,
        scenario: Scenario,
        callback: Callable[[tuple[type, object]], None],
    ) -> None:
        self._node = node
        self._callback = callback
        self._namespace = namespace
        self._senders = {kind: self._publisher(kind) for kind in px4.inputs(scenario.uses_capture)}
        kinds: list[type] = [*_REQUIRED, *_OPTIONAL]
        if not scenario.uses_capture:
            kinds.append(px4.VehicleAttitude if scenario.uses_sightings else px4.SensorGps)
        subscriptions = {kind: self._subscribe(kind) for kind in kinds}
        self.estimates = subscriptions[px4.VehicleLocalPosition]
        self._awaited: dict[type, str] = {
            kind: subscriptions[kind].topic_name for kind in (*_REQUIRED, *_FLAGS)
        }
        self._inputs = [
            publisher.topic_name
            for publisher in node.publishers
            if publisher.msg_type in map(wire.px4_class, px4.INPUTS)
        ]
        self._required = [subscriptions[kind].topic_name for kind in _REQUIRED]
        self.root = self._required[0].rpartition("/out/")[0]

    def publish(self, message: object) -> None:
        """Send PX4 one of px4.INPUTS."""
        self._senders[type(message)](message)

    def describe(self, link: Px4Link, is_alive: bool) -> None:
        """Note in `link` what the preflight checks need to name the cause of a bad one."""
        node = self._node
        link.publishers = node.count_publishers(self._required[0])
        link.unread_topics = [topic for topic in self._inputs if not node.count_subscribers(topic)]
        link.awaited_topics = [t for t in self._awaited.values() if node.count_publishers(t)]
        link.other_topics = [] if is_alive else self._topics_of_other_versions()

    def _publisher(self, kind: type) -> Callable[[object], None]:
        if kind not in _PACKED_DIRECTLY:
            return wire.px4_publisher(self._node, self._namespace, kind, _INPUT_QOS)
        layout = Px4Layout(kind, wire.px4_class(kind))
        topic = wire.px4_topic(self._namespace, kind)
        publish = self._node.create_publisher(wire.px4_class(kind), topic, _INPUT_QOS).publish
        return lambda message: publish(layout.pack(message))

    def _subscribe(self, kind: type) -> Subscription:
        qos = wire.queued(_ESTIMATE_QUEUE) if kind is px4.VehicleLocalPosition else wire.LATEST
        topic = wire.px4_topic(self._namespace, kind)
        message_class = wire.px4_class(kind)
        raw = kind in _PACKED_DIRECTLY
        callback: Callable[[Any], None] = partial(self._on_message, kind)
        if raw:
            callback = partial(self._on_data, kind, Px4Layout(kind, message_class))
        return self._node.create_subscription(message_class, topic, callback, qos, raw=raw)

    def _on_data(self, kind: type, layout: Px4Layout, data: bytes) -> None:
        with suppress(struct.error, IndexError):  # another release's message may be shorter
            self._on_message(kind, layout.unpack(data))

    def _on_message(self, kind: type, message: object) -> None:
        self._awaited.pop(kind, None)
        self._callback((kind, message))

    def _topics_of_other_versions(self) -> list[str]:
        """Return the required PX4 topics that are published under another version suffix."""
        pattern = "|".join(rf"{self.root}/{px4.OUTPUTS[kind]}(_v\d+)?" for kind in _REQUIRED)
        return [
            topic
            for topic, _ in self._node.get_topic_names_and_types()
            if re.fullmatch(pattern, topic)
            and topic not in self._required
            and self._node.count_publishers(topic)
        ]
