"""Run nodes in one process: `python -m symform_ros.nodes SCENARIO KIND[:DRONE]...`."""

import argparse
import gc
import signal
import sys
from pathlib import Path

import rclpy

from symform_ros.errors import InputError
from symform_ros.nodes.host import EagerHost, Host, TickedNode
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario

_TEARDOWN = 3  # s


def make_node(name: str, scenario: Scenario, options: argparse.Namespace) -> TickedNode:
    """Create a node, importing only what it needs."""
    kind, _, drone = name.partition(":")
    simulated, folder = options.backend != "hardware", options.scenario.parent
    truth = simulated and not getattr(options, "no_truth", False)
    if kind == "formation":
        from symform_ros.nodes.formation import FormationNode

        return FormationNode(scenario, scenario.names.index(drone))
    if kind == "bridge":
        from symform_ros.nodes.bridge import BridgeNode

        return BridgeNode(scenario, scenario.names.index(drone))
    if kind == "coordinator":
        from symform_ros.nodes.coordinator import CoordinatorNode

        attended = options.wait or options.backend == "hardware"
        return CoordinatorNode(scenario, not (attended or options.restarted), attended, simulated)
    if kind == "recorder":
        from symform_ros.nodes.recorder import RecorderNode

        notes = getattr(options, "note", ())
        return RecorderNode(scenario, folder, options.title, truth, notes, simulated)
    if kind == "clock" and truth:
        from symform_ros.nodes.sitl import SitlNode

        return SitlNode(scenario, options.backend, folder / "logs")
    if kind == "clock":
        from symform_ros.nodes.clock import ClockNode

        return ClockNode(scenario)
    from symform_ros.nodes.simulator import SimulatorNode

    return SimulatorNode(scenario)


def _host(nodes: list[TickedNode], scenario: Scenario, options: argparse.Namespace) -> Host:
    """The node that keeps a simulation's time cannot follow /clock, as all the others do."""
    if options.nodes[0] == "simulator":
        return Host(nodes, simulated=False, speed=scenario.sim.speed)
    if options.nodes[0] == "clock":
        return Host(nodes, simulated=False) if options.no_truth else EagerHost(nodes[0])
    return Host(nodes, simulated=options.backend != "hardware")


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
    options = parser.parse_args()
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        scenario = load_scenario(options.scenario)
        nodes = [make_node(name, scenario, options) for name in options.nodes]
        host = _host(nodes, scenario, options)
        host.leave_on_signals()
        gc.freeze()  # a full collection over the imports would cost several ticks
        host.run()
        for node in nodes:
            node.close()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    finally:
        # Fast DDS can deadlock as many participants leave at once, and no Python runs if it does.
        signal.alarm(_TEARDOWN)
        rclpy.shutdown()
    return max(node.status for node in nodes)


if __name__ == "__main__":
    sys.exit(main())
