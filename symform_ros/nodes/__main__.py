"""Run nodes in one process, for `fly`: `python -m symform_ros.nodes SCENARIO KIND[:DRONE]...`."""

import argparse
import sys
from functools import partial
from pathlib import Path

from symform_ros.nodes.host import EagerHost, Host
from symform_ros.nodes.process import MEANINGS, run_nodes
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario

_TIMEKEEPERS = ("simulator", "clock")  # they cannot follow /clock, as all the others do


def make_node(name: str, scenario: Scenario, options: argparse.Namespace) -> TickedNode:
    """Create a node, importing only what it needs."""
    kind, _, drone = name.partition(":")
    simulated, folder = options.backend != "hardware", options.scenario.parent
    truth = simulated and not getattr(options, "no_truth", False)
    fleet = getattr(options, "namespace", "")
    if kind == "formation":
        from symform_ros.nodes.formation import FormationNode

        return FormationNode(scenario, scenario.index_of(drone), fleet)
    if kind == "bridge":
        from symform_ros.nodes.bridge import BridgeNode

        return BridgeNode(scenario, scenario.index_of(drone), fleet=fleet)
    if kind == "coordinator":
        from symform_ros.nodes.coordinator import CoordinatorNode

        attended = options.wait or options.backend == "hardware"
        autostart = not (attended or options.restarted)
        return CoordinatorNode(scenario, autostart, attended, simulated, fleet)
    if kind == "recorder":
        from symform_ros.nodes.recorder import RecorderNode

        notes = getattr(options, "note", ())
        return RecorderNode(scenario, folder, options.title, truth, notes, simulated, fleet)
    if kind == "clock" and truth:
        from symform_ros.nodes.sitl import SitlNode

        return SitlNode(scenario, options.backend, folder / "logs", fleet)
    if kind == "clock":
        from symform_ros.nodes.clock import ClockNode

        return ClockNode(scenario, fleet)
    from symform_ros.nodes.simulator import SimulatorNode

    return SimulatorNode(scenario, fleet)


def _make(options: argparse.Namespace) -> tuple[list[TickedNode], Host]:
    scenario = load_scenario(options.scenario)
    nodes = [make_node(name, scenario, options) for name in options.nodes]
    for name, node in zip(options.nodes, nodes, strict=True):
        settings = {"scenario": str(options.scenario), "backend": options.backend}
        settings |= {"fleet": options.namespace or "/"}
        settings |= {"drone": drone} if (drone := name.partition(":")[2]) else {}
        node.show_settings(settings, MEANINGS)
    if options.nodes[0] == "simulator":
        return nodes, Host(nodes, simulated=False, speed=scenario.sim.speed)
    if options.nodes[0] == "clock":
        return nodes, Host(nodes, simulated=False) if options.no_truth else EagerHost(nodes[0])
    return nodes, Host(nodes, simulated=nodes[0].uses_sim_time)


def main() -> int:
    """Run the named nodes until they finish, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("nodes", nargs="+")
    parser.add_argument("--backend", required=True)
    parser.add_argument("--title", default="flight")
    parser.add_argument("--wait", action="store_true")
    parser.add_argument("--restarted", action="store_true")
    parser.add_argument("--no-truth", action="store_true")
    parser.add_argument("--note", action="append", default=[])
    parser.add_argument("--namespace", default="")
    parser.add_argument("--ros-arg", action="append", default=[])
    options = parser.parse_args()
    follows = options.backend != "hardware" and options.nodes[0] not in _TIMEKEEPERS
    # The user's arguments come last, so that they have the last word.
    ros_args = ["-p", f"use_sim_time:={str(follows).lower()}", *options.ros_arg]
    if options.namespace and options.backend != "hardware":
        ros_args += ["-r", f"/clock:={options.namespace}/clock"]
    return run_nodes(ros_args, partial(_make, options))


if __name__ == "__main__":
    sys.exit(main())
