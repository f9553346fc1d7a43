"""The processes that fly a scenario on a back end. `fly` and the launch files start this list."""

import sys
from dataclasses import replace

from symform_ros.errors import InputError, did_you_mean
from symform_ros.scenario import sitl
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.setup import Process, Role, Setup

MAX_LIVE_DRONES = 40
X500_SPAN = 0.8  # m between centres at which two x500s' rotors clear each other
# Localhost discovery finds about 32 processes, and each costs 80 MB, so larger fleets share.
_MOST_UNSHARED = 6
_SHARED_HOSTS = 2


def for_backend(scenario: Scenario, backend: str) -> Scenario:
    """Return the scenario as the back end can fly it."""
    if len(scenario.drones) > MAX_LIVE_DRONES:
        raise InputError(
            f"{scenario.path}: `fly` is limited to {MAX_LIVE_DRONES} drones. Use `sim`."
        )
    poses, avoidance, safety, drones = (
        scenario.poses,
        scenario.avoidance,
        scenario.safety,
        scenario.drones,
    )
    if backend == "embedded":
        if scenario.uses_capture:  # whatever the lab's driver, the simulator speaks this one
            poses = replace(poses, source="vicon_receiver", topic=None, units=None, up="z")
        return replace(scenario, poses=poses)
    if backend == "hardware" and poses.source == "px4" and not scenario.placed:
        raise InputError(
            f"{scenario.path}: drones: with poses.source px4 each estimator starts at zero, so "
            "every drone needs its measured `start`. Or use gps, px4_shared or a capture driver."
        )
    if highest := max(start[2] for start in scenario.starts):  # real vehicles start on the ground
        safety = replace(safety, takeoff_height=max(highest, safety.takeoff_height))
        drones = tuple(
            replace(d, start=(x, y, 0.0))
            for d, (x, y, _) in zip(drones, scenario.starts, strict=True)
        )
    if backend != "hardware":
        poses = replace(poses, source="px4", topic=None, units=None, up="z")
    if backend == "gazebo" and (extra := X500_SPAN - avoidance.min_distance) > 0:
        avoidance = replace(avoidance, min_distance=X500_SPAN, reach=scenario.limits.reach + extra)
    adapted = replace(
        scenario, vehicle="px4", poses=poses, avoidance=avoidance, safety=safety, drones=drones
    )
    try:
        return parse_scenario(dump_scenario(adapted), path=scenario.path)
    except InputError as error:
        raise InputError(f"{scenario.path}: on {backend}, {str(error).split(': ', 1)[1]}") from None


def list_processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return what to start, for a scenario that `for_backend` has adapted."""
    path = setup.folder / "scenario.json"
    files = {path: dump_scenario(scenario)}

    def nodes(name: str, role: Role, *kinds: str) -> Process:
        options = (
            f"--backend={setup.backend}",
            f"--title={scenario.path.stem}",
            *["--wait"] * setup.wait,
        )
        argv = sys.executable, "-m", "symform_ros.nodes", str(path), *kinds, *options
        return Process(name, role, argv, files=files)

    def own_processes(drone: str) -> list[Process]:
        kinds = f"bridge:{drone}", f"formation:{drone}"
        if setup.separate:
            return [nodes(kind.replace(":", "."), Role.DRONE, kind) for kind in kinds]
        return [nodes(drone, Role.DRONE, *kinds)]

    if setup.drone:
        if setup.drone not in scenario.names:
            hint = did_you_mean(setup.drone, scenario.names)
            raise InputError(f"{scenario.path}: drones: there is no {setup.drone}.{hint}")
        return own_processes(setup.drone)
    processes = []
    if setup.backend == "embedded":
        processes.append(nodes("simulator", Role.WORLD, "simulator"))
    elif setup.backend != "hardware":
        processes += sitl.processes(scenario, setup)
        processes.append(nodes("clock", Role.WORLD, "clock"))
    processes += [
        nodes("coordinator", Role.COORDINATOR, "coordinator"),
        nodes("recorder", Role.RECORDER, "recorder"),
    ]
    if setup.rviz_config:
        processes.append(Process("rviz", Role.VIEWER, ("rviz2", "-d", str(setup.rviz_config))))
    if setup.onboard:
        return processes
    if setup.backend == "hardware" or setup.separate or len(scenario.names) <= _MOST_UNSHARED:
        return processes + [process for drone in scenario.names for process in own_processes(drone)]
    for host in range(_SHARED_HOSTS):
        kinds = [
            f"{k}:{d}" for k in ("bridge", "formation") for d in scenario.names[host::_SHARED_HOSTS]
        ]
        processes.append(nodes(f"drones.{host + 1}", Role.DRONE, *kinds))
    return processes
