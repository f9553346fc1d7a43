"""Listening to one body in the capture stream."""

from collections.abc import Callable

from rclpy.subscription import Subscription

from symform_ros.flight.vehicle.capture import CaptureFeed, Pose
from symform_ros.nodes import wire
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.model import Scenario

_CROWD = 40  # messages that others may publish on a shared topic within one tick


def capture_topic(node: TickedNode, scenario: Scenario, drone: int, simulated: bool) -> str:
    """Return a body's topic. Real fleets share their cameras; each simulated one has its own."""
    topic = CaptureFeed(scenario.poses, scenario.drones[drone]).topic
    return node.in_fleet(topic) if simulated and not scenario.poses.topic else topic


def subscribe_to_body(
    node: TickedNode, scenario: Scenario, drone: int, callback: Callable[[list[Pose]], None]
) -> Subscription:
    """Call back with the body's poses in each message that has any."""
    feed = CaptureFeed(scenario.poses, scenario.drones[drone])

    def receive(message: object) -> None:
        if poses := feed.read(message):
            callback(poses)

    topic = capture_topic(node, scenario, drone, node.uses_sim_time)
    qos = wire.queued(_CROWD) if feed.driver.crowded else wire.LATEST
    return node.create_subscription(wire.capture_class(feed), topic, receive, qos)
