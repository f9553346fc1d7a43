"""Run nodes in one process, for `fly`: `python -m symform_ros.nodes SCENARIO KIND[:DRONE]...`."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from symform_ros import _old_names

if TYPE_CHECKING:
    from symform_ros.nodes.runtime.executor import PollingExecutor
    from symform_ros.nodes.runtime.ticked_node import TickedNode
    from symform_ros.scenario.model import Scenario

_CLOCK_PUBLISHERS = ("simulator", "clock")  # they cannot follow /clock, as all the others do


def make_node(name: str, scenario: Scenario, options: argparse.Namespace) -> TickedNode:
    """Create the node called KIND or KIND:DRONE, importing only what it needs."""
    kind, _, drone = name.partition(":")
    fleet = getattr(options, "namespace", "")
    if kind == "formation":
        from symform_ros.nodes.formation import FormationNode

        return FormationNode(scenario, scenario.index_of(drone), fleet, options.backend)
    if kind == "bridge":
        from symform_ros.nodes.bridge import BridgeNode

        return BridgeNode(scenario, scenario.index_of(drone), fleet=fleet, backend=options.backend)
    if kind == "standby":
        from symform_ros.nodes._standby import StandbyNode

        return StandbyNode(scenario, scenario.index_of(drone), fleet, options.backend)
    return _make_fleet_node(kind, scenario, options, fleet)


def _make_fleet_node(
    kind: str, scenario: Scenario, options: argparse.Namespace, fleet: str
) -> TickedNode:
    """Create one of the nodes that a fleet has only one of."""
    simulated = options.backend != "hardware"
    stay = getattr(options, "stay", False)
    folder = options.scenario.parent
    truth = simulated and not getattr(options, "no_truth", False)
    if kind == "coordinator":
        from symform_ros.nodes.coordinator import CoordinatorNode

        attended = options.wait or not simulated
        autostart = not (attended or options.restarted)
        return CoordinatorNode(scenario, autostart, attended, simulated, fleet, stay)
    if kind == "recorder":
        from symform_ros.nodes.recorder import RecorderNode

        notes = getattr(options, "note", ())
        return RecorderNode(scenario, folder, options.title, truth, notes, simulated, fleet, stay)
    if kind == "clock" and truth:
        from symform_ros.nodes.sitl import SitlNode

        return SitlNode(scenario, options.backend, folder / "logs", fleet)
    if kind == "clock":
        from symform_ros.nodes.clock import ClockNode

        return ClockNode(scenario, fleet)
    from symform_ros.nodes.simulator import SimulatorNode

    return SimulatorNode(scenario, fleet)


def _make_executor(
    nodes: list[TickedNode], scenario: Scenario, options: argparse.Namespace
) -> PollingExecutor:
    """Create the executor that suits the process's first node."""
    from symform_ros.nodes.runtime.executor import EventDrivenExecutor, PollingExecutor

    first = options.nodes[0]
    if first == "simulator":
        return PollingExecutor(nodes, simulated=False, speed=scenario.sim.speed)
    if first == "clock" and options.no_truth:
        return PollingExecutor(nodes, simulated=False)
    if first == "clock":
        return EventDrivenExecutor(nodes[0])
    return PollingExecutor(nodes, simulated=nodes[0].uses_sim_time)


def _make(options: argparse.Namespace) -> tuple[list[TickedNode], PollingExecutor]:
    from symform_ros.nodes.runtime.process import PARAMETER_DESCRIPTIONS
    from symform_ros.scenario.laws import with_law
    from symform_ros.scenario.load import load_scenario
    from symform_ros.scenario.standby import with_standby

    scenario = with_standby(load_scenario(options.scenario))
    scenario = with_law(scenario, getattr(options, "law", None))
    nodes = [make_node(name, scenario, options) for name in options.nodes]
    for name, node in zip(options.nodes, nodes, strict=True):
        settings = {
            "scenario": str(options.scenario),
            "backend": options.backend,
            "fleet": options.namespace or "/",
        }
        if drone := name.partition(":")[2]:
            settings["drone"] = drone
        node.declare_settings(settings, PARAMETER_DESCRIPTIONS)
    return nodes, _make_executor(nodes, scenario, options)


@_old_names.not_needed()
def main() -> int:
    """Run the named nodes until they finish, and return the exit status."""
    from symform_ros.nodes.runtime.process import run_nodes

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("nodes", nargs="+")
    parser.add_argument("--backend", required=True)
    parser.add_argument("--title", default="flight")
    parser.add_argument("--law")
    parser.add_argument("--wait", action="store_true")
    parser.add_argument("--stay", action="store_true")
    parser.add_argument("--restarted", action="store_true")
    parser.add_argument("--no-truth", action="store_true")
    parser.add_argument("--note", action="append", default=[])
    parser.add_argument("--namespace", default="")
    parser.add_argument("--ros-arg", action="append", default=[])
    options = parser.parse_args()
    use_sim_time = options.backend != "hardware" and options.nodes[0] not in _CLOCK_PUBLISHERS
    # The user's arguments come last, so that they override ours.
    ros_args = ["-p", f"use_sim_time:={str(use_sim_time).lower()}", *options.ros_arg]
    if options.namespace and options.backend != "hardware":
        ros_args += ["-r", f"/clock:={options.namespace}/clock"]
    return run_nodes(ros_args, partial(_make, options))


if __name__ == "__main__":
    sys.exit(main())
