"""What every simulator publishes beside PX4's topics: the time, the truth and the capture."""

from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from symform_ros.flight.capture import CaptureFeed, Pose
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.nodes import streams, wire
from symform_ros.scenario.model import Scenario


class WorldTopics:
    """/clock, /sim/true_poses and, with a capture source, a Vicon driver's topics."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._captures = [
            streams.publisher(node, PoseStamped, CaptureFeed(scenario.poses, drone).topic)
            for drone in (scenario.drones if scenario.uses_capture else ())
        ]
        self._clocks = node.create_publisher(Clock, "/clock", wire.OFFERED)
        self._truths = node.create_publisher(PoseArray, wire.TRUTH, wire.OFFERED)
        self._time, self._truth = Clock(), wire.in_world(PoseArray)
        self._truth.poses = [PoseMessage() for _ in scenario.drones]
        self._truth_sent = 0.0

    def capture(self, drone: int, pose: Pose) -> None:
        """Publish what the cameras saw of a drone."""
        self._captures[drone](pose.stamp, (*pose.position, *pose.attitude))

    def tick(self, now: float, truth: Iterable[tuple[Sequence[float], Sequence[float]]]) -> None:
        """Publish the true (position, attitude) pairs if due. The time goes last: it wakes all."""
        if now - self._truth_sent >= FRAME_PERIOD - 1e-3:
            self._truth_sent = now
            for message, (position, attitude) in zip(self._truth.poses, truth, strict=True):
                wire.set_pose(message, position, attitude)
            wire.set_stamp(self._truth.header.stamp, now)
            self._truths.publish(self._truth)
        wire.set_stamp(self._time.clock, now)
        self._clocks.publish(self._time)
