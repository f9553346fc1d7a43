"""The services and topics by which an operator, a script or RViz commands the coordinator."""

import math
from concurrent.futures import Future
from functools import partial
from itertools import product

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.service import Service
from rclpy.subscription import Subscription
from std_srvs.srv import Trigger

from symform_ros.arrays import MAX_PLAUSIBLE
from symform_ros.flight.coordinator._wiring import CoordinatorWiring
from symform_ros.flight.coordinator.jobs import Answer
from symform_ros.flight.messages import DRONE_COMMANDS, OPERATOR_COMMANDS, Script
from symform_ros.flight.px4_bridge.frames import yaw_of
from symform_ros.nodes.parts.shape_parameters import ShapeParameters
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode


class OperatorInterface:
    """Their names are the fleet's, so of several coordinators only one has them open."""

    def __init__(
        self,
        node: TickedNode,
        wiring: CoordinatorWiring,
        parameters: ShapeParameters,
        names: list[str],
    ) -> None:
        self._node = node
        self._wiring = wiring
        self._parameters = parameters
        self._names = names
        self._services: list[Service] = []
        self._subscriptions: list[Subscription] = []
        for own in node.services:  # rclpy's callbacks would have to wait for the planning
            if own.srv_type is SetParameters:
                own.callback = self._on_set_request
            elif own.srv_type is SetParametersAtomically:
                own.callback = self._on_atomic_set_request

    @property
    def is_open(self) -> bool:
        """Whether the services and the subscriptions exist."""
        return bool(self._services)

    def open(self) -> None:
        """Create the subscriptions and the services."""
        node = self._node
        script = node.in_fleet(wire.SCRIPT)
        self._subscriptions = [
            wire.json_subscription(node, script, Script, self._on_script, wire.SHARED),
            node.create_subscription(
                PoseStamped, node.in_fleet(wire.GOAL), self._on_goal, wire.LATEST
            ),
            node.create_subscription(Twist, node.in_fleet(wire.DRIVE), self._on_twist, wire.LATEST),
        ]
        commands: list[tuple[str, str, int | None]]
        commands = [("formation", verb, None) for verb in OPERATOR_COMMANDS]
        for (drone, name), verb in product(enumerate(self._names), DRONE_COMMANDS):
            commands.append((name, verb, drone))
        take_step = node.in_fleet(wire.TAKE_STEP)
        self._services = [node.create_service(SetParameters, take_step, self._on_set_request)]
        for owner, verb, index in commands:
            callback = partial(self._on_command, verb, index)
            service = node.create_service(Trigger, node.in_fleet(f"/{owner}/{verb}"), callback)
            self._services.append(service)

    def close(self) -> None:
        """Destroy them."""
        while self._services:
            self._node.destroy_service(self._services.pop())
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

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
        self._parameters.submit(parameters, self._wiring.mission, self._node.now, answer)

    def _on_goal(self, goal: PoseStamped) -> None:
        """Move the formation's centre to a goal, and turn it to the goal's yaw.

        A height of 0, as RViz's 2D goal has, keeps the height. A zero quaternion keeps the yaw.
        """
        mission = self._wiring.mission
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
            mission.send_to((x, y, z), yaw, self._node.now)

    def _on_twist(self, twist: Twist) -> None:
        if mission := self._wiring.mission:
            mission.teleop.on_velocity(wire.xyz(twist.linear), twist.angular.z, self._node.now)

    def _on_script(self, script: Script) -> None:
        if mission := self._wiring.mission:
            mission.on_script(script, self._node.now)

    def _on_command(
        self, verb: str, drone: int | None, _: object, response: Trigger.Response
    ) -> Trigger.Response:
        response.success, response.message = self._wiring.request(verb, drone, self._node.now)
        return response
