"""Checking a live fleet, without arming it."""

import importlib.util
import time
from collections.abc import Callable, Sequence
from functools import partial

import rclpy

from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.link_monitor import LinkMonitor, Links
from symform_ros.flight.messages import Ping, State
from symform_ros.flight.readiness import fleet_problems
from symform_ros.nodes.bridge import BridgeNode
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.executor import PollingExecutor
from symform_ros.nodes.runtime.process import start_ros
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_DISCOVERY_TIME = 3.0  # s to wait for the bridges that are already running
_MIN_CHECK_TIME = 3.0  # s after that, before the fleet may pass: its links take that to measure
_PING_PERIOD = 0.1  # s
_NO_PX4_MSGS = (
    "bridge: silent, and PX4 cannot be asked directly, since px4_msgs is not installed here. "
    "Source a workspace that has px4_msgs, of the firmware's release."
)


class _StateListener(TickedNode):
    """Collects each drone's state, and measures its links as a coordinator would."""

    def __init__(self, scenario: Scenario, fleet: str) -> None:
        super().__init__("preflight", fleet=fleet)
        self.roster = Roster(scenario)
        self.link_monitor = LinkMonitor(len(scenario.drones), _PING_PERIOD)
        self._send_ping = wire.json_publisher(self, self.in_fleet(wire.PING))
        for drone, name in enumerate(scenario.names):
            topic = self.in_fleet(f"/{name}/state")
            wire.json_subscription(self, topic, State, partial(self._on_state, drone), wire.SHARED)

    def tick(self) -> None:
        self.poll()
        for message in self.link_monitor.step(self.now):
            if isinstance(message, Ping):
                self._send_ping(message)

    def _on_state(self, drone: int, state: State) -> None:
        self.roster.on_state(drone, state, self.now)
        self.link_monitor.on_state(drone, state, self.now)


def inspect_fleet(
    scenario: Scenario,
    timeout: float,
    fleet: str = "",
    ros_args: Sequence[str] = (),
    on_links: Callable[[int, Links, bool], None] = lambda drone, links, is_temporary: None,
) -> list[tuple[State | None, list[str]]]:
    """Return each drone's state and problems, as soon as all pass or else after `timeout` s.

    A drone whose bridge is not running gets a temporary one that takes no orders. At the end,
    `on_links` is given each drone's links, and whether such a bridge measured them.
    """
    start_ros(ros_args)
    try:
        listener = _StateListener(scenario, fleet)
        start = time.monotonic()

        def states() -> list[State | None]:
            return listener.roster.states(listener.now)

        def discovery_is_over() -> bool:
            return time.monotonic() - start > _DISCOVERY_TIME

        def check_is_over() -> bool:
            waited = time.monotonic() - start - _DISCOVERY_TIME
            if waited > timeout:
                return True
            return waited > _MIN_CHECK_TIME and not any(fleet_problems(scenario, states()))

        PollingExecutor([listener], simulated=False).run(discovery_is_over)
        found = states()
        has_px4_msgs = importlib.util.find_spec("px4_msgs") is not None
        bridges = _temporary_bridges(scenario, found, fleet) if has_px4_msgs else []
        PollingExecutor([listener, *bridges], simulated=False).run(check_is_over)
        for drone, state in enumerate(found):
            on_links(drone, listener.link_monitor.recent(drone), bool(bridges) and state is None)
        if has_px4_msgs:
            problems = fleet_problems(scenario, states())
        else:
            problems = fleet_problems(scenario, states(), _NO_PX4_MSGS)
        return list(zip(states(), problems, strict=True))
    finally:
        rclpy.shutdown()


def _temporary_bridges(
    scenario: Scenario, states: Sequence[State | None], fleet: str
) -> list[BridgeNode]:
    """Create a bridge for each drone that has sent no state."""
    missing = [drone for drone, state in enumerate(states) if state is None]
    return [BridgeNode(scenario, drone, obedient=False, fleet=fleet) for drone in missing]
