"""Check a live fleet: one pass or fail line per drone, with the remedy and its links."""

import argparse
import sys
from dataclasses import replace

from symform_ros.bringup import isolation, ros_arguments
from symform_ros.bringup.backends import for_backend
from symform_ros.bringup.setup import BACKENDS, MAX_DOMAIN
from symform_ros.cli.options import add_law, add_ros, add_scenario, scenario_from, within
from symform_ros.estimation.link_meter import Link
from symform_ros.flight.link_monitor import Links
from symform_ros.flight.px4_bridge.body_checks import blind_spots
from symform_ros.report import links
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.scenario.model import Scenario


class _LinkNotes:
    """What preflight says of the links. No drone follows its neighbours before take-off."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = scenario.names
        self._assumed = AssumedLinks.of(scenario)
        self._fleets: dict[AssumedLinks, dict[str, Links]] = {}
        self.figures: dict[str, str] = {}

    def add(self, drone: int, measured: Links, is_temporary: bool) -> None:
        """Take a drone's links. A temporary bridge is on this computer, whatever `sim.nodes` is."""
        name = self._names[drone]
        assumed = self._assumed
        if is_temporary:
            assumed = replace(assumed, onboard=False)
            measured = {link: of for link, of in measured.items() if link is not Link.COORDINATOR}
        self._fleets.setdefault(assumed, {})[name] = measured
        shown = [link for link in assumed.links if link is not Link.NEIGHBOURS]
        lines = [f" | {links.describe(link, measured.get(link))}" for link in shown]
        self.figures[name] = "".join(lines) if measured else ""

    def warnings(self) -> list[str]:
        """Return a line for each link that is worse than the scenario assumes."""
        return [line for entry in self._fleets.items() for line in links.warnings(*entry)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_scenario(parser)
    add_law(parser)
    add_ros(parser)
    add = parser.add_argument
    add("--backend", choices=BACKENDS, default="hardware", help="what the fleet runs on")
    add(
        "--domain",
        type=within(1, MAX_DOMAIN),
        help="look at the simulation in this domain, not at the shell's",
    )
    add(
        "--timeout",
        type=within(1, 600, float),
        default=8.0,
        metavar="S",
        help="how long to wait for all to pass",
    )


def run(options: argparse.Namespace) -> int:
    """Run the checks that gate take-off, without arming. Return 1 if any but a spare fails."""
    simulated = options.backend != "hardware"
    scenario = for_backend(
        scenario_from(options, standby=True), options.backend, one_machine=simulated
    )
    isolation.require_ros()
    if options.domain:
        isolation.confine_this_process(options.domain)
    from symform_ros.nodes.preflight import inspect_fleet

    namespace, ros_args = ros_arguments.take_namespace(options.ros_args, options.namespace)
    notes = _LinkNotes(scenario)
    results = inspect_fleet(scenario, options.timeout, namespace, ros_args, notes.add)
    for drone, (state, problems) in zip(scenario.drones, results, strict=True):
        name = drone.name
        if state is None or problems:
            line = f"{'SPARE' if drone.spare else 'FAIL'} {name}: {' '.join(problems)}"
        else:
            battery = "unknown" if state.battery is None else f"{state.battery:.0%}"
            position = ", ".join(f"{coordinate:.2f}" for coordinate in state.position or ())
            line = f"PASS {name}: system id {state.system_id}, battery {battery}, at ({position})"
            if state.fix:
                line += f", fix {state.fix}, with a margin of {state.error[0]:.2f} m"
        print(line + notes.figures[name])
        if state and state.localization:
            seen = (scenario.names[d] for d in state.localization.sees if d in range(len(results)))
            print(f"  sees: {', '.join(seen) or 'no drone'}")
    for warning in notes.warnings() + ([] if simulated else blind_spots(scenario)):
        print(f"Warning: {warning}", file=sys.stderr)
    return int(any(results[drone][1] for drone in scenario.takeoff_indices))
