"""The processes that fly a scenario on a back end. `fly` and the launch files start this list."""

import sys
from dataclasses import replace

from symform_ros.bringup import sitl
from symform_ros.bringup.setup import Process, Role, Setup
from symform_ros.scenario.backends import MAX_LIVE_DRONES, X500_SPAN, for_backend
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario

__all__ = ["MAX_LIVE_DRONES", "X500_SPAN", "for_backend", "list_processes"]

# Localhost discovery finds about 32 processes, and each costs 80 MB, so larger fleets share.
_MOST_UNSHARED = 6
_SHARED_HOSTS = 2
_VIEW_NICENESS = 5


def list_processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return what to start, for a scenario that `for_backend` has adapted."""
    path = setup.folder / "scenario.json"
    files = {path: dump_scenario(scenario)}

    def nodes(name: str, role: Role, *kinds: str) -> Process:
        options = (
            f"--backend={setup.backend}",
            f"--title={scenario.path.stem}",
            *["--wait"] * setup.wait,
            *["--no-truth"] * (not setup.truth),
            *(f"--note={note}" for note in setup.notes if role is Role.RECORDER),
            f"--namespace={setup.namespace}",
            *(f"--ros-arg={word}" for word in setup.ros_args),
        )
        argv = sys.executable, "-m", "symform_ros.nodes", str(path), *kinds, *options
        return Process(name, role, argv, files=files, speaks=role is Role.RECORDER)

    def own_processes(drone: str) -> list[Process]:
        kinds = f"bridge:{drone}", f"formation:{drone}"
        name = scenario.drones[scenario.index_of(drone)].file_name
        if setup.separate:
            return [nodes(f"{k.partition(':')[0]}.{name}", Role.DRONE, k) for k in kinds]
        return [nodes(name, Role.DRONE, *kinds)]

    if setup.drone:
        return own_processes(setup.drone)
    processes = []
    if setup.backend == "embedded":
        processes.append(nodes("simulator", Role.WORLD, "simulator"))
    elif setup.backend != "hardware":
        processes += sitl.processes(scenario, setup)
        clock = nodes("clock", Role.WORLD, "clock")
        processes.append(replace(clock, env=sitl.gazebo_network(setup), speaks=True))
    processes += [
        nodes("coordinator", Role.COORDINATOR, "coordinator"),
        nodes("recorder", Role.RECORDER, "recorder"),
    ]
    if setup.rviz_config:
        processes.append(Process("rviz", Role.VIEWER, ("rviz2", "-d", str(setup.rviz_config))))
    if setup.view_port:
        where = f"--namespace={setup.namespace}", f"--port={setup.view_port}"
        viewer = sys.executable, "-m", "symform_ros.nodes.viewer", str(path), *where
        processes.append(
            Process("viewer", Role.VIEWER, viewer, speaks=True, niceness=_VIEW_NICENESS)
        )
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
