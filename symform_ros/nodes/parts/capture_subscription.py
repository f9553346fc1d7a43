"""Subscribing to one rigid body in the motion-capture stream."""

import math
from collections.abc import Callable
from functools import partial

from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from symform_ros.estimation.link_meter import LinkMeter
from symform_ros.flight.px4_bridge.capture import DRIVERS, CaptureFeed, Pose, is_visible
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_SHARED_TOPIC_DEPTH = 40  # messages that others may publish within one tick, on a topic like /tf
_STALL_DEPTH = 100  # messages that a stall may release at once: 0.4 s at 240 Hz
_TYPE_CHECK_PERIOD = 1.0  # s between looks at the publishers of a topic that has been silent
# The types that begin with a header, perhaps a second string, and a pose. They are read directly.
_STRINGS_BEFORE_POSE = {
    "geometry_msgs/PoseStamped": 1,
    "geometry_msgs/TransformStamped": 2,
    "nav_msgs/Odometry": 2,
}

_Callback = Callable[..., None]


def capture_topic(node: TickedNode, scenario: Scenario, drone: int, simulated: bool) -> str:
    """Return a body's topic. Real fleets share their cameras; each simulated one has its own."""
    topic = CaptureFeed.of(scenario, drone).topic
    return node.in_fleet(topic) if simulated and not scenario.poses.topic else topic


def subscribe_to_body(
    node: TickedNode, scenario: Scenario, drone: int, callback: Callable[[list[Pose]], None]
) -> Subscription:
    """Call back with the body's poses in each message that has any."""
    feed = CaptureFeed.of(scenario, drone)

    def receive(message: object) -> None:
        if poses := feed.read(message):
            callback(poses)

    topic = capture_topic(node, scenario, drone, node.uses_sim_time)
    qos = wire.queued(_SHARED_TOPIC_DEPTH) if feed.driver.crowded else wire.LATEST
    return node.create_subscription(wire.capture_class(feed), topic, receive, qos)


def subscribe_to_tracked_bodies(
    node: TickedNode, scenario: Scenario, callback: Callable[[int, Pose], None]
) -> None:
    """Call back with the index of one of `bodies`, and each pose in which it is seen."""

    def receive(body: int, poses: list[Pose]) -> None:
        if len(poses) == 1 and is_visible(poses[0]):
            callback(body, poses[0])

    for body in range(len(scenario.bodies)):
        subscribe_to_body(node, scenario, len(scenario.drones) + body, partial(receive, body))


def _source_advice(node: TickedNode, subscription: Subscription, feed: CaptureFeed) -> str:
    """Return which poses.source to use, if a capture topic carries only another type of message."""
    topic = subscription.topic_name
    publishers = node.get_publishers_info_by_topic(topic)
    published = {publisher.topic_type.replace("/msg/", "/") for publisher in publishers}
    if not published or feed.driver.message_type in published:
        return ""
    sources = [name for name, driver in DRIVERS.items() if driver.message_type in published]
    remedy = f"Set poses.source to {' or '.join(sources)}." if sources else "No source reads that."
    return f"{topic} carries {', '.join(sorted(published))}. {remedy}"


class MeteredBody:
    """One body's newest pose, with every message that arrives counted in `meter`.

    Only the newest is deserialized, since a capture may send five large messages per tick.
    `route` wraps the callback, so that a simulation can put its network in front of it.
    """

    def __init__(
        self,
        node: TickedNode,
        scenario: Scenario,
        drone: int,
        meter: LinkMeter,
        route: Callable[[_Callback], _Callback] = lambda callback: callback,
    ) -> None:
        self._node = node
        self._meter = meter
        self._feed = CaptureFeed.of(scenario, drone)
        self._kind = wire.capture_class(self._feed)
        self._data = b""
        self._poses: list[Pose] = []
        self._next_type_check = -math.inf  # s; never, once a message has come
        self.advice = ""  # which poses.source to use instead, if the topic's type is another's
        if self._feed.driver.crowded:  # only its content says whether a message is of this body
            self.subscription = subscribe_to_body(node, scenario, drone, route(self._on_poses))
        else:
            topic = capture_topic(node, scenario, drone, node.uses_sim_time)
            self.subscription = node.create_subscription(
                self._kind, topic, route(self._on_data), wire.queued(_STALL_DEPTH), raw=True
            )

    def take(self) -> list[Pose]:
        """Return the body's poses in the newest message since the last call, if there is one."""
        poses = self._poses
        if poses or self._data:
            self._next_type_check = math.inf
            self.advice = ""
        elif self._node.now >= self._next_type_check:
            self._check_type()
        if self._data:
            poses = self._read(self._data)
        self._data = b""
        self._poses = []
        return poses

    def _read(self, data: bytes) -> list[Pose]:
        strings = _STRINGS_BEFORE_POSE.get(self._feed.driver.message_type)
        if strings is None:
            return self._feed.read(deserialize_message(data, self._kind))
        stamp, _, values = streams._unpack(data, strings, "7d")
        return [self._feed._in_our_frame(Pose(stamp, values[:3], values[3:]))]

    def _check_type(self) -> None:
        self._next_type_check = self._node.now + _TYPE_CHECK_PERIOD
        advice = _source_advice(self._node, self.subscription, self._feed)
        if advice and advice != self.advice:
            self._node.get_logger().warning(advice)
        self.advice = advice

    def _on_data(self, data: bytes) -> None:
        stamp = streams.header_stamp(data) if self._feed.driver.stamped else 0.0
        self._meter.on_arrival(stamp, self._node.now)
        self._data = data

    def _on_poses(self, poses: list[Pose]) -> None:
        self._meter.on_arrival(poses[0].stamp, self._node.now)
        self._poses = poses
