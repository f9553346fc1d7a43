"""Run nodes in one process: `python -m symform_ros.nodes SCENARIO KIND[:DRONE]...`."""

import argparse
import gc
import signal
import sys
from pathlib import Path

import rclpy

from symform_ros.errors import InputError
from symform_ros.nodes.host import Host, TickedNode
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario

_TEARDOWN = 3  # s


def make_node(name: str, scenario: Scenario, options: argparse.Namespace) -> TickedNode:
    """Create a node, importing only what it needs."""
    kind, _, drone = name.partition(":")
    embedded = options.backend == "embedded"
    if kind == "formation":
        from symform_ros.nodes.formation import FormationNode

        return FormationNode(scenario, scenario.names.index(drone))
    if kind == "bridge":
        from symform_ros.nodes.bridge import BridgeNode

        return BridgeNode(scenario, scenario.names.index(drone))
    if kind == "coordinator":
        from symform_ros.nodes.coordinator import CoordinatorNode

        attended = options.wait or options.backend == "hardware"
        return CoordinatorNode(scenario, not (attended or options.restarted), attended, embedded)
    if kind == "recorder":
        from symform_ros.nodes.recorder import RecorderNode

        return RecorderNode(scenario, options.scenario.parent, options.title, truth=embedded)
    if kind == "clock":
        from symform_ros.nodes.clock import ClockNode

        return ClockNode(scenario)
    from symform_ros.nodes.simulator import SimulatorNode

    return SimulatorNode(scenario)


def main() -> int:
    """Run the named nodes until they finish, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("nodes", nargs="+")
    parser.add_argument("--backend", required=True)
    parser.add_argument("--title", default="flight")
    parser.add_argument("--wait", action="store_true")
    parser.add_argument("--restarted", action="store_true")
    options = parser.parse_args()
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        scenario = load_scenario(options.scenario)
        nodes = [make_node(name, scenario, options) for name in options.nodes]
        keeps_time = options.nodes[0] in ("simulator", "clock")
        speed = scenario.sim.speed if options.nodes[0] == "simulator" else 1.0
        host = Host(nodes, options.backend != "hardware" and not keeps_time, speed)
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
