"""The simulator node: PX4's topics, a Vicon driver's, /clock and the true poses."""

from functools import partial

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, PoseStamped
from rosgraph_msgs.msg import Clock

from symform_ros.flight import px4
from symform_ros.flight.capture import CaptureFeed, Pose
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.messages import Order, Phase
from symform_ros.nodes import wire
from symform_ros.nodes.host import TickedNode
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
        self._captures = [
            self.create_publisher(
                PoseStamped, CaptureFeed(scenario.poses, drone).topic, wire.OFFERED
            )
            for drone in (scenario.drones if scenario.uses_capture else ())
        ]
        wire.json_subscription(self, wire.ORDER, Order, self._on_order)
        self._clocks = self.create_publisher(Clock, "/clock", wire.OFFERED)
        self._truths = self.create_publisher(PoseArray, wire.TRUTH, wire.OFFERED)
        self._time, self._capture = Clock(), wire.in_world(PoseStamped)
        self._truth = wire.in_world(PoseArray)
        self._truth.poses = [PoseMessage() for _ in scenario.drones]
        self._truth_sent = 0.0

    def tick(self) -> None:
        """Step the world and publish. The clock goes last, since it wakes the other nodes."""
        world = self._world
        self.poll()
        for drone, message in world.step():
            if isinstance(message, Pose):
                wire.set_stamp(self._capture.header.stamp, message.stamp)
                wire.set_pose(self._capture.pose, message.position, message.attitude)
                self._captures[drone].publish(self._capture)
            elif send := self._send.get((drone, type(message))):
                send(message)
        if world.now - self._truth_sent >= FRAME_PERIOD - 1e-3:
            self._truth_sent, bodies = world.now, world.quadcopters
            for pose, *parts in zip(
                self._truth.poses, bodies.position.tolist(), bodies.attitude.tolist(), strict=True
            ):
                wire.set_pose(pose, *parts)
            wire.set_stamp(self._truth.header.stamp, world.now)
            self._truths.publish(self._truth)
        wire.set_stamp(self._time.clock, world.now)
        self._clocks.publish(self._time)

    def _on_order(self, order: Order) -> None:
        if order.phase is Phase.FORMATION:
            self._world.faults.start(self._world.now)
