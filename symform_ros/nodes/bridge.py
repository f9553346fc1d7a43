"""The PX4 bridge node: px4_msgs on one side, standard messages on the other."""

import math
import re
from functools import partial

from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.messages import LEASE, Order, Stage, State
from symform_ros.flight.pilot.lookout import BEACON_PERIOD
from symform_ros.flight.vehicle import px4
from symform_ros.flight.vehicle.bridge import Bridge
from symform_ros.flight.vehicle.capture import CaptureFeed, Pose
from symform_ros.nodes import streams, wire
from symform_ros.nodes.bodies import subscribe_to_body
from symform_ros.nodes.inspection import Inspection
from symform_ros.nodes.ticked import TickedNode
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

    def __init__(
        self, scenario: Scenario, index: int, obedient: bool = True, fleet: str = ""
    ) -> None:
        drone = scenario.drones[index]
        super().__init__("px4_bridge", drone.name, fleet=fleet)
        self._bridge, self._index = Bridge(scenario, index), index
        self._faults, self._stage = Faults(scenario), Stage.GROUND
        self._setpoint_sent = self._graph_read = self._needed_at = -math.inf
        self._beacon_phase, self._beacon_count = index / len(scenario.drones), 0
        self._captured: list[Pose] = []

        own = self.in_fleet(f"/{drone.name}")
        self._state = wire.json_publisher(self, f"{own}/state")
        self._pose = streams.publisher(self, PoseStamped, f"{own}/pose")
        beacons = self.in_fleet(wire.BEACONS)
        self._beacon = streams.publisher(self, TransformStamped, beacons, drone.name)
        self._inspection = Inspection(self, drone.name)
        self._connect_to_px4(drone.px4_path(fleet), scenario.uses_capture)
        if scenario.uses_capture:
            self._connect_to_capture(scenario, index)
        if obedient:
            orders = self.in_fleet(wire.ORDER)
            wire.json_subscription(self, orders, Order, self._on_order, wire.SHARED)
        self.trigger = streams.subscription(self, TwistStamped, f"{own}/cmd_vel", self._on_command)

    @property
    def finished(self) -> bool:
        """It stays until its drone is down, and if it is patient until it has said so."""
        at_rest = self.leaving and (self._bridge.at_rest(self.now) or self._plays_dead())
        return at_rest and not (self.patient and self.now - self._needed_at < LEASE)

    def tick(self) -> None:
        """Read PX4 and the capture, and send what is due."""
        now, bridge = self.now, self._bridge
        bridge.simulated = self.simulated
        if self._plays_dead():
            return
        self.poll()
        if self._captured:
            bridge.locator.on_capture(self._captured, now)
            self._captured = []
        if self.leaving:
            bridge.leave()
        if bridge.stage is Stage.GROUND and now - self._graph_read >= _GRAPH_PERIOD:
            self._read_graph()
        for message in bridge.step(now):
            if isinstance(message, Pose):
                self._publish_pose(message)
            elif isinstance(message, State):
                self._publish_state(message)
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

    def _on_px4(self, kind: type, message: object) -> None:
        self._bridge.on_px4(kind, message, self.now)

    def _on_command(self, stamp: float, frame: bytes, velocity: Vector) -> None:
        self._bridge.on_velocity(velocity, self.now)

    def _on_capture(self, poses: list[Pose]) -> None:
        self._captured = poses  # only the newest counts

    def _connect_to_px4(self, namespace: str, captured: bool) -> None:
        self._to_px4 = {
            kind: wire.px4_publisher(self, namespace, kind, wire.queued(4))
            for kind in px4.inputs(captured)
        }
        heard = {
            kind: self.create_subscription(
                wire.px4_class(kind),
                wire.px4_topic(namespace, kind),
                partial(self._on_px4, kind),
                wire.LATEST,
            )
            for kind in (*_NEEDED, *_OPTIONAL)
        }
        self.pacer = heard[px4.VehicleLocalPosition]
        self._needed_topics = [heard[kind].topic_name for kind in _NEEDED]
        self._bridge.link.px4_root = self._needed_topics[0].rpartition("/out/")[0]

    def _connect_to_capture(self, scenario: Scenario, index: int) -> None:
        self.pacer = subscribe_to_body(self, scenario, index, self._on_capture)
        self._bridge.link.capture_topic = topic = self.pacer.topic_name
        feed = CaptureFeed(scenario.poses, scenario.drones[index])
        if feed.driver.crowded:
            hears_itself = feed.body.lstrip("/") == self._inspection.frame
        else:
            hears_itself = any(publisher.topic_name == topic for publisher in self.publishers)
        if hears_itself:
            raise InputError(
                f"{scenario.path}: poses: the bridge itself publishes {feed.body} on {topic}, and "
                "would take that for the capture. Give the body another name, or topic."
            )

    def _publish_state(self, state: State) -> None:
        self._state(state)
        self._inspection.show_state(state)
        if state.stage not in (Stage.GROUND, Stage.DOWN) and state.linked:
            self._needed_at = self.now
        if state.stage is not self._stage:
            self._stage = state.stage
            self.get_logger().info(state.in_words())

    def _publish_pose(self, pose: Pose) -> None:
        attitude = pose.attitude if math.isfinite(pose.attitude[3]) else (0.0, 0.0, 0.0, 1.0)
        stamp = pose.stamp + self.stamp_offset
        message = stamp, (*pose.position, *attitude)
        self._pose(*message)
        self._inspection.show_pose(stamp, pose.position, attitude, self._bridge.locator.velocity)
        if (count := int(self.now / BEACON_PERIOD + self._beacon_phase)) != self._beacon_count:
            self._beacon_count = count
            self._beacon(*message)

    def _read_graph(self) -> None:
        """Note what would explain silence or confusion: other versions, or a second board."""
        link, self._graph_read = self._bridge.link, self.now
        ours = self._needed_topics
        link.publishers, link.other_topics = self.count_publishers(ours[0]), []
        if not link.alive(self._bridge.locator, self.now):
            pattern = "|".join(rf"{link.px4_root}/{px4.OUTPUTS[kind]}(_v\d+)?" for kind in _NEEDED)
            link.other_topics = [
                topic
                for topic, _ in self.get_topic_names_and_types()
                if re.fullmatch(pattern, topic)
                and topic not in ours
                and self.count_publishers(topic)
            ]
