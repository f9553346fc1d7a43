"""The processes that fly a scenario on a back end. `fly` and the launch files start this list."""

import sys
from dataclasses import replace

from symform_ros.bringup import gazebo, sitl
from symform_ros.bringup.setup import Process, Role, Setup
from symform_ros.control.law_loading import BASELINES, PAPERS_LAW
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario

# Localhost discovery finds about 32 processes, and each costs 80 MB. So in a larger simulated
# fleet, the drones' nodes share a few processes.
_MAX_UNSHARED_DRONES = 6
_SHARED_PROCESSES = 2
_VIEWER_NICENESS = 5
_RVIZ_TOPICS = ("/formation/markers", "/formation/goal")  # those in config/formation.rviz
_DRONE_NODES = ("bridge", "formation")


def list_processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """Return the processes to start, for a scenario that `for_backend` has adapted."""
    factory = _ProcessFactory(scenario, setup)
    if setup.drone:
        return factory.one_drone(setup.drone)
    processes = factory.world() + factory.ground_station() + factory.viewers()
    if not setup.onboard:
        processes += factory.all_drones()
    return processes


class _ProcessFactory:
    """Describes each group of processes in one flight."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        self._scenario = scenario
        self._setup = setup
        self._scenario_file = setup.folder / "scenario.json"
        self._files = {self._scenario_file: dump_scenario(scenario)}
        # A user's law may hang or crash its process, and the bridge must then land the drone.
        self._isolates_law = scenario.control.law not in (PAPERS_LAW, *BASELINES)

    def world(self) -> list[Process]:
        """Return the simulator's processes. On hardware there are none."""
        if self._setup.backend == "hardware":
            return []
        if self._setup.backend == "embedded":
            return [self._node_process("simulator", Role.WORLD, "simulator")]
        clock = self._node_process("clock", Role.WORLD, "clock")
        clock = replace(clock, env=gazebo.gazebo_network(self._setup), speaks=True)
        return [*sitl.processes(self._scenario, self._setup), clock]

    def ground_station(self) -> list[Process]:
        return [
            self._node_process("coordinator", Role.COORDINATOR, "coordinator"),
            self._node_process("recorder", Role.RECORDER, "recorder"),
        ]

    def viewers(self) -> list[Process]:
        """Return RViz and the live view, each if it was asked for."""
        setup = self._setup
        viewers = []
        if setup.rviz_config:
            viewers.append(Process("rviz", Role.VIEWER, self._rviz_command()))
        if setup.view_port:
            argv = (
                sys.executable,
                "-m",
                "symform_ros.nodes.viewer",
                str(self._scenario_file),
                f"--namespace={setup.namespace}",
                f"--port={setup.view_port}",
                f"--backend={setup.backend}",
            )
            viewers.append(
                Process("viewer", Role.VIEWER, argv, speaks=True, niceness=_VIEWER_NICENESS)
            )
        return viewers

    def _rviz_command(self) -> tuple[str, ...]:
        """Return RViz's command, with its topics in the fleet's namespace and the fleet's clock."""
        setup = self._setup
        simulated = setup.backend != "hardware"
        argv = ["rviz2", "-d", str(setup.rviz_config)]
        argv += ["--ros-args", "-p", f"use_sim_time:={str(simulated).lower()}"]
        if setup.namespace:
            for topic in (*_RVIZ_TOPICS, "/clock") if simulated else _RVIZ_TOPICS:
                argv += ["-r", f"{topic}:={setup.namespace}{topic}"]
        return tuple(argv)

    def all_drones(self) -> list[Process]:
        """Return the processes that run every drone's bridge and formation node."""
        setup = self._setup
        names = self._scenario.names
        if setup.backend == "hardware" or setup.separate or len(names) <= _MAX_UNSHARED_DRONES:
            return [process for drone in names for process in self.one_drone(drone)]
        processes = []
        for group in range(_SHARED_PROCESSES):
            drones = names[group::_SHARED_PROCESSES]
            processes += self._nodes_of(drones, f"drones.{group + 1}")
        return processes

    def one_drone(self, drone: str) -> list[Process]:
        """Return one process for both of a drone's nodes, or one for each. A standby is apart."""
        name = self._scenario.drones[self._scenario.index_of(drone)].file_name
        return self._nodes_of([drone], name)

    def _nodes_of(self, drones: list[str], name: str) -> list[Process]:
        nodes = {kind: [f"{kind}:{drone}" for drone in drones] for kind in _DRONE_NODES}
        groups = {name: nodes["bridge"] + nodes["formation"]}
        if self._setup.separate or self._isolates_law:
            groups = {f"{kind}.{name}": nodes[kind] for kind in nodes}
        if self._scenario.elects_coordinator:  # its planning must never delay the control loop
            groups[f"standby.{name}"] = [f"standby:{drone}" for drone in drones]
        return [self._node_process(group, Role.DRONE, *groups[group]) for group in groups]

    def _node_process(self, name: str, role: Role, *nodes: str) -> Process:
        """Return a process that runs these nodes, each written KIND or KIND:DRONE."""
        setup = self._setup
        argv = [sys.executable, "-m", "symform_ros.nodes", str(self._scenario_file), *nodes]
        argv.append(f"--backend={setup.backend}")
        argv.append(f"--title={self._scenario.path.stem}")
        if self._scenario.law_file and role is Role.DRONE:
            argv.append(f"--law={self._scenario.law_file}")
        if setup.wait:
            argv.append("--wait")
        if setup.stay:
            argv.append("--stay")
        if not setup.truth:
            argv.append("--no-truth")
        if role is Role.RECORDER:
            argv += [f"--note={note}" for note in setup.notes]
        argv.append(f"--namespace={setup.namespace}")
        argv += [f"--ros-arg={word}" for word in setup.ros_args]
        return Process(name, role, tuple(argv), files=self._files, speaks=role is Role.RECORDER)
