"""What a bridge publishes for people and for ROS's own tools: its status, odometry and TF."""

import math

from nav_msgs.msg import Odometry
from std_msgs.msg import String

from symform_ros.arrays import Vector
from symform_ros.flight.messages import State
from symform_ros.flight.vehicle import frames
from symform_ros.nodes import streams, wire
from symform_ros.nodes.ticked import TickedNode

_POSE_PERIOD = 0.035  # s: every other pose
_REVIEW_PERIOD = 0.5  # s between looks at who listens
_STATUS_PERIOD = 1.0  # s, unless it changes
_UNSTATED = (0.0,) * 36  # a covariance
_SPIN_UNKNOWN = tuple(1e6 * (entry in (21, 28, 35)) for entry in range(36))


class Inspection:
    """Odometry and TF are built only while someone listens, so they cost a drone nothing else."""

    def __init__(self, node: TickedNode, drone: str) -> None:
        self._node = node
        self.frame = node.in_fleet(f"/{drone}/base_link").lstrip("/")
        self._status = node.create_publisher(String, node.in_fleet(f"/{drone}/status"), wire.NEWEST)
        self.odometry = node.create_publisher(
            Odometry, node.in_fleet(f"/{drone}/odom"), wire.OFFERED
        )
        self._tf = None
        try:
            from tf2_msgs.msg import TFMessage

            self._tf = node.create_publisher(TFMessage, "/tf", wire.OFFERED_DEEP)
        except ImportError:
            node.get_logger().warning("not publishing /tf: tf2_msgs is not installed")
        self._wants_odometry = self._wants_tf = False
        self._reviewed = self._pose_sent = self._status_sent = -math.inf
        self._shown = ""

    def show_state(self, state: State) -> None:
        """Publish the state as a line of text."""
        now, text = self._node.now, state.in_words()
        if text != self._shown or now - self._status_sent >= _STATUS_PERIOD:
            self._shown, self._status_sent = text, now
            self._status.publish(String(data=text))
        if now - self._reviewed >= _REVIEW_PERIOD:
            self._reviewed = now
            self._wants_odometry = self.odometry.get_subscription_count() > 0
            self._wants_tf = bool(self._tf and self._tf.get_subscription_count())

    def show_pose(
        self, stamp: float, position: Vector, attitude: frames.Quaternion, velocity: Vector
    ) -> None:
        """Publish a pose and an ENU velocity, if they are wanted and due."""
        now = self._node.now
        if not (self._wants_odometry or self._wants_tf) or now - self._pose_sent < _POSE_PERIOD:
            return
        self._pose_sent = now
        x, y, z, w = (part / math.hypot(*attitude) for part in attitude)  # TF takes no other
        pose = *position, x, y, z, w
        if self._wants_odometry:
            twist = *frames.in_body(velocity, (x, y, z, w)), 0.0, 0.0, 0.0
            names = streams.packed_names(wire.WORLD, self.frame)
            values = *pose, *_UNSTATED, *twist, *_SPIN_UNKNOWN
            self.odometry.publish(streams.pack(stamp, names, values))
        if self._tf and self._wants_tf:
            self._tf.publish(streams.pack_tf(stamp, self.frame, pose))
