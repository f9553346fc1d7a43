"""The coordinator's topic to each drone whose nodes run on board."""

from symform_ros.flight.coordinator.briefer import Briefer
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Order
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario


class BriefingTopics:
    """Publishes each order as a briefing on every drone's own topic."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        self._briefer = Briefer(scenario)
        self._senders = [
            wire.json_publisher(node, node.in_fleet(f"/{name}/briefing")) for name in scenario.names
        ]

    def publish(self, order: Order, roster: Roster, now: float) -> None:
        """Brief every drone."""
        briefings = self._briefer.briefings(order, roster, now)
        for send, briefing in zip(self._senders, briefings, strict=True):
            send(briefing)
