"""Starting real PX4 in software: what the gazebo and sih back ends share."""

import os
import shlex
from pathlib import Path

from symform_ros.bringup import gazebo, sih
from symform_ros.bringup.gazebo import gazebo_network
from symform_ros.bringup.px4_parameters import sitl_parameters, tuning_parameters
from symform_ros.bringup.setup import Process, Role, Setup, find_program
from symform_ros.errors import InputError
from symform_ros.scenario.model import Scenario
from symform_ros.sim.machine import simulator_names
from symform_ros.sim.sih import TRUTH_PORT

__all__ = [
    "SEED_LIBRARY", "TRUTH_PORT", "gazebo_network", "has_truth", "processes", "px4_folder",
    "simulator_names",
]  # fmt: skip

SEED_LIBRARY = "libsymform_seed.so"
_BUILD = "build/px4_sitl_default"
_FIRST_PORT = 18_800  # plus the domain; real vehicles call 8888


def processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return the agent, the world if there is one, and one PX4 per drone."""
    build, folder = px4_folder(setup.px4_dir) / _BUILD, setup.folder / "px4"
    in_gazebo = setup.backend == "gazebo"
    agent = find_program(
        ("MicroXRCEAgent", "micro-xrce-dds-agent"),
        "the Micro XRCE-DDS Agent is missing: https://docs.px4.io/main/en/middleware/uxrce_dds",
    )
    port = str(_FIRST_PORT + setup.domain)
    listed = [Process("agent", Role.WORLD, (agent, "udp4", "-p", port))]
    listed += gazebo.processes(build, setup) if in_gazebo else []
    env = {
        "PX4_UXRCE_DDS_PORT": port,
        "PX4_SIM_SPEED_FACTOR": f"{scenario.sim.speed:g}",
        "PATH": _before(folder, os.environ.get("PATH", os.defpath)),
    }
    if (folder / SEED_LIBRARY).exists():
        env["LD_LIBRARY_PATH"] = _before(folder, os.environ.get("LD_LIBRARY_PATH"))
        env["LD_PRELOAD"] = _before(SEED_LIBRARY, os.environ.get("LD_PRELOAD"))
    # PX4 looks for these two scripts on PATH, and so finds ours before its own.
    files = {
        folder / "px4-rc.simulator": _simulator_hook(scenario, build, setup.backend),
        folder / "px4-rc.mavlink": _mavlink_hook(setup.backend),
    }
    for instance, drone in enumerate(scenario.drones, 1):
        own = gazebo.px4_environment(drone, setup) if in_gazebo else sih.px4_environment()
        own["PX4_UXRCE_DDS_NS"] = drone.px4_path(setup.namespace)
        own["SYMFORM_SEED"] = str((1000 * scenario.sim.seed + instance) % 2**32)
        work = folder / drone.file_name
        argv = build / "bin/px4", "-i", instance, "-d", "-w", work, build / "etc"
        name = f"{drone.file_name}.px4"
        listed.append(Process(name, Role.WORLD, tuple(map(str, argv)), env | own, files))
    return listed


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


def _simulator_hook(scenario: Scenario, build: Path, backend: str) -> str:
    """Return the script that PX4 runs after its airframe file.

    PX4_PARAM_ variables will not do: before 1.16 they do not exist, and in 1.16 and 1.17 the
    airframe file undoes any that equals the firmware's default.
    """
    parameters = sitl_parameters(scenario, backend)
    lines = [f"param set {name} {value:g}" for name, value in parameters.items()]
    for instance, drone in enumerate(scenario.drones, 1):
        for name, value in tuning_parameters(scenario, drone).items():
            lines.append(
                f'if [ "$px4_instance" = {instance} ]; then param set {name} {value:g}; fi'
            )
    lines += gazebo.waiting_commands(build) if backend == "gazebo" else []
    lines.append(f". {shlex.quote(str(build / 'etc/init.d-posix/px4-rc.simulator'))}")
    return "\n".join(lines) + "\n"


def _mavlink_hook(backend: str) -> str:
    """Return a script that starts a light link for QGroundControl, and for SIH the truth's.

    PX4's own starts four or five busy ones, which nothing here reads.
    """
    lines = ["mavlink start -u $((18570 + px4_instance)) -r 4000 -m minimal"]
    lines += sih.truth_commands() if backend == "sih" else []
    return "\n".join(lines) + "\n"
