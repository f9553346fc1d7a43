"""PX4's messages, under PX4's own field names, and their topics. Vectors are NED.

The state machines read these or the px4_msgs classes alike. Every field here is in every
release from 1.14 to 1.18.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

NAN = math.nan
UNUSED = (NAN, NAN, NAN)  # PX4 obeys a zero

ARMED, DISARMED = 2, 1
POSITION, HOLD, RETURN, DESCEND, OFFBOARD, LAND = 2, 4, 5, 12, 14, 18  # nav_state
CMD_LAND, CMD_SET_MODE, CMD_ARM = 21, 176, 400
MODE_AUTO, MODE_OFFBOARD = 4.0, 6.0
FORCE = 21196.0
ACCEPTED, TEMPORARILY_REJECTED, UNSUPPORTED = 0, 1, 3
FRAME_NED, FRAME_FRD = 1, 2


@dataclass(slots=True)
class OffboardControlMode:
    """The heartbeat. A timestamp of zero means "now", whatever PX4's clock says."""

    velocity: bool = True
    timestamp: int = 0


@dataclass(slots=True)
class TrajectorySetpoint:
    """A velocity, and the heading to hold."""

    velocity: Sequence[float]
    position: Sequence[float] = UNUSED
    acceleration: Sequence[float] = UNUSED
    jerk: Sequence[float] = UNUSED
    yaw: float = NAN
    yawspeed: float = 0.0


@dataclass(slots=True)
class VehicleCommand:
    """A command. `from_external` must stay true, or PX4 may skip its arming checks."""

    command: int
    target_system: int
    param1: float = NAN
    param2: float = NAN
    param3: float = NAN
    param4: float = NAN
    param5: float = NAN
    param6: float = NAN
    param7: float = NAN
    target_component: int = 1
    source_system: int = 255
    source_component: int = 191
    from_external: bool = True


@dataclass(slots=True)
class VehicleOdometry:
    """A capture pose for PX4's estimator. `q` is (w, x, y, z), from body FRD to NED."""

    position: Sequence[float]
    q: Sequence[float]
    pose_frame: int = FRAME_NED
    velocity: Sequence[float] = UNUSED
    angular_velocity: Sequence[float] = UNUSED
    timestamp_sample: int = 0


@dataclass(slots=True)
class VehicleCommandAck:
    """PX4's answer to a command."""

    command: int
    result: int


@dataclass(slots=True)
class VehicleStatus:
    """PX4's arming state and mode."""

    arming_state: int
    nav_state: int
    nav_state_user_intention: int
    failsafe: bool
    system_id: int
    pre_flight_checks_pass: bool
    latest_disarming_reason: int = 0  # 0 until it has been armed and disarmed


@dataclass(slots=True)
class VehicleLocalPosition:
    """PX4's estimate, about its own origin."""

    timestamp: int
    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    heading: float
    xy_valid: bool
    z_valid: bool
    xy_reset_counter: int
    z_reset_counter: int
    xy_global: bool
    ref_lat: float
    ref_lon: float
    heading_reset_counter: int = 0
    delta_heading: float = 0.0


@dataclass(slots=True)
class VehicleLandDetected:
    """Whether PX4 thinks it is on the ground."""

    landed: bool


@dataclass(slots=True)
class BatteryStatus:
    """The charge, as a fraction. It is -1 if unknown."""

    connected: bool
    remaining: float


INPUTS: dict[type, str] = {
    OffboardControlMode: "in/offboard_control_mode",
    TrajectorySetpoint: "in/trajectory_setpoint",
    VehicleCommand: "in/vehicle_command",
    VehicleOdometry: "in/vehicle_visual_odometry",
}
OUTPUTS: dict[type, str] = {
    VehicleStatus: "out/vehicle_status",
    VehicleLocalPosition: "out/vehicle_local_position",
    VehicleCommandAck: "out/vehicle_command_ack",
    VehicleLandDetected: "out/vehicle_land_detected",
    BatteryStatus: "out/battery_status",
}


def inputs(captured: bool) -> list[type]:
    """Return the inputs in use. Without a capture system there is no vision to send."""
    return [kind for kind in INPUTS if captured or kind is not VehicleOdometry]


def absent_outputs(installed_status: Any) -> tuple[type, ...]:
    """Return the outputs that the release with this VehicleStatus class does not bridge."""
    if hasattr(installed_status, "MESSAGE_VERSION"):
        return ()
    if hasattr(installed_status, "executor_in_charge"):  # 1.15
        return (VehicleLandDetected,)
    return VehicleCommandAck, VehicleLandDetected, BatteryStatus


def topic(drone: str, kind: type, installed: Any) -> str:
    """Return a message's topic. Its suffix follows the version of the `installed` class.

    `drone` is PX4's namespace, which may be empty.
    """
    version = getattr(installed, "MESSAGE_VERSION", 0)
    return f"{root(drone)}/{(INPUTS | OUTPUTS)[kind]}" + (f"_v{version}" if version else "")


def root(namespace: str) -> str:
    """Return what all of a PX4's topics begin with."""
    return f"/{namespace}/fmu" if namespace else "/fmu"
