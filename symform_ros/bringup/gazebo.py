"""The gazebo back end: the world, and what PX4 needs to find its model in it."""

import math
import shlex
from pathlib import Path

from symform_ros.bringup.setup import Process, Role, Setup, find_program
from symform_ros.errors import InputError
from symform_ros.scenario.model import Drone

AIRFRAME = "4001"  # the x500
# Gazebo never waits for PX4. Given the cores last, it cannot run on while PX4 is queueing for one.
_NICENESS = 12
# PX4 asks once for its model, and a busy Gazebo may miss that. A repeat makes no second model.
_INSISTENT_GZ = """gz() {
    case "$*" in
    service*/create\\ *)
        for attempt in 1 2 3 4 5 6 7 8; do
            command gz "$@" | grep 'data: true' && return
        done ;;
    *) command gz "$@" ;;
    esac
}"""


def gazebo_network(setup: Setup) -> dict[str, str]:
    """Return the variables that keep this flight's Gazebo traffic to itself."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"symform_{setup.domain}"}


def processes(build: Path, setup: Setup) -> list[Process]:
    """Return the server, and its window unless headless."""
    env = gazebo_network(setup)
    gz = find_program(
        ("gz",), "Gazebo is missing: install Harmonic, https://gazebosim.org/docs/harmonic/install"
    )
    if not (settings := build / "rootfs/gz_env.sh").is_file():
        raise InputError(f"{settings} is missing: build PX4 again, now that Gazebo is installed.")
    start = f". {shlex.quote(str(settings))} && exec {shlex.quote(gz)} sim"
    server = "bash", "-c", f'{start} --verbose=1 -r -s "$PX4_GZ_WORLDS/default.sdf"'
    listed = [Process("gazebo", Role.WORLD, server, env, niceness=_NICENESS)]
    if not setup.headless:
        window = "bash", "-c", f"{start} -g"
        listed.append(Process("gazebo.window", Role.VIEWER, window, env, niceness=_NICENESS))
    return listed


def px4_environment(drone: Drone, setup: Setup) -> dict[str, str]:
    """Return the variables with which a PX4 spawns its model in the running world."""
    x, y, _ = drone.start or (0.0, 0.0, 0.0)
    return gazebo_network(setup) | {
        "PX4_SYS_AUTOSTART": AIRFRAME,
        "PX4_GZ_STANDALONE": "1",
        "PX4_GZ_WORLD": "default",
        "PX4_SIM_MODEL": "gz_x500",
        "PX4_GZ_MODEL": "x500",  # for 1.14
        "PX4_GZ_MODEL_POSE": f"{x:g},{y:g},0,0,0,{math.radians(drone.yaw_deg or 0):g}",
    }


def waiting_commands(build: Path) -> list[str]:
    """Return the shell lines that PX4 runs before it starts its simulator."""
    return [
        f". {shlex.quote(str(build / 'rootfs/gz_env.sh'))}",
        "until gz topic -l | grep -q '^/world/default/clock'; do sleep 1; done",
        _INSISTENT_GZ,
    ]
