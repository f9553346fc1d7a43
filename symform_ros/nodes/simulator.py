"""The simulator node: PX4's topics, a Vicon driver's, /clock and the true poses."""

from functools import partial

from symform_ros.flight import px4
from symform_ros.flight.capture import Pose
from symform_ros.flight.messages import Order
from symform_ros.nodes import wire
from symform_ros.nodes.host import TickedNode
from symform_ros.nodes.world_topics import WorldTopics
from symform_ros.scenario.model import Scenario
from symform_ros.sim.world import World


class SimulatorNode(TickedNode):
    """Steps the World once per tick, as the PX4 release of the installed px4_msgs would speak."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__("simulator", "sim")
        self._world = world = World(scenario)
        absent = px4.absent_outputs(wire.px4_class(px4.VehicleStatus))
        self._send = {
            (drone, kind): wire.px4_publisher(self, name, kind, wire.PX4_OUT)
            for drone, name in enumerate(scenario.names)
            for kind in px4.OUTPUTS
            if kind not in absent
        }
        for drone, name in enumerate(scenario.names):
            for kind in px4.INPUTS:
                qos = wire.queued(4 if kind is px4.VehicleCommand else 1)
                callback = partial(world.receive, drone, kind)
                self.create_subscription(
                    wire.px4_class(kind), wire.px4_topic(name, kind), callback, qos
                )
        wire.json_subscription(self, wire.ORDER, Order, self._on_order)
        self._topics = WorldTopics(self, scenario)

    def tick(self) -> None:
        """Step the world and publish."""
        world = self._world
        self.poll()
        for drone, message in world.step():
            if isinstance(message, Pose):
                self._topics.capture(drone, message)
            elif send := self._send.get((drone, type(message))):
                send(message)
        truth = zip(world.positions.tolist(), world.attitudes, strict=True)
        self._topics.tick(world.now, truth)

    def _on_order(self, order: Order) -> None:
        self._world.faults.note(order.phase, self._world.now)
