"""The PX4 parameters that matter to a flight, each with its right value and the reason.

This one table gives the file that `symform params` writes, its audit, the table in
docs/px4-parameters.md, and what SITL sets. Names, types and defaults are from PX4's source.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from symform_ros.bringup.interfaces import RELEASES
from symform_ros.scenario.model import Drone, Scenario
from symform_ros.scenario.vehicles import VehicleSpec

_FLOAT32_ERROR = 1e-6  # relative: PX4 stores a value that was typed as 0.01 as 0.0099999998
_MAX_VISION_DELAY = 0.2  # s that the estimator's buffers span
_TRANSPORT_DELAY = 0.04  # s through the bridge and the agent to PX4, with room to spare
_GPS_HEADING_BIT = 8  # of EKF2_GPS_CTRL: the heading comes from two antennas


@dataclass(frozen=True)
class Installation:
    """One drone of a scenario, and the ROS domain that it is to fly in."""

    scenario: Scenario
    drone: Drone
    domain: int = 0


@dataclass(frozen=True)
class Derived:
    """A value that depends on the scenario or on the drone."""

    text: str
    compute: Callable[[Installation], float]
    tolerance: float = 0.0


@dataclass(frozen=True)
class Parameter:
    """One row of the table.

    `default` is PX4's, and its type is the parameter's. `value` is what to set, or None if only
    the lab can choose it. The values in `also` and those `between` two limits are right too.
    So are those in `caveats`, but the audit says what each of them leaves to the lab.
    """

    name: str
    default: int | float
    value: float | Derived | None
    reason: str
    also: tuple[float, ...] = ()
    between: tuple[float, float] | None = None
    poses: str = ""  # "capture", "gps" or "relative", if it matters only with that source
    releases: tuple[str, ...] = RELEASES
    earlier_defaults: Mapping[str, float] = field(default_factory=dict)  # by release
    is_optional: bool = False  # whether some boards are built without it
    is_identity: bool = False  # whether each drone needs its own
    caveats: Mapping[float, str] = field(default_factory=dict)
    wrong_bits: int = 0  # of a bit mask: it is right if it has none of these
    is_unused: Callable[[Mapping[str, float]], bool] = lambda values: False  # given the others
    is_required: bool = False  # whether a file that lacks it is wrong, though the lab must set it

    def value_for(self, installation: Installation) -> float | None:
        """Return the value to set on one drone."""
        if isinstance(self.value, Derived):
            return self.value.compute(installation)
        return self.value

    def accepts(self, found: float, installation: Installation) -> bool:
        """Say whether a value will do."""
        if self.wrong_bits:
            return not int(found) & self.wrong_bits
        tolerance = self.value.tolerance if isinstance(self.value, Derived) else 0.0
        wanted = self.value_for(installation)
        ranges = [(value, value) for value in (*self.also, *self.caveats)]
        if wanted is not None:
            ranges.append((wanted - tolerance, wanted + tolerance))
        if self.between:
            ranges.append(self.between)
        slack = _FLOAT32_ERROR * abs(found) if isinstance(self.default, float) else 0.0
        return any(low - slack <= found <= high + slack for low, high in ranges)

    def alternatives(self) -> list[str]:
        """Return the values that are right besides `value` and have no caveat, in words."""
        words = [f"{value:.10g}" for value in self.also]
        if self.wrong_bits:
            words.append(f"any sum without {self.wrong_bits}")
        if self.between:
            low, high = self.between
            words.append(f"{low:.10g} or more" if high == math.inf else f"{low:g} to {high:g}")
        if isinstance(self.value, Derived) and self.value.tolerance:
            words.append(f"within {self.value.tolerance:g} of that")
        return words


def _place_in_list(installation: Installation) -> float:
    scenario = installation.scenario
    return [*scenario.drones, *scenario.spares].index(installation.drone) + 1


def _vision_delay(installation: Installation) -> float:
    return round(1000 * min(installation.scenario.poses.delay, _MAX_VISION_DELAY), 3)


def _marker_offset(axis: int, sign: int, text: str) -> Parameter:
    """Return the row for one axis. The scenario's offset is FLU, and PX4's is FRD."""

    def compute(installation: Installation) -> float:
        return sign * (installation.drone.marker_offset or (0.0, 0.0, 0.0))[axis] + 0.0

    reason = "PX4 is sent the position of the markers, not of its IMU."
    value = Derived(f"`marker_offset`, {text}, in m", compute, tolerance=0.02)
    return Parameter(f"EKF2_EV_POS_{'XYZ'[axis]}", 0.0, value, reason)


def _has_gps_heading(values: Mapping[str, float]) -> bool:
    return bool(int(values.get("EKF2_GPS_CTRL", 0)) & _GPS_HEADING_BIT)


_NUMBER = Derived("The drone's place in `drones`, from 1", _place_in_list)
_ONLY_1_14 = RELEASES[:1]
_UP_TO_1_15 = RELEASES[:2]
_UP_TO_1_16 = RELEASES[:3]
_UP_TO_1_17 = RELEASES[:4]
_FROM_1_15 = RELEASES[1:]
_FROM_1_16 = RELEASES[2:]
_FROM_1_17 = RELEASES[3:]
_FROM_1_18 = RELEASES[4:]
_NOT_RETURN = "Return would climb through the formation."
_FIRST_HEARD = (
    "If PX4 hears a joystick before the radio, it ignores the radio and its kill switch until "
    "it reboots. Switch the radio on first, and QGroundControl's joysticks off."
)

_LINK = (
    Parameter(
        "MAV_SYS_ID", 1, _NUMBER, "Commands are addressed by it, so no two drones may share one.",
        between=(1, 250), is_identity=True,
    ),
    Parameter(
        "UXRCE_DDS_KEY", 1, _NUMBER, "An agent takes two drones with one key for the same drone.",
        between=(1, math.inf), is_identity=True,
    ),
    Parameter(
        "UXRCE_DDS_DOM_ID", 0, Derived("This shell's `ROS_DOMAIN_ID`", lambda it: it.domain),
        "In another domain than the shell's ROS_DOMAIN_ID, the nodes do not see PX4.",
    ),
    Parameter(
        "UXRCE_DDS_CFG", 0, None,
        "0 lets etc/extras.txt start the client, with a namespace. A port starts one without.",
        between=(0, math.inf), is_required=True,
        caveats={0: "So etc/extras.txt must start the client. Its baud rate is not checked."},
    ),
    Parameter(
        "UXRCE_DDS_SYNCT", 1, 0,
        "At 1, PX4 publishes nothing until 500 round trips have each taken under 10 ms, "
        "which over Wi-Fi may be never.",
        releases=_FROM_1_15,
    ),
    Parameter(
        "ZENOH_ENABLE", 0, None, "PX4's Zenoh client is not supported: use uXRCE-DDS.",
        also=(0,), releases=_FROM_1_15,
    ),
)  # fmt: skip

_FAILSAFES = (
    Parameter("COM_OBL_RC_ACT", 0, 4, "4 lands if the setpoints stop."),
    Parameter(
        "COM_OBL_RC_ACT", 0, 0,
        "If the setpoints stop, 0 gives the pilot Position mode, or descends if there is no radio. "
        "Without GPS, Land first flies to the capture's origin.",
        poses="capture", releases=_UP_TO_1_15,
    ),
    Parameter(
        "COM_OBL_RC_ACT", 0, 4, "4 lands if the setpoints stop.",
        poses="capture", releases=_FROM_1_16,
        caveats={0: "If the setpoints stop, the pilot must land it. On this release, prefer 4."},
    ),
    Parameter(
        "COM_OF_LOSS_T", 1.0, 1.0,
        "PX4 flies its last velocity for this long, in s. The margins allow for 1.",
        between=(0.5, 1),
    ),
    Parameter("COM_LOW_BAT_ACT", 0, 2, f"2 lands on a critical battery. {_NOT_RETURN}"),
    Parameter(
        "CBRK_SUPPLY_CHK", 0, None, "894281 turns PX4's battery failsafe off.",
        also=(0,), releases=_FROM_1_16,
        caveats={894_281: "PX4 has no battery failsafe. Set 0, if the board measures its supply."},
    ),
    Parameter("NAV_RCL_ACT", 2, 3, f"3 lands if the pilot's radio is lost. {_NOT_RETURN}"),
    Parameter(
        "COM_RCL_EXCEPT", 0, 0,
        "With 4, a drone in Offboard flies on without its radio, and so without a kill switch.",
        wrong_bits=4,
    ),
    Parameter(
        "COM_RC_LOSS_T", 0.5, 0.5, "A lost radio goes unnoticed for this long, in s.",
        between=(0.1, 1),
    ),
    Parameter(
        "NAV_DLL_ACT", 0, 0,
        f"Above 0, PX4 arms only with a ground station, and acts if that is lost. {_NOT_RETURN}",
        also=(3,),
    ),
    Parameter(
        "COM_FLTT_LOW_ACT", 0, 1, f"1 only warns when flight time runs short. {_NOT_RETURN}",
        also=(0,), releases=_FROM_1_15, earlier_defaults={"1.15": 3, "1.16": 3},
    ),
    Parameter(
        "BAT1_CAPACITY", -1.0, None,
        f"Given a capacity, 1.14 always returns when flight time runs short. {_NOT_RETURN}",
        also=(-1, 0), poses="gps", releases=_ONLY_1_14,
        is_unused=lambda values: "COM_FLTT_LOW_ACT" in values,
    ),
    Parameter(
        "COM_FLT_TIME_MAX", -1, -1, f"Above 0, PX4 returns after that many s. {_NOT_RETURN}",
        also=(0,),
    ),
    Parameter(
        "COM_WIND_MAX", -1.0, -1.0, f"Above 0, 1.14 returns in that much wind. {_NOT_RETURN}",
        also=(0,), releases=_ONLY_1_14, is_unused=lambda values: "COM_WIND_MAX_ACT" in values,
    ),
    Parameter(
        "COM_WIND_MAX_ACT", 0, 0, f"In high wind, 1 warns and 5 lands. {_NOT_RETURN}",
        also=(1, 5), releases=_FROM_1_15,
    ),
    Parameter(
        "COM_POS_LOW_EPH", -1.0, -1.0,
        "Above 0, a poor position in Hold locks the sticks out, and by default starts Return.",
        also=(0,),
    ),
    Parameter(
        "COM_ACT_FAIL_ACT", 0, 0, f"If a motor fails, 0 warns and 2 lands. {_NOT_RETURN}",
        also=(2,),
    ),
    Parameter(
        "COM_IMB_PROP_ACT", 0, 0,
        f"If a propeller is out of balance, 0 warns and 2 lands. {_NOT_RETURN}",
        also=(-1, 2), is_optional=True,
    ),
    Parameter(
        "NAV_TRAFF_AVOID", 1, 1, f"Near ADS-B traffic, 1 warns and 3 lands. {_NOT_RETURN}",
        also=(0, 3), is_optional=True,
    ),
    Parameter(
        "COM_GNSSLOSS_ACT", 0, None, f"If a receiver is lost, 0 warns and 2 lands. {_NOT_RETURN}",
        also=(0, 2), releases=_FROM_1_18,
    ),
    Parameter(
        "COM_ARM_ODID", 0, None, "If Remote ID fails, 3 returns and 5 stops the motors.",
        also=(0, 1, 2, 4), releases=_FROM_1_18,
    ),
    Parameter(
        "COM_PARACHUTE", 0, None, f"If the parachute fails, 3 returns. {_NOT_RETURN}",
        also=(0, 1, 2, 4), releases=_FROM_1_18,
    ),
    Parameter(
        "GF_ACTION", 2, 5,
        "5 lands outside PX4's own geofence. Hold would leave a drone in the formation's way.",
        also=(0, 1),
    ),
    Parameter(
        "COM_DISARM_LAND", 2.0, 2.0,
        "A flight ends when PX4 disarms by itself, this many s after landing.",
        between=(0.1, 3),
    ),
)  # fmt: skip

_SAFETY_PILOT = (
    Parameter(
        "COM_RC_IN_MODE", 3, 3,
        "3 takes the radio or a joystick, whichever is heard first, and 0 only the radio. "
        "The kill switch works only while the radio has the sticks.",
        also=(0,), releases=_UP_TO_1_16, caveats={3: _FIRST_HEARD},
    ),
    Parameter(
        "COM_RC_IN_MODE", 3, 5,
        "5 puts the radio before any joystick. "
        "The kill switch works only while the radio has the sticks.",
        also=(0, 7), releases=_FROM_1_17, caveats={3: _FIRST_HEARD},
    ),
    Parameter(
        "COM_FAIL_ACT_T", 5.0, 0.2,
        "A failsafe first holds for this long, in s, and ignores the sticks meanwhile. "
        "At 0.1 or less, most failsafes ignore them to the end.",
        between=(0.11, 0.5),
    ),
    Parameter(
        "COM_RC_OVERRIDE", 1, 3,
        "With 3, moving the sticks takes a drone out of Offboard, and out of Land. "
        "1 leaves out Offboard, and 2 leaves out Land.",
        releases=_UP_TO_1_17,
    ),
    Parameter(
        "COM_RC_STICK_OV", 30.0, 30.0, "How far a stick must move to take a drone, in %.",
        between=(5, 50), releases=_UP_TO_1_17,
    ),
    Parameter(
        "MAN_OVERRIDE_SPD", 1.0, 1.0,
        "How briskly a stick must move to take a drone out of Offboard. Below 0, it never does.",
        between=(0.1, 10), releases=_FROM_1_18,
    ),
    Parameter(
        "COM_KILL_DISARM", 5.0, 0.0,
        "Releasing the kill switch within this many s restarts the motors.",
        releases=_UP_TO_1_17,
    ),
    Parameter(
        "RC_MAP_KILL_SW", 0, None,
        "Each radio needs a kill switch. /formation/kill needs a working network.",
        between=(1, 18), is_required=True,
    ),
    Parameter(
        "RC_KILLSWITCH_TH", 0.75, None,
        "Where in its travel the kill switch acts. At either end it may never change.",
        between=(-0.9, 0.9),
    ),
    Parameter(
        "RC_CHAN_CNT", 0, None,
        "Calibrating the radio sets it. PX4 ignores a radio that was never calibrated.",
        between=(1, 18),
    ),
    Parameter(
        "MAN_KILL_GEST_T", -1.0, 1.0,
        "A joystick has no kill switch. Holding both sticks down and outwards for this many s "
        "stops the motors. -1 turns that off.",
        also=(-1,), between=(0.5, 3), releases=_FROM_1_15,
    ),
    Parameter(
        "COM_POSCTL_NAVL", 0, 0,
        "If Position mode loses its position, 0 leaves the pilot Altitude mode. 1 lands.",
        releases=_UP_TO_1_16,
    ),
    Parameter(
        "COM_THROW_EN", 0, 0,
        "At 1, an armed drone waits to be thrown, and a kill does not disarm it.",
        releases=_FROM_1_15,
    ),
    Parameter(
        "CBRK_FLIGHTTERM", 121_212, None,
        "At any other value, a steep tilt stops the motors, and no pilot can undo that.",
        also=(121_212,),
    ),
)  # fmt: skip

_ESTIMATOR = (
    Parameter(
        "EKF2_NOAID_TOUT", 5_000_000, 5_000_000,
        "A drone without its pose lands on this much dead reckoning, in microseconds.",
        between=(5_000_000, math.inf),
    ),
)  # fmt: skip

_DOWNWARD_SENSORS = (
    Parameter(
        "EKF2_RNG_CTRL", 1, 0, "A range finder would take the drone below for the ground.",
        is_optional=True,
    ),
    Parameter(
        "EKF2_OF_CTRL", 1, 0, "Optical flow would take the drone below for the ground.",
        earlier_defaults=dict.fromkeys(_UP_TO_1_15, 0), is_optional=True,
    ),
)  # fmt: skip

_CAPTURE = (
    Parameter(
        "EKF2_EV_CTRL", 0, 11, "11 fuses the capture's position, height and yaw. 0 ignores it.",
        earlier_defaults=dict.fromkeys(_UP_TO_1_15, 15),
    ),
    Parameter("EKF2_HGT_REF", 1, 3, "3 takes the height from the capture."),
    Parameter("EKF2_GPS_CTRL", 7, 0, "GPS would pull the estimate away from the capture."),
    Parameter("SYS_HAS_GPS", 1, 0, "At 0, PX4 neither reads a GPS nor waits for one."),
    Parameter("EKF2_MAG_TYPE", 0, 5, "5 fuses no compass, whose north is not the capture's."),
    Parameter("SYS_HAS_MAG", 1, 0, "At 0, a disturbed compass does not prevent arming."),
    *_DOWNWARD_SENSORS,
    Parameter("EKF2_EV_QMIN", 0, 0, "The bridge sends no quality, so above 0 no pose is fused."),
    Parameter(
        "EKF2_EVP_NOISE", 0.1, 0.01,
        "The capture's noise, in m. At 0.1 the estimate follows the IMU's errors for longer.",
        between=(0.01, 0.05),
    ),
    Parameter(
        "EKF2_EV_DELAY", 0.0, Derived("`poses.delay`, in ms", _vision_delay, tolerance=30),
        "From the exposure until the driver publishes. The bridge allows for the Wi-Fi.",
    ),
    _marker_offset(0, 1, "forward"),
    _marker_offset(1, -1, "to the right"),
    _marker_offset(2, -1, "down"),
)  # fmt: skip

_GPS = (
    Parameter("SYS_HAS_GPS", 1, 1, "At 0, PX4 reads no GPS."),
    Parameter("EKF2_GPS_CTRL", 7, 7, "7 fuses position, height and velocity.", also=(5, 13, 15)),
    Parameter("EKF2_HGT_REF", 1, 1, "1 takes the height from GPS, and 0 by pressure.", also=(0,)),
    Parameter(
        "EKF2_MAG_TYPE", 0, 0,
        "5 fuses no compass, and without a heading PX4 fuses no GPS. Two antennas need none.",
        also=(1, 6), is_unused=_has_gps_heading,
    ),
    Parameter(
        "SYS_HAS_MAG", 1, 1, "At 0, PX4 reads no compass. Two antennas need none.",
        between=(1, 4), is_unused=_has_gps_heading,
    ),
    Parameter(
        "EKF2_EV_CTRL", 0, 0, "A capture's poses would pull the estimate away from GPS.",
        earlier_defaults=dict.fromkeys(_UP_TO_1_15, 15),
    ),
    *_DOWNWARD_SENSORS,
)  # fmt: skip

_VISUAL_ODOMETRY = (
    *(row for row in _FAILSAFES if row.poses == "capture"),  # those for a drone without GPS
    Parameter(
        "EKF2_EV_CTRL", 0, 11,
        "11 fuses the odometry's position, height and yaw. 15 adds its velocity.",
        also=(15,), earlier_defaults=dict.fromkeys(_UP_TO_1_15, 15),
    ),
    Parameter("EKF2_HGT_REF", 1, 3, "3 takes the height from the odometry."),
    Parameter("EKF2_GPS_CTRL", 7, 0, "A fix that comes and goes would move the estimate."),
    Parameter("SYS_HAS_GPS", 1, 0, "At 0, PX4 neither reads a GPS nor waits for one."),
    Parameter("EKF2_MAG_TYPE", 0, 5, "5 fuses no compass, whose errors would turn the frame."),
    Parameter("SYS_HAS_MAG", 1, 0, "At 0, a disturbed compass does not prevent arming."),
    *_DOWNWARD_SENSORS,
    Parameter(
        "EKF2_EVP_NOISE", 0.1, 0.2,
        "The odometry's noise, in m. At 0.05 PX4 overshoots each step of its drift.",
        between=(0.1, 0.3),
    ),
    Parameter(
        "EKF2_EV_DELAY", 0.0, None, "From the exposure to the stamp that PX4 is given, in ms.",
        between=(0, 1000 * _MAX_VISION_DELAY),
    ),
)  # fmt: skip

# Where two rows of one name apply, the later one holds.
TABLE = (
    *_LINK,
    *_FAILSAFES,
    *_SAFETY_PILOT,
    *_ESTIMATOR,
    *(replace(row, poses="capture") for row in _CAPTURE),
    *(replace(row, poses="gps") for row in _GPS),
    *(replace(row, poses="relative") for row in _VISUAL_ODOMETRY),
)
CAPTURE = {row.name: row.value for row in _CAPTURE if isinstance(row.value, int | float)}

# The speed of the port that UXRCE_DDS_CFG names, by that parameter's value.
SERIAL_PORTS = {
    6: "URT6", 101: "TEL1", 102: "TEL2", 103: "TEL3", 104: "TEL4",
    201: "GPS1", 202: "GPS2", 203: "GPS3", 300: "RC", 301: "WIFI", 401: "EXT2",
}  # fmt: skip
BAUD_RATE = Parameter(
    "SER_*_BAUD", 57_600, None,
    "Of the port that UXRCE_DDS_CFG names, if any. On a slower one estimates come too seldom.",
    between=(921_600, math.inf),
)  # fmt: skip

# What the simulators need besides. docs/sitl.md gives the reasons.
_SET_BY_SITL = ("MAV_SYS_ID", "UXRCE_DDS_KEY", "UXRCE_DDS_DOM_ID")  # in PX4's own script
_SITL = {"UXRCE_DDS_PTCFG": 1, "SIM_BAT_MIN_PCT": 80, "SDLOG_PROFILE": 1}
_GAZEBO_CAPTURE = {"EKF2_PREDICT_US": 20_000}
_GAZEBO_GPS = {"EKF2_GPS_DELAY": 0}
_GAZEBO_GPS_FROM_1_18 = {"SENS_GPS0_DELAY": 0}  # its new name. Early builds have the old one.
_SIH_CAPTURE = {
    "EKF2_EVA_NOISE": 0.05,
    "EKF2_ACC_NOISE": 1.0,
    "EKF2_GYR_NOISE": 0.05,
    "EKF2_ASP_DELAY": 0,
    "EKF2_TAU_VEL": 0.1,
    "EKF2_TAU_POS": 0.1,
}


def rows_for(scenario: Scenario, release: str) -> dict[str, Parameter]:
    """Return the rows that apply to a scenario's pose source on one PX4 release, by name."""
    source = "capture" if scenario.uses_capture else scenario.poses.source
    return {row.name: row for row in TABLE if row.poses in ("", source) and release in row.releases}


def settings(installation: Installation, release: str | None) -> dict[str, float]:
    """Return every parameter to set on one drone. Each value has its parameter's type.

    With no release, they are safe on all: where releases differ, the earliest one's value holds.
    """
    values: dict[str, float] = {}
    if installation.scenario.poses.source == "gps":
        values |= {row.name: row.default for row in _CAPTURE}  # undoes a capture's file
    for each in [release] if release else reversed(RELEASES):
        for row in rows_for(installation.scenario, each).values():
            if (value := row.value_for(installation)) is not None:
                values[row.name] = type(row.default)(value)
    return values


def sitl_parameters(
    scenario: Scenario, backend: str, release: str = RELEASES[-1]
) -> dict[str, float]:
    """Return what every simulated PX4 is given: a lab's settings, and the simulator's own."""
    rows = rows_for(scenario, release)
    common = Installation(scenario, replace(scenario.drones[0], marker_offset=None))
    parameters = {
        name: value
        for name, row in rows.items()
        if name not in _SET_BY_SITL and (value := row.value_for(common)) is not None
    }
    parameters |= _SITL
    uses_vision = scenario.uses_capture or scenario.uses_sightings
    if uses_vision and backend == "sih":
        parameters |= _SIH_CAPTURE
        parameters["EKF2_DELAY_MAX"] = 1000 * _longest_usual_delay(scenario)
    elif uses_vision:
        parameters |= _GAZEBO_CAPTURE
    elif backend == "gazebo":
        parameters |= _GAZEBO_GPS
        if release in _FROM_1_18:
            parameters |= _GAZEBO_GPS_FROM_1_18
    return parameters


def tuning_parameters(scenario: Scenario, drone: Drone) -> dict[str, float]:
    """Return what one simulated PX4 is given besides: its true vehicle's, and its markers'."""
    description = scenario.true_description(drone)
    parameters = dict(description.px4_parameters) if isinstance(description, VehicleSpec) else {}
    if drone.marker_offset:
        own = settings(Installation(scenario, drone), RELEASES[-1])
        parameters |= {name: own[name] for name in own if name.startswith("EKF2_EV_POS_")}
    return parameters


def _longest_usual_delay(scenario: Scenario) -> float:
    """Return the age, in s, within which nearly every pose reaches PX4."""
    network = scenario.network
    hop = network.latency + 3 * network.jitter
    return min(scenario.poses.delay + _TRANSPORT_DELAY + hop, _MAX_VISION_DELAY)
