"""The motion-capture drivers, and how to read one body's pose from each."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from symform_ros.flight._pose import Pose as Pose
from symform_ros.flight._pose import is_visible as is_visible
from symform_ros.flight.px4_bridge.frames import z_up
from symform_ros.scenario.model import Drone, Poses, Scenario


def _from_parts(header: Any, p: Any, q: Any) -> Pose:
    stamp = header.stamp.sec + header.stamp.nanosec * 1e-9
    return Pose(stamp, (p.x, p.y, p.z), (q.x, q.y, q.z, q.w))


def _pose_stamped(message: Any, body: str) -> list[Pose]:
    return [_from_parts(message.header, message.pose.position, message.pose.orientation)]


def _transform_stamped(message: Any, body: str) -> list[Pose]:
    return [_from_parts(message.header, message.transform.translation, message.transform.rotation)]


def _odometry(message: Any, body: str) -> list[Pose]:
    pose = message.pose.pose
    return [_from_parts(message.header, pose.position, pose.orientation)]


def _transforms(message: Any, body: str) -> list[Pose]:
    return [
        _from_parts(entry.header, entry.transform.translation, entry.transform.rotation)
        for entry in message.transforms
        if entry.child_frame_id.lstrip("/") == body.lstrip("/")
    ]


def _vicon_position(message: Any, body: str) -> list[Pose]:
    position = (message.x_trans, message.y_trans, message.z_trans)
    attitude = (message.x_rot, message.y_rot, message.z_rot, message.w)
    return [Pose(0.0, position, attitude)]


def _rigid_bodies(message: Any, body: str) -> list[Pose]:
    return [
        _from_parts(message.header, entry.pose.position, entry.pose.orientation)
        for entry in message.rigidbodies
        if body in (entry.rigid_body_name, entry.rigid_body_name.partition(".")[0])
    ]


def _named_poses(message: Any, body: str) -> list[Pose]:
    return [
        _from_parts(message.header, entry.pose.position, entry.pose.orientation)
        for entry in message.poses
        if entry.name == body
    ]


@dataclass(frozen=True)
class Driver:
    """What a driver publishes."""

    topic: str
    message_type: str
    extract: Callable[[Any, str], list[Pose]]  # from a message and a body's name
    units: str = "m"
    crowded: bool = False  # whether others publish on its topic too, between its messages
    stamped: bool = True  # whether its message has a header


_POSE = "geometry_msgs/PoseStamped"
_VICON = "/vicon/{body}/{body}"
DRIVERS = {
    "vrpn_mocap": Driver("/vrpn_mocap/{body}/pose", _POSE, _pose_stamped),
    "vicon_receiver": Driver(_VICON, _POSE, _pose_stamped),
    "vicon_receiver_mm": Driver(
        _VICON, "vicon_receiver/Position", _vicon_position, "mm", stamped=False
    ),
    "vicon_bridge": Driver(_VICON + "/pose", _POSE, _pose_stamped),
    "vicon_bridge_transform": Driver(_VICON, "geometry_msgs/TransformStamped", _transform_stamped),
    "mocap4ros2": Driver("/rigid_bodies", "mocap4r2_msgs/RigidBodies", _rigid_bodies),
    "motion_capture_tracking": Driver(
        "/poses", "motion_capture_tracking_interfaces/NamedPoseArray", _named_poses
    ),
    "motion_capture_tracking_v2": Driver(
        "/poses", "motion_capture_tracking_interfaces/NamedPoseArrayV2", _named_poses
    ),
    "pose_stamped": Driver("/mocap/{body}/pose", _POSE, _pose_stamped),
    "odometry": Driver("/mocap/{body}/odom", "nav_msgs/Odometry", _odometry),
    "tf": Driver("/tf", "tf2_msgs/TFMessage", _transforms, crowded=True),
}


class CaptureFeed:
    """One rigid body in the scenario's capture driver."""

    def __init__(self, poses: Poses, drone: Drone) -> None:
        self.driver = DRIVERS[poses.source]
        self.body = drone.body or drone.name
        token = re.sub(r"[^A-Za-z0-9_]", "_", self.body)
        self.topic = (poses.topic or self.driver.topic).replace("{body}", token)
        self._scale = 0.001 if (poses.units or self.driver.units) == "mm" else 1.0
        self._y_up = poses.up == "y"

    @classmethod
    def of(cls, scenario: Scenario, index: int) -> "CaptureFeed":
        """Return a drone's feed or, for the indices after the drones', that of one of `bodies`.

        If the drones fly on PX4's estimates, a body's poses come as plain PoseStamped.
        """
        poses = scenario.poses
        if index < len(scenario.drones):
            return cls(poses, scenario.drones[index])
        if not scenario.uses_capture:
            poses = replace(poses, source="pose_stamped")
        return cls(poses, Drone(scenario.bodies[index - len(scenario.drones)].name))

    def read(self, message: Any) -> list[Pose]:
        """Return the body's poses in a message, in metres and Z-up. There should be one."""
        return [self._in_our_frame(pose) for pose in self.driver.extract(message, self.body)]

    def _in_our_frame(self, pose: Pose) -> Pose:
        x, y, z = pose.position
        pose.position = (x * self._scale, y * self._scale, z * self._scale)
        if self._y_up:
            pose.position, pose.attitude = z_up(pose.position, pose.attitude)
        return pose
