"""Each node as an executable: `ros2 run symform_ros formation --ros-args -p scenario:=...`."""

import os
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from symform_ros import _old_names
from symform_ros.bringup import ros_arguments
from symform_ros.cli.encoding import accept_any_text
from symform_ros.errors import InputError

if TYPE_CHECKING:
    from symform_ros.bringup.standalone import Settings
    from symform_ros.nodes.runtime.executor import PollingExecutor
    from symform_ros.nodes.runtime.ticked_node import TickedNode
    from symform_ros.scenario.model import Scenario

# A DDS participant whose first announcements are missed repeats them every 3 s.
_DISCOVERY_TIME = 4.0  # s


@_old_names.not_needed()
def main(executable: str) -> int:
    """Run one node until it is asked to end and its drone is down. Return the exit status."""
    accept_any_text()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # until the node runs, there is nothing to finish
    parent = os.getppid()
    arguments, ros_args = ros_arguments.split(sys.argv[1:])
    try:
        from symform_ros.bringup.isolation import require_ros

        require_ros()
        from symform_ros.bringup.standalone import prepare
        from symform_ros.nodes.runtime.process import run_nodes

        if arguments:  # a node takes nothing but --ros-args
            print(_usage(executable))
            return 0 if arguments[0] in ("-h", "--help") else 2
        settings, scenario = prepare(executable, ros_args)
    except InputError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        return 2
    return run_nodes(
        ros_args, partial(_make_node_and_executor, executable, settings, scenario, parent)
    )


formation = partial(main, "formation")
px4_bridge = partial(main, "px4_bridge")
coordinator = partial(main, "coordinator")
standby = partial(main, "standby")
recorder = partial(main, "recorder")
simulator = partial(main, "simulator")


def _usage(executable: str) -> str:
    from symform_ros.bringup.standalone import Settings
    from symform_ros.nodes.runtime.process import PARAMETER_DESCRIPTIONS

    names = Settings(simulated=False, localhost=False, truth=False).parameters_of(executable)
    usage = f"usage: {executable} --ros-args -p NAME:=VALUE ... [--params-file FILE]\n"
    return "\n".join([usage, *(f"  {name:11}{PARAMETER_DESCRIPTIONS[name]}" for name in names)])


def _make_node_and_executor(
    executable: str, settings: "Settings", scenario: "Scenario", parent: int
) -> "tuple[list[TickedNode], PollingExecutor]":
    from symform_ros.nodes.runtime.executor import PollingExecutor
    from symform_ros.nodes.runtime.process import PARAMETER_DESCRIPTIONS

    node = _make_node(executable, settings, scenario)
    # No supervisor orders the nodes' ends, so it stays for the whole flight.
    node.outlasts_flight = True
    node.declare_settings(settings.parameters_of(executable), PARAMETER_DESCRIPTIONS)
    for warning in settings.doubts:
        node.get_logger().warning(warning)
    if executable == "simulator":
        executor = PollingExecutor([node], simulated=False, speed=scenario.sim.speed)
    else:
        executor = PollingExecutor([node], settings.simulated)
    executor.shut_down_with_parent(parent)
    return [node], executor


def _make_node(executable: str, settings: "Settings", scenario: "Scenario") -> "TickedNode":
    """Create a node, importing only what it needs."""
    if executable == "formation":
        from symform_ros.nodes.formation import FormationNode

        index = scenario.index_of(settings.drone)
        return FormationNode(scenario, index, settings.fleet, settings.backend)
    if executable == "px4_bridge":
        from symform_ros.nodes.bridge import BridgeNode

        index = scenario.index_of(settings.drone)
        return BridgeNode(scenario, index, fleet=settings.fleet, backend=settings.backend)
    if executable == "standby":
        from symform_ros.nodes._standby import StandbyNode

        index = scenario.index_of(settings.drone)
        return StandbyNode(scenario, index, settings.fleet, settings.backend)
    factories = {
        "coordinator": _make_coordinator,
        "recorder": _make_recorder,
        "simulator": _make_simulator,
    }
    return factories[executable](settings, scenario)


def _make_coordinator(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    from symform_ros.flight.network_limits import network_objections
    from symform_ros.nodes.coordinator import CoordinatorNode
    from symform_ros.planning.design import designs, objections

    reasons = [] if settings.force else network_objections(scenario) + objections(designs(scenario))
    if reasons:
        advice = "Set the parameter force to fly anyway."
        raise InputError("\n".join([f"{scenario.path}: not flown.", *reasons, advice]))
    attended = settings.wait or settings.stay or not settings.simulated
    autostart = not attended
    faults = settings.simulated and settings.backend != "hardware"
    return CoordinatorNode(scenario, autostart, attended, faults, settings.fleet, settings.stay)


def _make_recorder(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    from symform_ros.nodes.recorder import RecorderNode
    from symform_ros.report.outputs import new_folder
    from symform_ros.scenario.load import dump_scenario

    title = scenario.path.stem
    out = Path(settings.out).expanduser() if settings.out else None
    folder = new_folder(out, title, settings.overwrite)
    (folder / "scenario.json").write_text(dump_scenario(scenario), encoding="utf-8")
    return RecorderNode(
        scenario,
        folder,
        title,
        settings.truth,
        (),
        settings.simulated,
        settings.fleet,
        settings.stay,
    )


def _make_simulator(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    """Create the simulator, unless something else publishes on its PX4 or motion capture topics.

    Started by itself, the simulator has no ROS domain of its own, so real drones may share it.
    """
    from symform_ros.bringup.backends import network_notes
    from symform_ros.nodes.simulator import SimulatorNode

    node = SimulatorNode(scenario, settings.fleet)
    time.sleep(_DISCOVERY_TIME)
    if topic := node.conflicting_topic():
        raise InputError(
            f"something else publishes {topic}, perhaps for real drones. "
            "Simulate in another namespace, or under another ROS_DOMAIN_ID."
        )
    for note in network_notes(scenario, "embedded"):
        node.get_logger().info(note)
    return node
