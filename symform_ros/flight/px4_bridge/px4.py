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

# VehicleStatus.arming_state
DISARMED = 1
ARMED = 2

# VehicleStatus.nav_state
POSITION = 2
HOLD = 4
RETURN = 5
DESCEND = 12
OFFBOARD = 14
LAND = 18

# VehicleCommand.command, and values of its param2
CMD_LAND = 21
CMD_SET_MODE = 176
CMD_ARM = 400
MODE_AUTO = 4.0
MODE_OFFBOARD = 6.0
FORCE = 21196.0  # makes CMD_ARM disarm even in flight

# VehicleCommandAck.result
ACCEPTED = 0
TEMPORARILY_REJECTED = 1
UNSUPPORTED = 3

# BatteryStatus.warning, and FailsafeFlags.battery_warning. Higher values are worse.
BATTERY_LOW = 1
BATTERY_CRITICAL = 2

# SensorGps.fix_type. Those from here to 6 are better, and 8 is only extrapolated.
FIX_3D = 3

# VehicleOdometry.pose_frame
FRAME_NED = 1
FRAME_FRD = 2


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
    position_variance: Sequence[float] = UNUSED  # m^2. EKF2_EVP_NOISE is its lower bound.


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
    nav_state_timestamp: int = 0  # us from its boot to its last change of mode; never synchronised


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
    eph: float = 0.0  # m: the standard deviation of the horizontal position
    epv: float = 0.0


@dataclass(slots=True)
class VehicleAttitude:
    """PX4's attitude. `q` is (w, x, y, z), from body FRD to NED."""

    timestamp: int
    q: Sequence[float]


@dataclass(slots=True)
class VehicleLandDetected:
    """Whether PX4 thinks it is on the ground."""

    landed: bool


@dataclass(slots=True)
class BatteryStatus:
    """The charge, as a fraction. It is -1 if unknown."""

    connected: bool
    remaining: float
    warning: int = 0


@dataclass(slots=True)
class SensorGps:
    """The receiver's kind of fix, and its horizontal and vertical accuracy in m."""

    fix_type: int
    eph: float
    epv: float


@dataclass(slots=True)
class FailsafeFlags:
    """What PX4's arming checks and failsafes have found."""

    offboard_control_signal_lost: bool  # also while its velocity is invalid
    manual_control_signal_lost: bool  # whether there is no pilot's radio
    local_velocity_invalid: bool
    attitude_invalid: bool = False
    angular_velocity_invalid: bool = False
    local_altitude_invalid: bool = False
    battery_unhealthy: bool = False
    fd_critical_failure: bool = False
    fd_esc_arming_failure: bool = False
    fd_motor_failure: bool = False
    battery_warning: int = 0  # 0 is none, 1 low, 2 critical, and more is worse


@dataclass(slots=True)
class EstimatorStatusFlags:
    """What PX4's estimator is fusing: external vision's position, height and yaw, or a compass."""

    cs_ev_pos: bool
    cs_ev_hgt: bool
    cs_ev_yaw: bool
    cs_mag_hdg: bool = False
    cs_mag_3d: bool = False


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
    FailsafeFlags: "out/failsafe_flags",
    EstimatorStatusFlags: "out/estimator_status_flags",
    SensorGps: "out/vehicle_gps_position",
    VehicleAttitude: "out/vehicle_attitude",
}


def offboard_command(system_id: int) -> VehicleCommand:
    """Return the command to enter Offboard mode. A param1 of 1 says that the mode is PX4's own."""
    return VehicleCommand(CMD_SET_MODE, system_id, param1=1.0, param2=MODE_OFFBOARD, param3=0.0)


def arm_command(system_id: int) -> VehicleCommand:
    """Return the command to arm, subject to PX4's checks."""
    return VehicleCommand(CMD_ARM, system_id, param1=1.0, param2=0.0)


def disarm_command(system_id: int) -> VehicleCommand:
    """Return the command to disarm, which PX4 refuses in flight."""
    return VehicleCommand(CMD_ARM, system_id, param1=0.0, param2=0.0)


def kill_command(system_id: int) -> VehicleCommand:
    """Return the command to stop the motors, even in flight."""
    return VehicleCommand(CMD_ARM, system_id, param1=0.0, param2=FORCE)


def inputs(captured: bool) -> list[type]:
    """Return the inputs in use. Without a capture system there is no vision to send."""
    return [kind for kind in INPUTS if captured or kind is not VehicleOdometry]


def absent_outputs(installed_status: Any) -> tuple[type, ...]:
    """Return the outputs that the release with this VehicleStatus class does not bridge."""
    if hasattr(installed_status, "MESSAGE_VERSION"):  # 1.16 and later
        return ()
    if hasattr(installed_status, "executor_in_charge"):  # 1.15
        return (VehicleLandDetected,)
    return VehicleCommandAck, VehicleLandDetected, BatteryStatus, EstimatorStatusFlags  # 1.14


def topic(drone: str, kind: type, installed: Any) -> str:
    """Return a message's topic. Its suffix follows the version of the `installed` class.

    `drone` is PX4's namespace, which may be empty.
    """
    version = getattr(installed, "MESSAGE_VERSION", 0)
    return f"{root(drone)}/{(INPUTS | OUTPUTS)[kind]}" + (f"_v{version}" if version else "")


def root(namespace: str) -> str:
    """Return what all of a PX4's topics begin with."""
    return f"/{namespace}/fmu" if namespace else "/fmu"
