"""Each node as an executable: `ros2 run symform_ros formation --ros-args -p scenario:=...`."""

import os
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from symform_ros.bringup import ros_arguments
from symform_ros.errors import InputError

if TYPE_CHECKING:
    from symform_ros.bringup.standalone import Settings
    from symform_ros.nodes.host import Host
    from symform_ros.nodes.ticked import TickedNode
    from symform_ros.scenario.model import Scenario

_DISCOVERY = 4.0  # s; a participant whose first announcements are missed repeats them every 3


def main(executable: str) -> int:
    """Run one node until it is asked to end and its drone is down. Return the exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # until the node runs, there is nothing to finish
    parent, (own, ros_args) = os.getppid(), ros_arguments.split(sys.argv[1:])
    try:
        from symform_ros.bringup.isolation import require_ros

        require_ros()
        from symform_ros.bringup.standalone import prepare
        from symform_ros.nodes.process import run_nodes

        if own:
            print(_usage(executable))
            return 0 if own[0] in ("-h", "--help") else 2
        settings, scenario = prepare(executable, ros_args)
    except InputError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        return 2
    return run_nodes(ros_args, partial(_make, executable, settings, scenario, parent))


formation = partial(main, "formation")
px4_bridge = partial(main, "px4_bridge")
coordinator = partial(main, "coordinator")
recorder = partial(main, "recorder")
simulator = partial(main, "simulator")


def _usage(executable: str) -> str:
    from symform_ros.bringup.standalone import Settings
    from symform_ros.nodes.process import MEANINGS

    names = Settings(simulated=False, localhost=False, truth=False).shown(executable)
    usage = f"usage: {executable} --ros-args -p NAME:=VALUE ... [--params-file FILE]\n"
    return "\n".join([usage, *(f"  {name:11}{MEANINGS[name]}" for name in names)])


def _make(
    executable: str, settings: "Settings", scenario: "Scenario", parent: int
) -> "tuple[list[TickedNode], Host]":
    from symform_ros.nodes.host import Host
    from symform_ros.nodes.process import MEANINGS

    node = _node(executable, settings, scenario)
    node.patient = True
    node.show_settings(settings.shown(executable), MEANINGS)
    for doubt in settings.doubts:
        node.get_logger().warning(doubt)
    if executable == "simulator":
        host = Host([node], simulated=False, speed=scenario.sim.speed)
    else:
        host = Host([node], settings.simulated)
    host.leave_without(parent)
    return [node], host


def _node(executable: str, settings: "Settings", scenario: "Scenario") -> "TickedNode":
    """Create a node, importing only what it needs."""
    if executable == "formation":
        from symform_ros.nodes.formation import FormationNode

        return FormationNode(scenario, scenario.index_of(settings.drone), settings.fleet)
    if executable == "px4_bridge":
        from symform_ros.nodes.bridge import BridgeNode

        return BridgeNode(scenario, scenario.index_of(settings.drone), fleet=settings.fleet)
    make = {"coordinator": _coordinator, "recorder": _recorder, "simulator": _simulator}
    return make[executable](settings, scenario)


def _coordinator(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    from symform_ros.nodes.coordinator import CoordinatorNode
    from symform_ros.scenario.design import designs, objections

    if not settings.force and (reasons := objections(designs(scenario))):
        advice = "Set the parameter force to fly anyway."
        raise InputError("\n".join([f"{scenario.path}: not flown.", *reasons, advice]))
    attended = settings.wait or not settings.simulated
    return CoordinatorNode(scenario, not attended, attended, settings.simulated, settings.fleet)


def _recorder(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    from symform_ros.nodes.recorder import RecorderNode
    from symform_ros.report.outputs import new_folder
    from symform_ros.scenario.load import dump_scenario

    title, out = scenario.path.stem, Path(settings.out).expanduser() if settings.out else None
    folder = new_folder(out, title, settings.overwrite)
    (folder / "scenario.json").write_text(dump_scenario(scenario), encoding="utf-8")
    simulated, fleet = settings.simulated, settings.fleet
    return RecorderNode(scenario, folder, title, settings.truth, simulated=simulated, fleet=fleet)


def _simulator(settings: "Settings", scenario: "Scenario") -> "TickedNode":
    """It has no domain of its own, so it looks before it speaks in a real PX4's name."""
    from symform_ros.nodes.simulator import SimulatorNode

    node = SimulatorNode(scenario, settings.fleet)
    time.sleep(_DISCOVERY)
    if topic := node.rival():
        raise InputError(
            f"something else publishes {topic}, perhaps for real drones. "
            "Simulate in another namespace, or under another ROS_DOMAIN_ID."
        )
    return node
