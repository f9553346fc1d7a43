"""One simulated computer: the wirings that run on it, their inboxes, and its clock.

It is the simulator's transport, as nodes/runtime/_ros_transport.py is the ROS nodes'.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from symform_ros.flight._sightings import Sighting
from symform_ros.flight._transport import Channel, Message, Topic
from symform_ros.flight.formation._wiring import FormationWiring
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.px4_bridge._wiring import BridgeWiring
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.scenario.model import Scenario
from symform_ros.sim._subscriptions import Subscriptions
from symform_ros.sim.clocks import computer_clock
from symform_ros.sim.network import place_of_nodes


class Computer:
    """The nodes of some `drones`. `deliver` takes what the network brings of its `channels`."""

    def __init__(self, scenario: Scenario, drones: list[int], bridges: list[Bridge]) -> None:
        self.drones = drones
        self.place = place_of_nodes(scenario, drones[0])
        self.clock = computer_clock(scenario, drones[0])
        self.now = self.clock.at(0.0)  # on its own clock
        self.stopped: set[int] = set()  # drones whose bridge has a process_loss fault
        self._bridges = bridges  # the whole fleet's, of which it runs those of `drones`
        self._bridge_wirings = {d: BridgeWiring(scenario, d, bridges[d]) for d in drones}
        self._bridge_inboxes: dict[int, list[Message]] = {drone: [] for drone in drones}
        self.formation = FormationWiring(scenario, drones)
        self._formation_inbox: list[Message] = []
        self._subscriptions = Subscriptions(self.formation.channels)
        self._bridge_subscriptions = {
            drone: Subscriptions(wiring.channels) for drone, wiring in self._bridge_wirings.items()
        }
        self.channels: dict[Channel, list[list[Message]]] = {}  # and the inboxes of each
        self._connect()

    @property
    def controller(self) -> FormationController:
        """The formation controller of its drones."""
        return self.formation.controller

    @controller.setter
    def controller(self, controller: FormationController) -> None:
        self.formation.controller = controller

    @property
    def subscribed(self) -> set[int]:
        """The other computers' drones whose every pose it receives."""
        return {d for topic, d in self.channels if topic is Topic.POSE}.difference(self.drones)

    def deliver(self, message: Message) -> None:
        """Put a message in the inbox of each node that subscribes to it."""
        for inbox in self.channels.get(message[:2], ()):
            inbox.append(message)

    def run_bridge(self, drone: int, react: bool = False) -> Sequence[Message]:
        """Step one bridge, or have it react to its command, and return its outbox."""
        inbox = self._bridge_inboxes[drone]
        wiring = self._bridge_wirings[drone]
        wiring.bridge = self._bridges[drone]
        run = wiring.react if react else wiring.step
        outbox = [] if drone in self.stopped else run(self.now, inbox)
        inbox.clear()
        if self._bridge_subscriptions[drone].update(wiring.channels, self.now):
            self._connect()
        return outbox

    def _reads_sightings(self, drone: int, other: int) -> bool:
        return (Topic.SIGHTING, other) in self._bridge_subscriptions[drone].channels

    def _deliver_sighting(self, drone: int, sighting: Sighting) -> None:
        """Give one bridge what its own drone's sensor saw, stamped on this computer's clock."""
        sighting.stamp = self.clock.at(sighting.stamp)
        self._bridge_inboxes[drone].append((Topic.SIGHTING, sighting.other, sighting))

    def run_formation(self) -> Sequence[Message]:
        """Step the formation controller, and return its outbox."""
        outbox = self.formation.step(self.now, self._formation_inbox)
        self._formation_inbox.clear()
        if self._subscriptions.update(self.formation.channels, self.now):
            self._connect()
        return outbox

    def _skip_formation(self) -> Sequence[Message]:
        """Lose what has arrived for the formation node, which is not running."""
        self._formation_inbox.clear()
        self.formation.commands = np.zeros_like(self.formation.commands)
        return []

    def _connect(self) -> None:
        channels = defaultdict(list)
        for drone, subscriptions in self._bridge_subscriptions.items():
            for channel in subscriptions.channels:
                channels[channel].append(self._bridge_inboxes[drone])
        for channel in self._subscriptions.channels:
            channels[channel].append(self._formation_inbox)
        self.channels = dict(channels)
