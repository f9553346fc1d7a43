"""The sih back end: the simulator that runs inside PX4."""

from symform_ros.control.vehicle import PERIOD
from symform_ros.sim.sih import TRUTH_PORT

AIRFRAME = "10040"


def px4_environment() -> dict[str, str]:
    """Return the variables with which a PX4 simulates its own quadcopter."""
    return {"PX4_SYS_AUTOSTART": AIRFRAME}


def truth_commands() -> list[str]:
    """Return the shell lines with which PX4 streams its true pose over MAVLink."""
    link, destination = "-u $((19450 + px4_instance))", f"-o $(({TRUTH_PORT} + px4_instance))"
    return [
        f"mavlink start {link} {destination} -r 400000 -m custom",
        f"mavlink stream {link} -s HIL_STATE_QUATERNION -r {1 / PERIOD:g}",
    ]
