"""The PX4 bridge node: px4_msgs on one side, standard messages on the other."""

import math
from functools import partial

from geometry_msgs.msg import TransformStamped
from rclpy.service import Service
from std_srvs.srv import Trigger

from symform_ros._timer import Periodic
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight._pose import Pose
from symform_ros.flight._transport import Topic
from symform_ros.flight.messages import BEACON_PERIOD, MESSAGE_TIMEOUT, Stage, State
from symform_ros.flight.px4_bridge._wiring import BridgeWiring
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.capture import CaptureFeed
from symform_ros.nodes.parts._px4_topics import Px4Topics
from symform_ros.nodes.parts.drone_telemetry import DroneTelemetry
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime._ros_transport import RosTransport, pose_values
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_GRAPH_PERIOD = 1.0  # s between readings of the ROS graph, on the ground
_SETPOINT_OVERDUE = 1.5 * PERIOD  # s after which a setpoint is sent without a new command


class BridgeNode(TickedNode):
    """Ticks one drone's Bridge, and forwards each command to PX4 the moment it arrives.

    With `obedient` off it does not subscribe to orders, so it can check a drone but never arm it.
    On a simulated `backend` it has the scenario's network, clocks and faults.
    """

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        obedient: bool = True,
        fleet: str = "",
        backend: str = "hardware",
    ) -> None:
        drone = scenario.drones[index]
        super().__init__("px4_bridge", drone.name, fleet=fleet)
        self._bridge = Bridge(scenario, index)
        self._wiring = BridgeWiring(scenario, index, self._bridge, obedient)
        self._logged_stage = Stage.GROUND
        self._setpoint_sent_at = -math.inf
        self._active_at = -math.inf  # when it last had a PX4 link and was neither GROUND nor DOWN
        self._graph_period = Periodic(_GRAPH_PERIOD)
        self._beacon_period = Periodic(BEACON_PERIOD)

        ros = RosTransport(self, scenario, index)
        ros.advertise((Topic.POSE, index), (Topic.STATE, index), (Topic.BEACON, index))
        self._serves_kill = obedient and scenario.elects_coordinator
        self._kill_service: Service | None = None
        if self._serves_kill:
            ros.advertise((Topic.KILL, index))
        if scenario.uses_sightings:
            ros.advertise((Topic.BROADCAST, index))
        from_px4 = partial(ros.put, Topic.FROM_PX4, index)
        self._px4 = Px4Topics(self, drone.px4_path(fleet), scenario, from_px4)
        ros.publishers[Topic.TO_PX4, index] = self._px4.publish
        ros.follow(self._wiring.channels)
        self._transport = ros.for_backend(backend, "bridge")
        self._capture = ros.captures.get(index)
        self.trigger = ros.subscriptions[Topic.COMMAND, index]
        self.phase_reference = self._px4.estimates
        self._bridge.link.px4_root = self._px4.root

        # For other programs: no drone reads these.
        self._telemetry = DroneTelemetry(self, drone.name)
        topics = [wire.BEACONS, wire.FALLBACK_BEACONS] if scenario.nodes_onboard else [wire.BEACONS]
        self._slow_pose_senders = [
            streams.publisher(self, TransformStamped, self.in_fleet(topic), drone.name)
            for topic in topics
        ]
        if self._capture:
            self._bridge.link.capture_topic = self._capture.subscription.topic_name
            self._refuse_own_output(scenario, index)

    @property
    def finished(self) -> bool:
        """Whether it has been asked to end and its drone is at rest.

        With `outlasts_flight` it stays a little longer, so that the others learn of the landing.
        """
        if not self.shutdown_requested:
            return False
        if self.outlasts_flight and self.now - self._active_at < MESSAGE_TIMEOUT:
            return False
        return self._bridge.at_rest(self.now) or self._transport.is_suspended

    def tick(self) -> None:
        """Read PX4 and the capture, and send what is due."""
        now = self.now
        bridge = self._bridge
        bridge.simulated = self.simulated
        self.poll()
        inbox = self._transport.receive(now)
        self._update_kill_service()
        if self._transport.is_suspended:
            return
        if self.shutdown_requested:
            bridge.leave()
        if bridge.stage is Stage.GROUND and self._graph_period.is_due(now):
            self._px4.describe(bridge.link, bridge.link.alive(bridge.pose_monitor, now))
            bridge.link.capture_advice = self._capture.advice if self._capture else ""
        outbox = self._wiring.step(now, inbox)
        self._transport.send(outbox)
        self._transport.follow(self._wiring.channels)
        for topic, _, message in outbox:
            if topic is Topic.POSE:
                self._show_pose(message)
            elif topic is Topic.STATE:
                self._show_state(message)
        if now - self._setpoint_sent_at > _SETPOINT_OVERDUE:
            self.react()

    def react(self) -> None:
        """Send the setpoint."""
        inbox = self._transport.receive(self.now)
        if not self._transport.is_suspended and (outbox := self._wiring.react(self.now, inbox)):
            self._transport.send(outbox)
            self._setpoint_sent_at = self.now

    def _update_kill_service(self) -> None:
        """Offer the fleet's kill during a flight, so that it needs no coordinator."""
        is_wanted = self._serves_kill and self._wiring.is_in_a_flight
        is_wanted = is_wanted and not self._transport.is_suspended
        if is_wanted and self._kill_service is None:
            name = self.in_fleet("/formation/kill")
            self._kill_service = self.create_service(Trigger, name, self._on_kill)
        elif self._kill_service and not is_wanted:
            self.destroy_service(self._kill_service)
            self._kill_service = None

    def _on_kill(self, _: object, response: Trigger.Response) -> Trigger.Response:
        self._wiring.kill(self.now)
        response.success = True
        response.message = "kill accepted"
        return response

    def _refuse_own_output(self, scenario: Scenario, index: int) -> None:
        topic = self._bridge.link.capture_topic
        feed = CaptureFeed(scenario.poses, scenario.drones[index])
        if feed.driver.crowded:
            is_own_output = feed.body.lstrip("/") == self._telemetry.frame
        else:
            is_own_output = any(publisher.topic_name == topic for publisher in self.publishers)
        if is_own_output:
            raise InputError(
                f"{scenario.path}: poses: the bridge itself publishes {feed.body} on {topic}, and "
                "would take that for the capture. Give the body another name, or topic."
            )

    def _show_state(self, state: State) -> None:
        self._telemetry.show_state(state)
        if state.stage not in (Stage.GROUND, Stage.DOWN) and state.linked:
            self._active_at = self.now
        if state.stage is not self._logged_stage:
            self._logged_stage = state.stage
            self.get_logger().info(state.summary())

    def _show_pose(self, pose: Pose) -> None:
        values = pose_values(pose)
        x, y, z, w = values[3:]
        velocity = self._bridge.pose_monitor.velocity
        self._telemetry.show_pose(self.stamp(pose.stamp), pose.position, (x, y, z, w), velocity)
        if self._beacon_period.is_due(self.now):
            for send in self._slow_pose_senders:
                send(pose.stamp + self.stamp_offset, values)
