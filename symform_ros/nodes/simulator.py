"""The simulator node: PX4's topics, a capture driver's, /clock and the true poses."""

import math
import time
from functools import partial

from geometry_msgs.msg import TwistStamped

from symform_ros.arrays import Vector
from symform_ros.flight.messages import Order, State
from symform_ros.flight.vehicle import px4
from symform_ros.flight.vehicle.capture import Pose
from symform_ros.nodes import streams, wire
from symform_ros.nodes.ticked import TickedNode
from symform_ros.nodes.world_topics import WorldTopics
from symform_ros.scenario.model import Scenario
from symform_ros.sim.pace import Pacer
from symform_ros.sim.world import World

# How far each kind of follower may fall behind, in s. All are well inside its time-outs.
_PILOT_LAG, _BRIDGE_LAG, _COORDINATOR_LAG = 0.07, 0.22, 0.5
_LINGER = 4.0  # s without an order, by when the other nodes have ended
_FORSAKEN = 120.0  # s without one, after which a drone that is still armed is not waited for


class SimulatorNode(TickedNode):
    """Steps the World once per tick, as the PX4 release of the installed px4_msgs would speak.

    It waits for nodes that follow its clock and have fallen behind, so a slow or busy machine
    makes the flight take longer and changes nothing else.
    """

    def __init__(self, scenario: Scenario, fleet: str = "") -> None:
        super().__init__("simulator", "sim", fleet=fleet)
        self._world = world = World(scenario)
        self._pacer, self._followed, self._order_heard = Pacer(1), False, -math.inf
        absent = px4.absent_outputs(wire.px4_class(px4.VehicleStatus))
        self._send = {
            (index, kind): wire.px4_publisher(self, drone.px4_path(fleet), kind, wire.PX4_OUT)
            for index, drone in enumerate(scenario.drones)
            for kind in px4.OUTPUTS
            if kind not in absent
        }
        for index, drone in enumerate(scenario.drones):
            for kind in px4.inputs(scenario.uses_capture):
                qos = wire.queued(4 if kind is px4.VehicleCommand else 1)
                topic = wire.px4_topic(drone.px4_path(fleet), kind)
                callback = partial(world.receive, index, kind)
                self.create_subscription(wire.px4_class(kind), topic, callback, qos)
            own = self.in_fleet(f"/{drone.name}")
            streams.subscription(
                self, TwistStamped, f"{own}/cmd_vel", partial(self._on_command, index)
            )
            wire.json_subscription(self, f"{own}/state", State, partial(self._on_state, index))
        wire.json_subscription(self, self.in_fleet(wire.ORDER), Order, self._on_order)
        self._topics = WorldTopics(self, scenario)

    @property
    def finished(self) -> bool:
        """If it is patient, it keeps time until the drones are down and their nodes have ended."""
        unordered = self._world.now - self._order_heard
        armed = any(autopilot.armed for autopilot in self._world.autopilots)
        needed = self.patient and unordered < (_FORSAKEN if armed else _LINGER)
        return self.leaving and not needed

    def rival(self) -> str:
        """Return a topic on which a PX4 or a capture system speaks beside this node, if any."""
        posing_as = [p.topic_name for p in self.publishers if "/fmu/out/" in p.topic_name]
        topics = posing_as + self._topics.exclusive_captures
        return next((topic for topic in topics if self.count_publishers(topic) > 1), "")

    def tick(self) -> None:
        """Step the world and publish."""
        world = self._world
        self.poll()
        if self._pacer.step([world.now], time.monotonic())[0]:
            return
        for drone, message in world.step():
            if isinstance(message, Pose):
                self._topics.capture(drone, message)
            elif send := self._send.get((drone, type(message))):
                send(message)
        truth = zip(world.positions.tolist(), world.attitudes, strict=True)
        self._topics.tick(world.now, truth)

    def _on_command(self, drone: int, stamp: float, frame: bytes, velocity: Vector) -> None:
        if self._followed and stamp > self._world.now - _COORDINATOR_LAG:  # or it is a recording's
            self._pacer.allow(("pilot", drone), stamp + _PILOT_LAG, time.monotonic())

    def _on_state(self, drone: int, state: State) -> None:
        if state.simulated:
            self._followed = True
            self._pacer.allow(("bridge", drone), self._world.now + _BRIDGE_LAG, time.monotonic())

    def _on_order(self, order: Order) -> None:
        self._order_heard = now = self._world.now
        self._world.faults.note(order.phase, now)
        if self._followed:
            self._pacer.allow("coordinator", now + _COORDINATOR_LAG, time.monotonic())
