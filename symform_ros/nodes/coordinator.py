"""The coordinator node: the mission, its services and its parameters."""

import math
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import product

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from symform_ros.arrays import MAX_PLAUSIBLE
from symform_ros.flight._transport import STATION, TOPIC_OF, Topic
from symform_ros.flight.coordinator.jobs import Answer, run_on_thread
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.coordinator.planner import checked_design
from symform_ros.flight.link_monitor import LinkMonitor
from symform_ros.flight.messages import (
    DRONE_COMMANDS,
    OPERATOR_COMMANDS,
    LinkReadings,
    Order,
    Phase,
    Report,
    Script,
    State,
)
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.frames import yaw_of
from symform_ros.nodes.parts.briefing_topics import BriefingTopics
from symform_ros.nodes.parts.capture_subscription import subscribe_to_tracked_bodies
from symform_ros.nodes.parts.fleet_telemetry import FleetTelemetry
from symform_ros.nodes.parts.shape_parameters import ShapeParameters
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime._ros_transport import RosTransport
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.planning.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario

_LAST_ORDER_TIME = 0.5  # s for which the last order is repeated


class CoordinatorNode(TickedNode):
    """Runs the Mission, with its planning on another thread.

    `faults` is for simulations. With it, the node drops its Mission and publishes nothing while the
    scenario injects a coordinator_loss fault, and then starts again as a restarted one would.
    It also hears the drones through the scenario's network. With `stay`, each mission that is over
    is replaced by a new one, which waits for the operator.
    """

    def __init__(
        self,
        scenario: Scenario,
        autostart: bool,
        attended: bool,
        faults: bool,
        fleet: str = "",
        stay: bool = False,
    ) -> None:
        super().__init__("coordinator", fleet=fleet)
        self._autostart = autostart
        self._attended = attended
        self._stay = stay
        self._has_flown = False
        self._mission: Mission | None = None
        self._done_at = math.inf
        self._shape_parameters = ShapeParameters(self, scenario.formation)
        self._design = Design.of(scenario)
        spec = self._shape_parameters.spec
        if spec != scenario.formation:  # parameters were given at the start
            changed = replace(scenario, formation=spec)
            self._design = checked_design(changed, spec, len(self._design.formation))
        scenario_topic = self.in_fleet(wire.SCENARIO)
        self._scenario_publisher = self.create_publisher(String, scenario_topic, wire.NEWEST)
        self._scenario_publisher.publish(String(data=dump_scenario(self._design.scenario)))
        self._link_monitor = LinkMonitor(len(scenario.drones))
        self._telemetry = FleetTelemetry(self, scenario, self._link_monitor)
        self._events = self.create_publisher(String, self.in_fleet(wire.EVENTS), wire.LATCHED)
        self._send_links = wire.json_publisher(self, self.in_fleet(wire.LINKS))
        ros = RosTransport(self, scenario, STATION)
        ros.advertise(*((topic, STATION) for topic in TOPIC_OF.values()))
        ros.follow(frozenset(product((Topic.STATE, Topic.REPORT), range(len(scenario.drones)))))
        self._transport = ros.for_backend("embedded" if faults else "hardware", "coordinator")
        self._briefings = BriefingTopics(self, scenario) if scenario.nodes_onboard else None
        self._create_inputs(scenario, faults)

    def _create_inputs(self, scenario: Scenario, faults: bool) -> None:
        """Create the subscriptions and the services."""
        wire.json_subscription(
            self, self.in_fleet(wire.SCRIPT), Script, self._on_script, wire.SHARED
        )
        subscribe_to_tracked_bodies(self, scenario, self._on_body)
        self.create_subscription(PoseStamped, self.in_fleet(wire.GOAL), self._on_goal, wire.LATEST)
        self.create_subscription(Twist, self.in_fleet(wire.DRIVE), self._on_twist, wire.LATEST)
        for own in self.services:  # rclpy's callbacks would have to wait for the planning
            if own.srv_type is SetParameters:
                own.callback = self._on_set_request
            elif own.srv_type is SetParametersAtomically:
                own.callback = self._on_atomic_set_request
        self.create_service(SetParameters, self.in_fleet(wire.TAKE_STEP), self._on_set_request)
        if faults:
            overloaded = self.in_fleet(wire.OVERLOADED)
            self.create_subscription(Bool, overloaded, self._on_overload, wire.LATCHED)
        for verb in OPERATOR_COMMANDS:
            service = self.in_fleet(f"/formation/{verb}")
            self.create_service(Trigger, service, partial(self._on_operator_command, verb, None))
        for (drone, name), verb in product(enumerate(scenario.names), DRONE_COMMANDS):
            service = self.in_fleet(f"/{name}/{verb}")
            self.create_service(Trigger, service, partial(self._on_operator_command, verb, drone))

    @property
    def finished(self) -> bool:
        """Whether the mission is over. Asked to end before that, it lands the fleet first."""
        mission = self._mission
        is_between_flights = self._has_flown and mission and mission.order.phase is Phase.GROUND
        if self.shutdown_requested and (mission is None or is_between_flights):
            return True
        return self._is_done and (self.shutdown_requested or not self._stay)

    @property
    def _is_done(self) -> bool:
        return self.now > self._done_at + _LAST_ORDER_TIME

    def tick(self) -> None:
        """Step the mission, and publish its messages and events."""
        now = self.now
        if self._stay and self._is_done:
            self._end_mission("the flight has ended.")
            self._has_flown = True
            self._done_at = math.inf
        self.poll()  # without a mission, the callbacks discard what arrives
        inbox = self._transport.receive(now)
        if self._transport.is_suspended:
            self._end_mission("the coordinator has stopped.")
            return
        if self._mission is None:
            self._mission = Mission(
                self._design, now, self._autostart, self._attended, self.simulated, run_on_thread
            )
            self._mission.order = replace(self._mission.order, again=self._stay)
        mission = self._mission
        for _, drone, message in inbox:
            self._on_drones_message(mission, drone, message)
        if self.shutdown_requested and not self.finished:
            mission.request("land", now)
        for outgoing in (*mission.step(now), *self._link_monitor.step(now)):
            self._publish(outgoing)
        if mission.order.phase is Phase.DONE:
            self._done_at = min(self._done_at, now)
        self._telemetry.publish(mission, now)
        if not mission.teleop.is_driving:
            self._shape_parameters.mirror(mission.goal)

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Fly another formation, if it passes the checks. Service calls do not come this way."""
        self._shape_parameters.apply(parameters, self._mission, self.now)

    def _end_mission(self, reason: str) -> None:
        if self._mission:
            self._mission.refuse_requests(reason)
        self._mission = None
        self._autostart = False

    def _publish(self, message: object) -> None:
        """Publish one of the coordinator's messages, or the text of an event."""
        if isinstance(message, str):
            self.get_logger().info(message)
            self._events.publish(String(data=message))
        elif isinstance(message, LinkReadings):
            self._send_links(message)
        else:
            self._transport.send([(TOPIC_OF[type(message)], STATION, message)])
        if self._briefings and self._mission and isinstance(message, Order):
            self._briefings.publish(message, self._mission.roster, self.now)

    def _on_set_request(
        self, request: SetParameters.Request, response: SetParameters.Response
    ) -> Future[SetParameters.Response]:
        """Set each parameter by itself, and respond once all have been taken or refused."""
        reply: Future[SetParameters.Response] = Future()
        results: dict[int, SetParametersResult] = {}

        def answer(index: int, refusal: str) -> None:
            results[index] = SetParametersResult(successful=not refusal, reason=refusal)
            if len(results) == len(request.parameters):
                response.results = [results[index] for index in sorted(results)]
                reply.set_result(response)

        for index, parameter in enumerate(request.parameters):
            self._submit([parameter], partial(answer, index))
        if not request.parameters:
            reply.set_result(response)
        return reply

    def _on_atomic_set_request(
        self, request: SetParametersAtomically.Request, response: SetParametersAtomically.Response
    ) -> Future[SetParametersAtomically.Response]:
        reply: Future[SetParametersAtomically.Response] = Future()

        def answer(refusal: str) -> None:
            response.result = SetParametersResult(successful=not refusal, reason=refusal)
            reply.set_result(response)

        if request.parameters:
            self._submit(request.parameters, answer)
        else:
            answer("")
        return reply

    def _submit(self, messages: list[ParameterMessage], answer: Answer) -> None:
        parameters = [Parameter.from_parameter_msg(message) for message in messages]
        self._shape_parameters.submit(parameters, self._mission, self.now, answer)

    def _on_goal(self, goal: PoseStamped) -> None:
        """Move the formation's centre to a goal, and turn it to the goal's yaw.

        A height of 0, as RViz's 2D goal has, keeps the height. A zero quaternion keeps the yaw.
        """
        mission = self._mission
        if mission is None:
            return
        x, y, z = wire.xyz(goal.pose.position)
        attitude = wire.xyzw(goal.pose.orientation)
        if goal.header.frame_id not in ("", wire.WORLD):
            mission.refuse_goal(f"its frame is {goal.header.frame_id}, and not {wire.WORLD}.")
        elif not sum(map(abs, (x, y, z, *attitude))) < MAX_PLAUSIBLE:  # true for NaN too
            mission.refuse_goal("its numbers are not finite, or far too large.")
        else:
            if z == 0 and mission.goal.center:
                z = mission.goal.center[2]
            yaw = math.degrees(yaw_of(attitude)) if any(attitude) else None
            mission.send_to((x, y, z), yaw, self.now)

    def _on_twist(self, twist: Twist) -> None:
        if self._mission:
            self._mission.teleop.on_velocity(wire.xyz(twist.linear), twist.angular.z, self.now)

    def _on_body(self, body: int, pose: Pose) -> None:
        if self._mission:
            self._mission.bodies.on_pose(body, pose.position, pose.stamp, self.now)

    def _on_script(self, script: Script) -> None:
        if self._mission:
            self._mission.on_script(script, self.now)

    def _on_drones_message(self, mission: Mission, drone: int, message: State | Report) -> None:
        if isinstance(message, State):
            mission.roster.on_state(drone, message, self.now)
            self._link_monitor.on_state(drone, message, self.now)
        else:
            mission.roster.on_report(drone, message, self.now)
            self._link_monitor.on_report(drone, message)

    def _on_overload(self, message: Bool) -> None:
        if self._mission:
            self._mission.roster.overloaded = message.data

    def _on_operator_command(
        self, verb: str, drone: int | None, _: object, response: Trigger.Response
    ) -> Trigger.Response:
        if self._mission and drone is not None:
            response.success, response.message = self._mission.request_for(drone, verb, self.now)
        elif self._mission:
            response.success, response.message = self._mission.request(verb, self.now)
        else:
            response.success = False
            response.message = "not running"
        return response
