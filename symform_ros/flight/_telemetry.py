"""What a bridge reports only for the flight log. No decision in flight reads it."""

from dataclasses import dataclass

from symform_ros.arrays import Vector


@dataclass(frozen=True)
class Telemetry:
    """Part of a bridge's state. Vectors are ENU, and None where there is no fresh value."""

    capture: Vector | None = None  # m: the capture's latest position, accepted or not
    estimate: Vector | None = None  # m: PX4's local position, about its own origin
    pose_residual: float = 0.0  # m between the pose and the integral of PX4's velocity
    setpoint: Vector | None = None  # m/s: the velocity that PX4 was last sent
    attitude_deg: Vector | None = None  # the capture's roll, pitch and yaw
    px4_yaw_deg: float | None = None  # from the world's x, by PX4's estimate
