"""How release 54fe619 passed messages to a drone's nodes: by a method for each kind."""

from collections.abc import Callable
from functools import cached_property
from typing import Any


def _computer(cls: Any) -> None:
    from symform_ros.flight._pose import Capture, Pose
    from symform_ros.flight._transport import TOPIC_OF, Topic

    def to_bridges(self: Any, drones: list[int], topic: Topic, message: Any) -> None:
        for drone in set(drones) - self.stopped:
            self._bridge_wirings[drone].bridge = self._bridges[drone]
            self._bridge_wirings[drone].take(self.now, [(topic, drone, message)])

    def to_formation(self: Any, topic: Topic, drone: int, message: Any) -> None:
        self.formation.take(self.now, [(topic, drone, message)])

    def on_world_message(self: Any, drone: int, message: Any) -> None:
        if isinstance(message, Pose):
            to_bridges(self, [drone], Topic.CAPTURE, Capture([message], (message.stamp,)))
        else:
            to_bridges(self, [drone], Topic.FROM_PX4, (type(message), message))

    def on_silent_drones_capture(self: Any, drone: int, pose: Pose) -> None:
        to_formation(self, Topic.CAPTURE, drone, Capture([pose], (pose.stamp,)))

    def on_body(self: Any, body: int, pose: Pose) -> None:
        self.controller.bodies.on_pose(body, pose.position, pose.stamp, self.now)

    def on_pose(self: Any, drone: int, row: tuple[float, ...]) -> None:
        x, y, z, stamp = row
        to_formation(self, Topic.POSE, drone, Pose(stamp, (x, y, z), (0.0, 0.0, 0.0, 1.0)))

    def on_ping(self: Any, ping: Any) -> None:
        to_bridges(self, self.drones, Topic.PING, ping)

    def on_gossip(self: Any, drone: int, message: Any) -> None:
        to_formation(self, Topic.GOSSIP, drone, message)

    def on_coordinator_message(self: Any, message: Any) -> None:
        """The controller checked no ticket."""
        topic = TOPIC_OF[type(message)]
        if topic is Topic.ORDER:
            self.controller.on_order(message, self.now)
            to_bridges(self, self.drones, topic, message)
        elif topic is Topic.PLAN:
            self.controller.on_plan(message)
        else:
            self.controller.on_consensus(message, self.now)

    def on_briefing(self: Any, drone: int, briefing: Any) -> None:
        self.controller.on_briefing(briefing, self.now)
        to_bridges(self, [drone], Topic.BRIEFING, briefing)

    def step_bridge(self: Any, drone: int) -> list[Any]:
        outbox = self.run_bridge(drone)
        return [message for topic, _, message in outbox if topic is not Topic.BEACON]

    def step_controller(self: Any) -> Any:
        """It left the reports for its caller to fetch."""
        commands = self.formation.step_controller(self.now)
        self._discover()
        return commands

    for method in (
        on_world_message,
        on_silent_drones_capture,
        on_body,
        on_pose,
        on_ping,
        on_gossip,
        on_coordinator_message,
        on_briefing,
        step_bridge,
        step_controller,
    ):
        setattr(cls, method.__name__, method)
    cls.gossips_with = property(lambda self: self.controller.wanted_gossip())


def _bridge(cls: Any) -> None:
    def fallback_beacon(self: Any) -> Any:
        from symform_ros.compat.fallback_beacon import FallbackBeacon

        return FallbackBeacon(self._context)

    cls.fallback_beacon = cached_property(fallback_beacon)
    cls.fallback_beacon.__set_name__(cls, "fallback_beacon")


def _ticked_node(cls: Any) -> None:
    cls.reference_delay = 0.0  # s for which a pose lies unread: a tick begins as it arrives


# As in adapters.py.
ADAPTERS: dict[str, Callable[[Any], None]] = {
    "flight.px4_bridge.bridge:Bridge": _bridge,
    "nodes.runtime.ticked_node:TickedNode": _ticked_node,
    "sim.computer:Computer": _computer,
}
