"""The simulator node: PX4's topics, a capture driver's, /clock and the true poses."""

import math
import time
from functools import partial

from geometry_msgs.msg import TwistStamped

from symform_ros.arrays import Vector
from symform_ros.flight.messages import Order, Phase, State
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.nodes.parts._sighting_topics import SightingPublishers
from symform_ros.nodes.parts.world_topics import WorldTopics
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario
from symform_ros.sim.sitl.pace import Pacer
from symform_ros.sim.world import World

# How far each kind of node may fall behind the simulation, in s. All are well inside its time-outs.
_FORMATION_LAG = 0.07
_BRIDGE_LAG = 0.22
_COORDINATOR_LAG = 0.5
_DISARMED_TIMEOUT = 4.0  # s without an order, by when the other nodes have ended
_ARMED_TIMEOUT = 120.0  # s without an order, after which an armed drone is not waited for
# Messages. Of the other inputs only the newest counts. A network delivers poses in bunches.
_INPUT_QUEUES: dict[type, int] = {px4.VehicleCommand: 4, px4.VehicleOdometry: 30}


class SimulatorNode(TickedNode):
    """Steps the World once per tick, with the topics of the installed px4_msgs' PX4 release.

    It waits for nodes that follow its clock and have fallen behind, so a slow or busy machine
    makes the flight take longer and changes nothing else.
    """

    def __init__(self, scenario: Scenario, fleet: str = "") -> None:
        super().__init__("simulator", "sim", fleet=fleet)
        self._world = World(scenario)
        self._pacer = Pacer(1)
        self._has_followers = False  # whether any bridge runs on this node's /clock
        self._order_received_at = -math.inf
        absent = px4.absent_outputs(wire.px4_class(px4.VehicleStatus))
        self._send = {
            (index, kind): wire.px4_publisher(self, drone.px4_path(fleet), kind, wire.PX4_OUT)
            for index, drone in enumerate(scenario.drones)
            for kind in px4.OUTPUTS
            if kind not in absent and (kind is not px4.VehicleAttitude or scenario.uses_sightings)
        }
        self._sightings = SightingPublishers(self, scenario) if scenario.uses_sightings else None
        for index in range(len(scenario.drones)):
            self._subscribe_to_drone(scenario, index)
        wire.json_subscription(self, self.in_fleet(wire.ORDER), Order, self._on_order)
        self._topics = WorldTopics(self, scenario)

    @property
    def finished(self) -> bool:
        """Whether it has been asked to end.

        With `outlasts_flight` it keeps time until the drones are down and their nodes have ended.
        """
        if not self.shutdown_requested:
            return False
        if not self.outlasts_flight:
            return True
        armed = any(autopilot.armed for autopilot in self._world.autopilots)
        timeout = _ARMED_TIMEOUT if armed else _DISARMED_TIMEOUT
        return self._world.now - self._order_received_at >= timeout

    def conflicting_topic(self) -> str:
        """Return one of its PX4 or capture topics that has a second publisher, if any."""
        px4_topics = [p.topic_name for p in self.publishers if "/fmu/out/" in p.topic_name]
        topics = px4_topics + self._topics.exclusive_captures
        return next((topic for topic in topics if self.count_publishers(topic) > 1), "")

    def tick(self) -> None:
        """Step the world and publish."""
        world = self._world
        self.poll()
        must_wait = self._pacer.step([world.now], time.monotonic())[0]
        if must_wait:
            return
        for drone, message in world.step():
            if isinstance(message, Pose):
                self._topics.capture(drone, message)
            elif send := self._send.get((drone, type(message))):
                send(message)
        if self._sightings:
            self._sightings.publish(world._sightings(self._sightings.is_read), world.now)
        truth = zip(world.positions.tolist(), world.attitudes, strict=True)
        self._topics.tick(world.now, truth)

    def _subscribe_to_drone(self, scenario: Scenario, index: int) -> None:
        """Subscribe to its PX4's inputs, and to the topics that show its nodes to keep up."""
        drone = scenario.drones[index]
        for kind in px4.inputs(scenario.uses_capture):
            qos = wire.queued(_INPUT_QUEUES.get(kind, 1))
            topic = wire.px4_topic(drone.px4_path(self.fleet), kind)
            callback = partial(self._world.receive, index, kind)
            self.create_subscription(wire.px4_class(kind), topic, callback, qos)
        prefix = self.in_fleet(f"/{drone.name}")
        on_command = partial(self._on_command, index)
        streams.subscription(self, TwistStamped, f"{prefix}/cmd_vel", on_command)
        wire.json_subscription(self, f"{prefix}/state", State, partial(self._on_state, index))

    def _on_command(self, drone: int, stamp: float, frame: bytes, velocity: Vector) -> None:
        is_live = stamp > self._world.now - _COORDINATOR_LAG  # an older one is played from a bag
        if self._has_followers and is_live:
            self._pacer.allow(("formation", drone), stamp + _FORMATION_LAG, time.monotonic())

    def _on_state(self, drone: int, state: State) -> None:
        if state.simulated:
            self._has_followers = True
            self._pacer.allow(("bridge", drone), self._world.now + _BRIDGE_LAG, time.monotonic())

    def _on_order(self, order: Order) -> None:
        now = self._world.now
        self._order_received_at = now
        self._world.faults.on_phase(order.phase, now)
        if self._has_followers:
            self._pacer.allow("coordinator", now + _COORDINATOR_LAG, time.monotonic())
        if order.phase is Phase.DONE and order.again:  # it sends no orders between flights
            self._pacer.forget("coordinator")
