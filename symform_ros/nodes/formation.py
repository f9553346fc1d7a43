"""The formation node: neighbours' poses in, a velocity out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.messages import LEASE, Consensus, Order, Plan, Stage, State
from symform_ros.flight.pilot.pilots import Pilots
from symform_ros.flight.vehicle.capture import Pose, is_visible
from symform_ros.flight.warrant import Incumbent, Warrant
from symform_ros.nodes import streams, wire
from symform_ros.nodes.bodies import subscribe_to_body
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.model import Scenario

_REVIEW_PERIOD = 0.1  # s between looks at whom to listen to
_LINGER = 5.0  # s for which a subscription outlives its use, since discovery is slow


class _Followed:
    """Subscriptions to one topic of a changing set of drones."""

    def __init__(self, node: TickedNode, subscribe: Callable[[int], Subscription]) -> None:
        self._node, self._subscribe = node, subscribe
        self._subscriptions: dict[int, Subscription] = {}
        self._wanted_at: dict[int, float] = {}

    def follow(self, drones: set[int]) -> None:
        now = self._node.now
        self._wanted_at.update(dict.fromkeys(drones, now))
        for drone in drones - self._subscriptions.keys():
            self._subscriptions[drone] = self._subscribe(drone)
        for drone in [d for d in self._subscriptions if now - self._wanted_at[d] > _LINGER]:
            self._node.destroy_subscription(self._subscriptions.pop(drone))


class FormationNode(TickedNode):
    """Runs one drone's pilot each time its own pose arrives, and on time if that is late."""

    def __init__(self, scenario: Scenario, index: int, fleet: str = "") -> None:
        super().__init__("formation", scenario.names[index], fleet=fleet)
        self._scenario, self._index, self._names = scenario, index, scenario.names
        self._bridge, self._warrant = Incumbent(), Warrant(index)
        self._index_of = {name.encode(): drone for drone, name in enumerate(self._names)}
        self._pilot = Pilots(scenario, [index])
        self._heard: dict[int, tuple[float, float, float, float]] = {}
        self._stepped = self._reviewed = self._flying_at = -np.inf
        self._gossip = Float64MultiArray()
        self._command = streams.publisher(self, TwistStamped, self._topic(index, "cmd_vel"))
        self._report = wire.json_publisher(self, self._topic(index, "report"))
        self.trigger = self._subscribe_to_pose(index)
        self._poses = _Followed(self, self._subscribe_to_pose)
        self._gossipers = _Followed(self, self._subscribe_to_gossip)
        self._bodies = _Followed(self, self._subscribe_to_body)
        beacons, everyone = self.in_fleet(wire.BEACONS), wire.queued(len(self._names))
        streams.subscription(self, TransformStamped, beacons, self._on_beacon, everyone)
        listen = partial(wire.json_subscription, self, qos=wire.SHARED)
        listen(self._topic(index, "state"), State, self._on_state)
        listen(self.in_fleet(wire.ORDER), Order, self._on_order)
        listen(self.in_fleet(wire.PLAN), Plan, self._on_plan)
        if scenario.control.consensus == "onboard":
            gossip = self._topic(index, "gossip")
            self._gossips = self.create_publisher(Float64MultiArray, gossip, wire.OFFERED)
        else:
            listen(self.in_fleet(wire.CONSENSUS), Consensus, self._on_consensus)

    @property
    def finished(self) -> bool:
        """It stays for as long as its drone needs steering."""
        return self.leaving and self.now - self._flying_at > LEASE

    def tick(self) -> None:
        """Step anyway if the pose is overdue."""
        if self.now - self._stepped > 1.5 * PERIOD:
            self.react()

    def react(self) -> None:
        """Step the pilot and publish its command."""
        now, pilot = self.now, self._pilot
        if now - self._stepped < PERIOD / 4:
            return
        self._stepped = now
        self.poll()
        if self._heard:
            table = np.array(list(self._heard.values()))
            pilot.tracks.update(np.array(list(self._heard)), table[:, 1:], table[:, 0], now)
            self._heard.clear()
        self._command(now + self.stamp_offset, [*pilot.step(now)[0].tolist(), 0.0, 0.0, 0.0])
        if pilot.onboard and len(pilot.onboard.gossip):
            self._gossip.data = pilot.onboard.gossip[0].tolist()
            self._gossips.publish(self._gossip)
        for report in pilot.reports(now):
            self._report(replace(report, ticket=self._warrant.ticket))
        if now - self._reviewed >= _REVIEW_PERIOD:
            self._reviewed = now
            self._poses.follow(pilot.wanted_poses() - {self._index})
            self._gossipers.follow(pilot.wanted_gossip() - {self._index})
            if self._scenario.uses_capture:
                self._bodies.follow(pilot.wanted_sightings() - {self._index})

    def _topic(self, drone: int, leaf: str) -> str:
        return self.in_fleet(f"/{self._names[drone]}/{leaf}")

    def _subscribe_to_pose(self, drone: int) -> Subscription:
        topic = self._topic(drone, "pose")
        return streams.subscription(self, PoseStamped, topic, partial(self._on_pose, drone))

    def _subscribe_to_gossip(self, drone: int) -> Subscription:
        topic, callback = self._topic(drone, "gossip"), partial(self._on_gossip, drone)
        return self.create_subscription(Float64MultiArray, topic, callback, wire.LATEST)

    def _subscribe_to_body(self, drone: int) -> Subscription:
        return subscribe_to_body(self, self._scenario, drone, partial(self._on_sighting, drone))

    def _on_sighting(self, drone: int, poses: list[Pose]) -> None:
        if len(poses) == 1 and is_visible(poses[0]) and drone in self._pilot.wanted_sightings():
            self._pilot.on_sighting(drone, poses[0].position, self.now)

    def _on_order(self, order: Order) -> None:
        if self._warrant.admits(order):
            self._pilot.on_order(order, self.now)

    def _on_plan(self, plan: Plan) -> None:
        if plan.run == self._warrant.run:
            self.get_logger().debug(f"plan {plan.epoch}: {plan.name}, for drones {plan.members}")
            self._pilot.on_plan(plan)

    def _on_consensus(self, consensus: Consensus) -> None:
        if consensus.run == self._warrant.run:
            self._pilot.on_consensus(consensus, self.now)

    def _on_pose(self, drone: int, stamp: float, _: bytes, position: Vector) -> None:
        entry = stamp, *position
        self._heard[drone] = max(entry, self._heard.get(drone, entry))

    def _on_beacon(self, stamp: float, name: bytes, position: Vector) -> None:
        if (drone := self._index_of.get(name)) is not None:
            self._on_pose(drone, stamp, name, position)

    def _on_gossip(self, drone: int, message: Float64MultiArray) -> None:
        if self._pilot.onboard:
            self._pilot.onboard.on_gossip(drone, np.array(message.data), self.now)

    def _on_state(self, state: State) -> None:
        if not self._bridge.admits(state, self.now):
            return
        self._warrant.mirror(state)
        self._pilot.on_stage(0, state.stage)
        if state.stage in (Stage.FLYING, Stage.DESCENDING, Stage.BLIND):
            self._flying_at = self.now
