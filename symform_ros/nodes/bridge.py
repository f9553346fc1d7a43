"""The PX4 bridge node: px4_msgs on one side, standard messages on the other."""

import math
import re
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight import px4
from symform_ros.flight.bridge import Bridge
from symform_ros.flight.capture import CaptureFeed, Pose
from symform_ros.flight.lookout import BEACON_PERIOD
from symform_ros.flight.messages import Order, Stage, State
from symform_ros.nodes import streams, wire
from symform_ros.nodes.host import TickedNode
from symform_ros.scenario.model import Scenario
from symform_ros.sim.faults import Faults

_GRAPH_PERIOD = 1.0  # s
_NEEDED = (px4.VehicleStatus, px4.VehicleLocalPosition)
_OPTIONAL = (px4.VehicleCommandAck, px4.BatteryStatus)  # 1.14 publishes neither


class BridgeNode(TickedNode):
    """Ticks one drone's Bridge, and forwards each command to PX4 the moment it arrives.

    With `obedient` off it hears no orders, so it can check a drone but never arm it. In a
    simulation it plays dead when the scenario says.
    """

    def __init__(self, scenario: Scenario, index: int, obedient: bool = True) -> None:
        self._name = name = scenario.names[index]
        super().__init__("px4_bridge", name)
        self._bridge, self._index = Bridge(scenario, index), index
        self._faults = Faults(scenario)
        self._setpoint_sent = self._graph_read = -math.inf
        self._beacon_phase, self._beacon_count = index / len(scenario.drones), 0
        self._to_px4 = {
            kind: wire.px4_publisher(self, name, kind, wire.queued(4)) for kind in px4.INPUTS
        }
        self._state = wire.json_publisher(self, "state")
        self._pose = streams.publisher(self, PoseStamped, "pose")
        self._beacon = streams.publisher(self, TransformStamped, wire.BEACONS, name)
        for kind in (*_NEEDED, *_OPTIONAL):
            topic, callback = wire.px4_topic(name, kind), partial(self._on_px4, kind)
            subscription = self.create_subscription(
                wire.px4_class(kind), topic, callback, wire.LATEST
            )
            self.pacer = subscription if kind is px4.VehicleLocalPosition else self.pacer
        if scenario.uses_capture:
            self._subscribe_to_capture(CaptureFeed(scenario.poses, scenario.drones[index]))
        if obedient:
            wire.json_subscription(self, wire.ORDER, Order, self._on_order, wire.SHARED)
        self.trigger = streams.subscription(self, TwistStamped, "cmd_vel", self._on_command)

    @property
    def finished(self) -> bool:
        """It stays until its drone is down."""
        return self.leaving and (self._bridge.at_rest(self.now) or self._plays_dead())

    def tick(self) -> None:
        """Read PX4 and the capture, and send what is due."""
        now, bridge = self.now, self._bridge
        bridge.simulated = self.simulated
        if self._plays_dead():
            return
        self.poll()
        if self.leaving:
            bridge.leave()
        if bridge.stage is Stage.GROUND and now - self._graph_read >= _GRAPH_PERIOD:
            self._read_graph()
        for message in bridge.step(now):
            if isinstance(message, Pose):
                self._publish_pose(message)
            elif isinstance(message, State):
                self._state(message)
            else:
                self._to_px4[type(message)](message)
        if now - self._setpoint_sent > 1.5 * PERIOD:
            self.react()

    def react(self) -> None:
        """Send the setpoint."""
        if not self._plays_dead() and (setpoint := self._bridge.setpoint(self.now)):
            self._to_px4[px4.TrajectorySetpoint](setpoint)
            self._setpoint_sent = self.now

    def _plays_dead(self) -> bool:
        return self.simulated and (self._index, "process_loss") in self._faults.sizes(self.now)

    def _on_order(self, order: Order) -> None:
        self._bridge.on_order(order, self.now)
        self._faults.note(order.phase, self.now)

    def _on_px4(self, kind: type, message: Any) -> None:
        self._bridge.on_px4(kind, message, self.now)

    def _on_command(self, stamp: float, frame: bytes, velocity: Vector) -> None:
        self._bridge.on_velocity(velocity, self.now)

    def _subscribe_to_capture(self, feed: CaptureFeed) -> None:
        def receive(message: Any) -> None:
            self._bridge.locator.on_capture(feed.read(message), self.now)

        kind = wire.capture_class(feed)
        self.pacer = self.create_subscription(kind, feed.topic, receive, wire.LATEST)

    def _publish_pose(self, pose: Pose) -> None:
        attitude = pose.attitude if math.isfinite(pose.attitude[3]) else (0.0, 0.0, 0.0, 1.0)
        message = pose.stamp + self.stamp_offset, (*pose.position, *attitude)
        self._pose(*message)
        if (count := int(self.now / BEACON_PERIOD + self._beacon_phase)) != self._beacon_count:
            self._beacon_count = count
            self._beacon(*message)

    def _read_graph(self) -> None:
        """Note what would explain silence or confusion: other versions, or a second board."""
        link, self._graph_read = self._bridge.link, self.now
        ours = [wire.px4_topic(self._name, kind) for kind in _NEEDED]
        link.publishers, link.other_topics = self.count_publishers(ours[0]), []
        if not link.alive(self._bridge.locator, self.now):
            pattern = "|".join(
                rf"/{self._name}/fmu/{px4.OUTPUTS[kind]}(_v\d+)?" for kind in _NEEDED
            )
            link.other_topics = [
                topic
                for topic, _ in self.get_topic_names_and_types()
                if re.fullmatch(pattern, topic)
                and topic not in ours
                and self.count_publishers(topic)
            ]
