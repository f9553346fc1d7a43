"""A wrapper round a ROS node's transport, which adds the scenario's network, clocks and faults.

The node and its wiring cannot tell. On hardware it is not even imported.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from symform_ros.flight._transport import STATION, Channel, Message, Topic, Transport
from symform_ros.flight.px4_bridge import px4
from symform_ros.scenario.model import Scenario
from symform_ros.sim.node_links import NodeLinks
from symform_ros.sim.sitl.px4_clock import SteppedPx4Clock

_SUSPENDED_BY = {
    "bridge": "process_loss",
    "formation": "leader_loss",
    "standby": "leader_loss",
    "coordinator": "coordinator_loss",
}
_FROM_LEADER = (Topic.ORDER, Topic.BRIEFING, Topic.PLAN, Topic.CONSENSUS)


def with_clock_step(outbox: Sequence[Message], step: float) -> Sequence[Message]:
    """Return messages as a computer stamps them whose clock has been set by `step` s."""
    if not step:
        return outbox
    return [
        (topic, drone, replace(message, stamp=message.stamp + step))
        if topic in (Topic.POSE, Topic.BEACON)
        else (topic, drone, message)
        for topic, drone, message in outbox
    ]


class ImpairedTransport:
    """The transport of one of a `drone`'s nodes, or of the coordinator.

    With `real_px4` it also makes PX4's clock seem to step. The stand-in steps its own.
    """

    def __init__(
        self, inner: Transport, scenario: Scenario, node: str, drone: int, real_px4: bool = False
    ) -> None:
        self._inner = inner
        self._drone = drone
        self._suspended_by = _SUSPENDED_BY.get(node, "")
        self._is_standby = node == "standby"  # it takes no orders, but the faults count from them
        self._channels: frozenset[Channel] | None = None
        self._leader = STATION  # of the last order
        self._links = NodeLinks(scenario, node, drone, simulated=True)
        step = partial(self._links.clock_step, drone)
        self._px4_clock = SteppedPx4Clock(step if real_px4 else lambda: 0.0)
        self._arrived: list[Message] = []
        self._to_px4 = self._links.to_px4(drone, self._reach_px4)
        self.clock = self._links.clock

    @property
    def is_suspended(self) -> bool:
        """Whether the scenario has this node's process stopped."""
        return self._links.has_fault(self._drone, self._suspended_by)

    def follow(self, channels: frozenset[Channel]) -> None:
        """Receive these channels from now on, and no others."""
        if channels is not self._channels:
            self._channels = channels
            orders = {(Topic.ORDER, STATION)} if self._is_standby else set()
            self._inner.follow(channels | orders)

    def receive(self, now: float) -> list[Message]:
        """Return the messages that have crossed the simulated network by now."""
        self._links.advance(now)
        for message in self._inner.receive(now):
            self._note_order(message)
            if not (self._is_standby and message[0] is Topic.ORDER):
                self._cross_network(message)
        arrived = self._arrived.copy()
        self._arrived.clear()
        return arrived

    def send(self, outbox: Sequence[Message]) -> None:
        """Send messages. Only PX4's cross the network here: all others do so at their receivers."""
        for message in with_clock_step(outbox, self._links.own_clock_step):
            self._note_order(message)
            if message[0] is Topic.TO_PX4:
                self._to_px4(message[2])
            else:
                self._inner.send([message])

    def _note_order(self, message: Message) -> None:
        """The faults' times count from the orders, even from those that the network loses."""
        topic, _, content = message
        if topic in (Topic.ORDER, Topic.BRIEFING):
            order = content if topic is Topic.ORDER else content.outline
            self._links._on_order(order)
            self._leader = order.leader

    def _cross_network(self, message: Message) -> None:
        topic, drone, content = message
        arrive = self._arrived.append
        if topic is Topic.CAPTURE:
            self._links._from_capture(arrive)(message)
        elif topic is Topic.SIGHTING:  # the sensor is on the drone, as PX4 is
            self._links.from_px4(self._drone, arrive)(message)
        elif topic is not Topic.FROM_PX4:
            sender = self._leader if topic in _FROM_LEADER else drone
            self._links.from_nodes(sender, arrive)(message)
        elif content[0] is px4.VehicleLocalPosition:
            self._px4_clock.on_estimate(partial(self._leave_px4, content[0]), content[1])
        else:
            self._leave_px4(*content)

    def _leave_px4(self, kind: type, message: object) -> None:
        arrive = self._links.from_px4(self._drone, self._arrived.append)
        arrive((Topic.FROM_PX4, self._drone, (kind, message)))

    def _reach_px4(self, message: object) -> None:
        if isinstance(message, px4.VehicleOdometry):
            self._px4_clock.on_vision(self._publish_to_px4, message)
        else:
            self._publish_to_px4(message)

    def _publish_to_px4(self, message: object) -> None:
        self._inner.send([(Topic.TO_PX4, self._drone, message)])
