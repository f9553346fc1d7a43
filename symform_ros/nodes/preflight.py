"""Checking a live fleet, without arming it."""

import importlib.util
import time
from collections.abc import Sequence
from functools import partial

import rclpy

from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import State
from symform_ros.flight.readiness import fleet_problems
from symform_ros.nodes import wire
from symform_ros.nodes.bridge import BridgeNode
from symform_ros.nodes.host import Host
from symform_ros.nodes.process import start_ros
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.model import Scenario

_DISCOVERY = 3.0  # s


class _Listener(TickedNode):
    def __init__(self, scenario: Scenario, fleet: str) -> None:
        super().__init__("preflight", fleet=fleet)
        self.roster = Roster(scenario)
        for drone, name in enumerate(scenario.names):
            topic = self.in_fleet(f"/{name}/state")
            wire.json_subscription(self, topic, State, partial(self._on_state, drone))

    def tick(self) -> None:
        self.poll()

    def _on_state(self, drone: int, state: State) -> None:
        self.roster.on_state(drone, state, self.now)


def inspect_fleet(
    scenario: Scenario, timeout: float, fleet: str = "", ros_args: Sequence[str] = ()
) -> list[tuple[State | None, list[str]]]:
    """Return each drone's state and problems, as soon as all pass or else after `timeout` s.

    A drone whose bridge is not running gets a temporary one that takes no orders.
    """
    start_ros(ros_args)
    try:
        listener, start = _Listener(scenario, fleet), time.monotonic()

        def states() -> list[State | None]:
            return listener.roster.states(listener.now)

        def done() -> bool:
            waited = time.monotonic() - start - _DISCOVERY
            return waited > timeout or (waited > 2 and not any(fleet_problems(scenario, states())))

        Host([listener], simulated=False).run(lambda: time.monotonic() - start > _DISCOVERY)
        missing = [drone for drone, state in enumerate(states()) if state is None]
        possible = missing if importlib.util.find_spec("px4_msgs") else []
        bridges = [BridgeNode(scenario, drone, obedient=False, fleet=fleet) for drone in possible]
        Host([listener, *bridges], simulated=False).run(done)
        return list(zip(states(), fleet_problems(scenario, states()), strict=True))
    finally:
        rclpy.shutdown()
