"""Starting real PX4 in software, with Gazebo or with its built-in SIH simulator."""

import math
import os
import shlex
import shutil
from pathlib import Path

from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.px4_parameters import sitl_parameters
from symform_ros.scenario.setup import Process, Role, Setup

TRUTH_PORT = 19_410  # plus the instance: where SIH's true poses go
SEED_LIBRARY = "libsymform_seed.so"
_BUILD = "build/px4_sitl_default"
_FIRST_PORT = 18_800  # plus the domain; real vehicles call 8888
_AIRFRAMES = {"sih": "10040", "gazebo": "4001"}
# Gazebo never waits for PX4. Given the cores last, it cannot run on while PX4 is queueing for one.
_GAZEBO_NICENESS = 12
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


def processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return the agent, the world if there is one, and one PX4 per drone."""
    build, folder = px4_folder(setup.px4_dir) / _BUILD, setup.folder / "px4"
    agent = _program(
        ("MicroXRCEAgent", "micro-xrce-dds-agent"),
        "the Micro XRCE-DDS Agent is missing: https://docs.px4.io/main/en/middleware/uxrce_dds",
    )
    port = str(_FIRST_PORT + setup.domain)
    listed = [Process("agent", Role.WORLD, (agent, "udp4", "-p", port))]
    env = {
        "PX4_SYS_AUTOSTART": _AIRFRAMES[setup.backend],
        "PX4_UXRCE_DDS_PORT": port,
        "PX4_SIM_SPEED_FACTOR": f"{scenario.sim.speed:g}",
        "PATH": _before(folder, os.environ.get("PATH", os.defpath)),
    }
    if (folder / SEED_LIBRARY).exists():
        env["LD_LIBRARY_PATH"] = _before(folder, os.environ.get("LD_LIBRARY_PATH"))
        env["LD_PRELOAD"] = _before(SEED_LIBRARY, os.environ.get("LD_PRELOAD"))
    if setup.backend == "gazebo":
        listed += _gazebo(build, gazebo_network(setup), setup.headless)
        env |= gazebo_network(setup) | {"PX4_GZ_STANDALONE": "1", "PX4_GZ_WORLD": "default"}
        env |= {"PX4_SIM_MODEL": "gz_x500", "PX4_GZ_MODEL": "x500"}  # the second is for 1.14
    # PX4 looks for these two scripts on PATH, and so finds ours before its own.
    files = {
        folder / "px4-rc.simulator": _simulator_hook(scenario, build, setup.backend),
        folder / "px4-rc.mavlink": _mavlink_hook(setup.backend),
    }
    for instance, (drone, start) in enumerate(
        zip(scenario.drones, scenario.starts, strict=True), 1
    ):
        own = {
            "PX4_UXRCE_DDS_NS": drone.name,
            "SYMFORM_SEED": str((1000 * scenario.sim.seed + instance) % 2**32),
        }
        if setup.backend == "gazebo":
            yaw = math.radians(drone.yaw_deg or 0)
            own["PX4_GZ_MODEL_POSE"] = f"{start[0]:g},{start[1]:g},0,0,0,{yaw:g}"
        argv = build / "bin/px4", "-i", instance, "-d", "-w", folder / drone.name, build / "etc"
        name = f"{drone.name}.px4"
        listed.append(Process(name, Role.WORLD, tuple(map(str, argv)), env | own, files))
    return listed


def simulator_names(scenario: Scenario, backend: str) -> list[str]:
    """Return the processes that keep simulated time: one world, or with SIH one per drone."""
    return ["gazebo"] if backend == "gazebo" else [f"{name}.px4" for name in scenario.names]


def gazebo_network(setup: Setup) -> dict[str, str]:
    """Return the variables that keep this flight's Gazebo traffic to itself."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"symform_{setup.domain}"}


def px4_folder(given: Path | None) -> Path:
    """Return PX4's tree, or raise InputError if it has not been built."""
    folder = Path(given or os.environ.get("PX4_DIR") or "~/PX4-Autopilot").expanduser()
    if not (folder / _BUILD / "bin/px4").is_file():
        raise InputError(
            f"no PX4 build in {folder}: run `make px4_sitl` there, or name its folder with "
            "--px4-dir or px4_dir:= (https://docs.px4.io/main/en/dev_setup/building_px4)."
        )
    return folder.resolve()


def has_truth(tree: Path, backend: str) -> bool:
    """Say whether the true poses can be read. SIH's need a PX4 that was built with MAVLink."""
    return backend == "gazebo" or (tree / _BUILD / "bin/px4-mavlink").exists()


def _before(first: Path | str, rest: str | None) -> str:
    return f"{first}{os.pathsep}{rest}" if rest else str(first)


def _program(names: tuple[str, ...], complaint: str) -> str:
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    raise InputError(complaint)


def _gazebo(build: Path, env: dict[str, str], headless: bool) -> list[Process]:
    gz = _program(
        ("gz",), "Gazebo is missing: install Harmonic, https://gazebosim.org/docs/harmonic/install"
    )
    if not (settings := build / "rootfs/gz_env.sh").is_file():
        raise InputError(f"{settings} is missing: build PX4 again, now that Gazebo is installed.")
    start = f". {shlex.quote(str(settings))} && exec {shlex.quote(gz)} sim"
    server = "bash", "-c", f'{start} --verbose=1 -r -s "$PX4_GZ_WORLDS/default.sdf"'
    listed = [Process("gazebo", Role.WORLD, server, env, niceness=_GAZEBO_NICENESS)]
    if not headless:
        window = "bash", "-c", f"{start} -g"
        listed.append(Process("gazebo.window", Role.VIEWER, window, env, niceness=_GAZEBO_NICENESS))
    return listed


def _simulator_hook(scenario: Scenario, build: Path, backend: str) -> str:
    """Return the script that PX4 runs after its airframe file.

    PX4_PARAM_ variables will not do: before 1.16 they do not exist, and in 1.16 and 1.17 the
    airframe file undoes any that equals the firmware's default.
    """
    parameters = sitl_parameters(scenario, backend)
    lines = [f"param set {name} {value:g}" for name, value in parameters.items()]
    if backend == "gazebo":
        lines.append(f". {shlex.quote(str(build / 'rootfs/gz_env.sh'))}")
        lines.append("until gz topic -l | grep -q '^/world/default/clock'; do sleep 1; done")
        lines.append(_INSISTENT_GZ)
    lines.append(f". {shlex.quote(str(build / 'etc/init.d-posix/px4-rc.simulator'))}")
    return "\n".join(lines) + "\n"


def _mavlink_hook(backend: str) -> str:
    """Return a script that starts a light link for QGroundControl, and for SIH the truth's.

    PX4's own starts four or five busy ones, which nothing here reads.
    """
    lines = ["mavlink start -u $((18570 + px4_instance)) -r 4000 -m minimal"]
    if backend == "sih":
        link, destination = "-u $((19450 + px4_instance))", f"-o $(({TRUTH_PORT} + px4_instance))"
        lines.append(f"mavlink start {link} {destination} -r 400000 -m custom")
        lines.append(f"mavlink stream {link} -s HIL_STATE_QUATERNION -r {1 / PERIOD:g}")
    return "\n".join(lines) + "\n"
