"""Starting real PX4 in software, with Gazebo or with its built-in SIH simulator."""

import os
import shlex
import shutil
from pathlib import Path

from symform_ros.errors import InputError
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.setup import Process, Role, Setup

_BUILD = "build/px4_sitl_default"
_FIRST_PORT = 18_800  # plus the domain; real vehicles call 8888
_AIRFRAMES = {"sih": "10040", "gazebo": "4001"}
_PARAMETERS = {
    "NAV_DLL_ACT": 0,  # the x500 airframe would demand a ground station
    "COM_OBL_RC_ACT": 4,  # land if the setpoints stop
    "UXRCE_DDS_SYNCT": 0,  # stamps in simulated time, from 1.15
    "UXRCE_DDS_PTCFG": 1,  # discover on localhost only, from 1.15
    "SIM_BAT_MIN_PCT": 80,
}


def processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return the agent, the world if there is one, and one PX4 per drone."""
    build = _px4_folder(setup) / _BUILD
    agent = _program(
        ("MicroXRCEAgent", "micro-xrce-dds-agent"),
        "the Micro XRCE-DDS Agent is missing: https://docs.px4.io/main/en/middleware/uxrce_dds",
    )
    port = str(_FIRST_PORT + setup.domain)
    listed = [Process("agent", Role.WORLD, (agent, "udp4", "-p", port))]
    env = {"PX4_SYS_AUTOSTART": _AIRFRAMES[setup.backend], "PX4_UXRCE_DDS_PORT": port}
    if setup.backend == "gazebo":
        private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"symform_{setup.domain}"}
        listed += _gazebo(build, private, setup.headless)
        env |= private | {"PX4_GZ_STANDALONE": "1", "PX4_GZ_WORLD": "default"}
        env |= {"PX4_SIM_MODEL": "gz_x500", "PX4_GZ_MODEL": "x500"}  # the second is for 1.14
    hook = setup.folder / "px4/px4-rc.simulator"
    env["PATH"] = f"{hook.parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    files = {hook: _hook(build, setup.backend)}
    for instance, (name, (x, y, _)) in enumerate(
        zip(scenario.names, scenario.starts, strict=True), 1
    ):
        own = {"PX4_UXRCE_DDS_NS": name}
        if setup.backend == "gazebo":
            own["PX4_GZ_MODEL_POSE"] = f"{x:g},{y:g},0,0,0,0"
        argv = (
            str(build / "bin/px4"),
            "-i",
            str(instance),
            "-d",
            "-w",
            str(hook.parent / name),
            str(build / "etc"),
        )
        listed.append(Process(f"{name}.px4", Role.WORLD, argv, env | own, files))
    return listed


def _px4_folder(setup: Setup) -> Path:
    folder = Path(setup.px4_dir or os.environ.get("PX4_DIR") or "~/PX4-Autopilot").expanduser()
    if not (folder / _BUILD / "bin/px4").is_file():
        raise InputError(
            f"no PX4 build in {folder}: run `make px4_sitl` there, or name its folder with "
            "--px4-dir or px4_dir:= (https://docs.px4.io/main/en/dev_setup/building_px4)."
        )
    return folder.resolve()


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
    server = f'{start} --verbose=1 -r -s "$PX4_GZ_WORLDS/default.sdf"'
    window = [Process("gazebo.window", Role.VIEWER, ("bash", "-c", f"{start} -g"), env)]
    return [Process("gazebo", Role.WORLD, ("bash", "-c", server), env), *window * (not headless)]


def _hook(build: Path, backend: str) -> str:
    """Return a script that PX4 finds first on PATH, and runs after its airframe file.

    PX4_PARAM_ variables will not do: before 1.16 they do not exist, and in 1.16 and 1.17 the
    airframe file undoes any that equals the firmware's default.
    """
    lines = [f"param set {name} {value}" for name, value in _PARAMETERS.items()]
    if backend == "gazebo":
        lines.append(f". {shlex.quote(str(build / 'rootfs/gz_env.sh'))}")
        lines.append("until gz topic -l | grep -q '^/world/default/clock'; do sleep 1; done")
    lines.append(f". {shlex.quote(str(build / 'etc/init.d-posix/px4-rc.simulator'))}")
    return "\n".join(lines) + "\n"
