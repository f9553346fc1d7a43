"""Makes a stand-in PX4 fly on its visual odometry, and speak in that odometry's frame.

The stand-in and the physics work in the world's axes. All that passes between them and the nodes
is moved and turned here, so the nodes learn nothing of the world's frame.
"""

from typing import Any

from symform_ros._yaw import yawed
from symform_ros.arrays import minus, plus, vector
from symform_ros.flight._pose import Pose
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.sim._visual_odometry import VisualOdometry, for_px4
from symform_ros.sim.estimator import Estimator
from symform_ros.sim.fault_injection import ActiveFaults


class OdometryFrame:
    """One drone's. NED angles run clockwise, so there a turn has the opposite sign."""

    def __init__(self, odometry: VisualOdometry, estimator: Estimator) -> None:
        self._odometry = odometry
        self._estimator = estimator
        estimator._tune_for_visual_odometry()

    def feed(self, truth: Pose, faults: ActiveFaults) -> None:
        """Measure a true pose, and give that to the estimator."""
        odometry = self._odometry
        if pose := odometry.measure(truth, faults):
            pose.position = plus(odometry.origin, yawed(pose.position, odometry.yaw))
            self._estimator.on_vision(for_px4(pose), truth.stamp)

    def report(
        self, estimate: px4.VehicleLocalPosition, attitude: frames.Quaternion
    ) -> px4.VehicleAttitude:
        """Move an estimate into the odometry's frame, in place. Return the attitude there."""
        odometry = self._odometry
        origin = frames.swap_enu_ned(odometry.origin)
        position = minus((estimate.x, estimate.y, estimate.z), origin)
        estimate.x, estimate.y, estimate.z = yawed(position, odometry.yaw)
        estimate.vx, estimate.vy, _ = yawed((estimate.vx, estimate.vy, 0.0), odometry.yaw)
        estimate.heading = frames.wrapped(estimate.heading + odometry.yaw - odometry.heading_error)
        turn = frames.swap_yaw_heading(estimate.heading) - frames.yaw_of(attitude)
        return px4.VehicleAttitude(
            estimate.timestamp, frames.px4_attitude(frames.yawed(attitude, turn))
        )

    def in_world(self, setpoint: Any) -> px4.TrajectorySetpoint:
        """Return a setpoint in the world's axes."""
        odometry = self._odometry
        return px4.TrajectorySetpoint(
            velocity=yawed(vector(setpoint.velocity), -odometry.yaw),
            position=setpoint.position,
            acceleration=setpoint.acceleration,
            yaw=setpoint.yaw - odometry.yaw + odometry.heading_error,
            yawspeed=setpoint.yawspeed,
        )
