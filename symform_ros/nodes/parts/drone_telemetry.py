"""What a bridge publishes for people and for ROS's own tools: its status, odometry and TF."""

import math

from nav_msgs.msg import Odometry
from std_msgs.msg import String

from symform_ros._timer import Periodic
from symform_ros.arrays import Vector
from symform_ros.flight.messages import State
from symform_ros.flight.px4_bridge import frames
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode

_POSE_PERIOD = 0.035  # s: every other pose
_SUBSCRIBER_CHECK_PERIOD = 0.5  # s
_STATUS_PERIOD = 1.0  # s, unless the status changes
# Covariances are 6 x 6, row by row. The pose's is not stated. The angular velocity is not known, so
# it is sent as zero, with a large variance.
_POSE_COVARIANCE = (0.0,) * 36
_ANGULAR_DIAGONAL = (21, 28, 35)
_TWIST_COVARIANCE = tuple(1e6 if entry in _ANGULAR_DIAGONAL else 0.0 for entry in range(36))


class DroneTelemetry:
    """Publishes one drone's status, and its odometry and TF while they have subscribers.

    Without subscribers those two are not built, so they cost the drone's computer nothing.
    """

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
        self._odometry_wanted = False
        self._tf_wanted = False
        self._subscriber_check = Periodic(_SUBSCRIBER_CHECK_PERIOD)
        self._pose_period = Periodic(_POSE_PERIOD)
        self._status_period = Periodic(_STATUS_PERIOD)
        self._status_text = ""

    def show_state(self, state: State) -> None:
        """Publish the state as a line of text."""
        now = self._node.now
        text = state.summary()
        if text != self._status_text or self._status_period.is_due(now):
            self._status_text = text
            self._status_period.restart(now)
            self._status.publish(String(data=text))
        if self._subscriber_check.is_due(now):
            self._odometry_wanted = self.odometry.get_subscription_count() > 0
            self._tf_wanted = bool(self._tf and self._tf.get_subscription_count())

    def show_pose(
        self, stamp: float, position: Vector, attitude: frames.Quaternion, velocity: Vector
    ) -> None:
        """Publish a pose and an ENU velocity, if they have subscribers and are due."""
        now = self._node.now
        wanted = self._odometry_wanted or self._tf_wanted
        if not (wanted and self._pose_period.is_due(now)):
            return
        norm = math.hypot(*attitude)
        x, y, z, w = (part / norm for part in attitude)  # TF takes only unit quaternions
        pose = *position, x, y, z, w
        if self._odometry_wanted:
            twist = *frames.in_body(velocity, (x, y, z, w)), 0.0, 0.0, 0.0
            names = streams.packed_names(wire.WORLD, self.frame)
            values = *pose, *_POSE_COVARIANCE, *twist, *_TWIST_COVARIANCE
            self.odometry.publish(streams.pack(stamp, names, values))
        if self._tf and self._tf_wanted:
            self._tf.publish(streams.pack_tf(stamp, self.frame, pose))
