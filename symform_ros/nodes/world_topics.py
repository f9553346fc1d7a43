"""What every simulator publishes beside PX4's topics: the time, the truth and the capture."""

from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray
from rosgraph_msgs.msg import Clock

from symform_ros.errors import InputError
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.vehicle.capture import CaptureFeed, Pose
from symform_ros.nodes import streams, wire
from symform_ros.nodes.bodies import capture_topic
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.model import Scenario

_POSE, _ODOMETRY, _TF = "geometry_msgs/PoseStamped", "nav_msgs/Odometry", "tf2_msgs/TFMessage"
_REST_OF_ODOMETRY = (0.0,) * (36 + 6 + 36)


class _Camera:
    """Publishes one body, as the scenario's driver would."""

    def __init__(self, node: TickedNode, scenario: Scenario, drone: int) -> None:
        self._feed = feed = CaptureFeed(scenario.poses, scenario.drones[drone])
        plain = scenario.poses.up == "z" and scenario.poses.units != "mm"
        if feed.driver.message_type not in (_POSE, _ODOMETRY, _TF) or not plain:
            raise InputError(
                f"{scenario.path}: poses: the simulator publishes PoseStamped, Odometry or TF, in "
                "metres with z up. Give every node the parameter backend:=embedded."
            )
        topic = capture_topic(node, scenario, drone, simulated=True)
        qos = wire.OFFERED_DEEP if feed.driver.crowded else wire.OFFERED
        self._publisher = node.create_publisher(wire.capture_class(feed), topic, qos)
        self._names = streams.packed_names(wire.WORLD)
        self.exclusive_topic = "" if feed.driver.crowded else self._publisher.topic_name

    def publish(self, pose: Pose) -> None:
        kind, values = self._feed.driver.message_type, (*pose.position, *pose.attitude)
        if kind == _TF:
            message = streams.pack_tf(pose.stamp, self._feed.body, values)
        elif kind == _ODOMETRY:
            names = streams.packed_names(wire.WORLD, self._feed.body)
            message = streams.pack(pose.stamp, names, (*values, *_REST_OF_ODOMETRY))
        else:
            message = streams.pack(pose.stamp, self._names, values)
        self._publisher.publish(message)


class WorldTopics:
    """/clock, /sim/true_poses and, with a capture source, the driver's topics."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        filmed = range(len(scenario.drones) if scenario.uses_capture else 0)
        self._cameras = [_Camera(node, scenario, drone) for drone in filmed]
        self.exclusive_captures = [c.exclusive_topic for c in self._cameras if c.exclusive_topic]
        self._clocks = node.create_publisher(Clock, node.in_fleet(wire.CLOCK), wire.OFFERED)
        self._truths = node.create_publisher(PoseArray, node.in_fleet(wire.TRUTH), wire.OFFERED)
        self._time, self._truth = Clock(), wire.in_world(PoseArray)
        self._truth.poses = [PoseMessage() for _ in scenario.drones]
        self._truth_sent = 0.0

    def capture(self, drone: int, pose: Pose) -> None:
        """Publish what the cameras saw of a drone."""
        self._cameras[drone].publish(pose)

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
