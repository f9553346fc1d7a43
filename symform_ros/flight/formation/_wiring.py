"""Where each of a formation controller's messages goes, and which other drones it listens to.

The formation node and the simulator both run this.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symform_ros._timer import Periodic
from symform_ros.arrays import Array, Vector
from symform_ros.control.consensus import _SLOW_GOSSIP_PERIOD
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._pose import Capture
from symform_ros.flight._transport import STATION, Channel, Message, Topic
from symform_ros.flight.first_publisher import FirstPublisherFilter
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.messages import Order, Stage, State
from symform_ros.flight.tickets import FlightTicket
from symform_ros.scenario.model import Scenario

_SUBSCRIPTION_PERIOD = 0.1  # s between updates of which drones are subscribed to
_UNSUBSCRIBE_DELAY = 5.0  # s for which a subscription outlives its use, since discovery is slow


class FormationWiring:
    """Connects the controller of some `drones` to a transport, which must follow `channels`."""

    def __init__(self, scenario: Scenario, drones: list[int]) -> None:
        self.controller = FormationController(scenario, drones)
        self.commands = np.zeros((len(drones), 3))  # m/s, the latest
        self.flying_at = -math.inf  # when a bridge last needed them
        self._scenario = scenario
        self._drones = drones
        self._rows = {drone: row for row, drone in enumerate(drones)}
        self._state_filters = [FirstPublisherFilter() for _ in drones]
        self._tickets = [FlightTicket(drone) for drone in drones]
        self._poses: dict[int, tuple[float, Vector]] = {}  # this tick's newest, after their stamps
        self._subscription_period = Periodic(_SUBSCRIPTION_PERIOD)
        self._gossip_period = Periodic(_SLOW_GOSSIP_PERIOD if scenario.elects_coordinator else 0.0)
        self._wanted_at: dict[Channel, float] = {}
        self._fixed_channels = _fixed_channels(scenario, drones)
        self.channels = self._fixed_channels

    def step(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        """Run one tick. Return the commands, and then all else that is due."""
        controller = self.controller
        drones = self._drones
        self.take(now, inbox)
        commands = zip(drones, self.step_controller(now).tolist(), strict=True)
        outbox: list[Message] = [(Topic.COMMAND, drone, command) for drone, command in commands]
        onboard = controller.onboard if len(drones) == 1 else None
        if onboard and len(onboard.gossip) and self._gossip_period.is_due(now):
            outbox.append((Topic.GOSSIP, drones[0], np.array(onboard.gossip[0])))
        for drone, ticket, report in zip(
            drones, self._tickets, controller.reports(now), strict=False
        ):
            outbox.append((Topic.REPORT, drone, replace(report, ticket=ticket.ticket)))
        outbox += [(Topic.RESPONSE, each.drone, each) for each in controller.responses(now)]
        return outbox

    def step_controller(self, now: float) -> Array:
        """Step the controller on this tick's poses, and return its commands (drones, 3)."""
        self._update_tracks(now)
        self.commands = self.controller.step(now)
        if self._subscription_period.is_due(now):
            self._update_channels(now)
        return self.commands

    def take(self, now: float, inbox: Sequence[Message]) -> None:
        """Give the controller these messages. Those of another flight or run are dropped."""
        controller = self.controller
        for topic, drone, message in inbox:
            if topic is Topic.POSE:
                controller.on_streamed_pose(drone, message.stamp, now)
                self._keep_newest(drone, message.stamp, message.position)
            elif topic is Topic.BEACON:
                self._on_beacon(message, now)
            elif topic is Topic.STATE:
                self._on_state(self._rows[drone], message, now)
            elif topic is Topic.CAPTURE:
                self._on_capture(drone, message, now)
            elif topic is Topic.GOSSIP and controller.onboard:
                controller.onboard.on_gossip(drone, message, now)
            elif topic is Topic.RESPONSE:
                controller.peers.on_response(message)
            elif topic is Topic.ORDER and self._has_ticket(message):
                controller.on_order(message, now)
            elif topic is Topic.BRIEFING and self._has_ticket(message.order_for(drone)):
                controller.on_briefing(message, now)
            elif topic is Topic.PLAN and self._obeys(message.run, message.term):
                controller.on_plan(message)
            elif topic is Topic.CONSENSUS and self._is_of_this_run(message.run):
                controller.on_consensus(message, now)

    def _has_ticket(self, order: Order) -> bool:
        return any(ticket.accepts(order) for ticket in self._tickets)

    def _obeys(self, run: int, term: int) -> bool:
        return any(ticket.obeys(run, term) for ticket in self._tickets)

    def _is_of_this_run(self, run: int) -> bool:
        return any(ticket.run == run for ticket in self._tickets)

    def _keep_newest(self, drone: int, stamp: float, position: Vector) -> None:
        if drone not in self._poses or stamp > self._poses[drone][0]:
            self._poses[drone] = (stamp, position)

    def _on_beacon(self, beacon: Beacon, now: float) -> None:
        peers = self.controller.peers
        peers.on_beacon(beacon, now)
        if beacon.position and not peers.is_streaming(beacon.drone):
            self._keep_newest(beacon.drone, beacon.stamp, beacon.position)

    def _on_state(self, row: int, state: State, now: float) -> None:
        if self._state_filters[row].accepts(state, now):
            self._tickets[row].mirror(state)
            self.controller.on_state(row, state)
            if state.stage in (Stage.FLYING, Stage.DESCENDING, Stage.BLIND):
                self.flying_at = now

    def _on_capture(self, index: int, capture: Capture, now: float) -> None:
        """Take a tracked body's pose, or that of a drone whose own poses have stopped."""
        pose = capture.visible_pose()
        body = index - len(self._scenario.drones)
        if pose and body >= 0:
            self.controller.bodies.on_pose(body, pose.position, pose.stamp, now)
        elif pose and index in self.controller.wanted_capture_poses():
            self.controller.on_capture_pose(index, pose.position, now)

    def _update_tracks(self, now: float) -> None:
        for drone, (stamp, position) in self._poses.items():
            self.controller.tracks._update_one(drone, position, stamp, now)
        self._poses.clear()

    def _update_channels(self, now: float) -> None:
        """Subscribe to what the controller needs, and drop what it has not needed for a while."""
        controller = self.controller
        wanted = [(Topic.CAPTURE, drone) for drone in controller.wanted_capture_poses()]
        if len(self._drones) == 1:
            wanted += [(Topic.POSE, drone) for drone in controller.wanted_poses()]
            wanted += [(Topic.GOSSIP, drone) for drone in controller.wanted_gossip()]
            wanted = [channel for channel in wanted if channel[1] not in self._rows]
        before = set(self._wanted_at)
        self._wanted_at.update(dict.fromkeys(wanted, now))
        self._wanted_at = {
            channel: at for channel, at in self._wanted_at.items() if now - at < _UNSUBSCRIBE_DELAY
        }
        if self._wanted_at.keys() != before:
            self.channels = self._fixed_channels.union(self._wanted_at)
            controller.follow({drone for topic, drone in self.channels if topic is Topic.POSE})


def _fixed_channels(scenario: Scenario, drones: list[int]) -> frozenset[Channel]:
    """Return the channels that stay the same for the whole flight."""
    count = len(scenario.drones)
    channels = {(topic, drone) for topic in (Topic.POSE, Topic.STATE) for drone in drones}
    channels |= {(topic, d) for topic in (Topic.BEACON, Topic.RESPONSE) for d in range(count)}
    channels |= {(Topic.CAPTURE, count + body) for body in range(len(scenario.bodies))}
    channels.add((Topic.BRIEFING, drones[0]) if scenario.nodes_onboard else (Topic.ORDER, STATION))
    channels.add((Topic.PLAN, STATION))
    if scenario.control.consensus != "onboard":
        channels.add((Topic.CONSENSUS, STATION))
    return frozenset(channels)
