"""The coordinator node: the mission, its services and its parameters."""

import math
from dataclasses import replace
from functools import partial

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from symform_ros.arrays import FAR
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.coordinator.planner import checked_design
from symform_ros.flight.messages import VERBS, Consensus, Order, Phase, Plan, Report, Script, State
from symform_ros.flight.vehicle.frames import yaw_of
from symform_ros.nodes import wire
from symform_ros.nodes.displays import Displays
from symform_ros.nodes.shape_parameters import ShapeParameters
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario
from symform_ros.sim.faults import Faults

_FAREWELL = 0.5  # s for which the last order is repeated


class CoordinatorNode(TickedNode):
    """Runs the Mission. In a simulation, with `faults`, it plays dead when the scenario says."""

    def __init__(
        self, scenario: Scenario, autostart: bool, attended: bool, faults: bool, fleet: str = ""
    ) -> None:
        super().__init__("coordinator", fleet=fleet)
        self._autostart, self._attended = autostart, attended
        self._faults = Faults(scenario) if faults else None
        self._mission: Mission | None = None
        self._done_at = float("inf")
        self._shape = ShapeParameters(self, scenario.formation)
        self._design = Design.of(scenario)
        if (spec := self._shape.spec) != scenario.formation:  # parameters were given at the start
            changed = replace(scenario, formation=spec)
            self._design = checked_design(changed, spec, len(scenario.drones))
        self._scenario = self.create_publisher(String, self.in_fleet(wire.SCENARIO), wire.NEWEST)
        self._scenario.publish(String(data=dump_scenario(self._design.scenario)))
        self._displays = Displays(self, scenario)
        self._events = self.create_publisher(String, self.in_fleet(wire.EVENTS), wire.LATCHED)
        self._send = {
            Order: wire.json_publisher(self, self.in_fleet(wire.ORDER)),
            Plan: wire.json_publisher(self, self.in_fleet(wire.PLAN), wire.LATCHED),
            Consensus: wire.json_publisher(self, self.in_fleet(wire.CONSENSUS)),
        }
        listen = partial(wire.json_subscription, self, qos=wire.SHARED)
        for drone, name in enumerate(scenario.names):
            listen(self.in_fleet(f"/{name}/state"), State, partial(self._on_state, drone))
            listen(self.in_fleet(f"/{name}/report"), Report, partial(self._on_report, drone))
        listen(self.in_fleet(wire.SCRIPT), Script, self._on_script)
        self.create_subscription(PoseStamped, self.in_fleet(wire.GOAL), self._on_goal, wire.LATEST)
        self.create_subscription(Twist, self.in_fleet(wire.DRIVE), self._on_twist, wire.LATEST)
        self.create_service(SetParameters, self.in_fleet(wire.TAKE_STEP), self._on_set)
        if faults:
            overloaded = self.in_fleet(wire.OVERLOADED)
            self.create_subscription(Bool, overloaded, self._on_overload, wire.LATCHED)
        for verb in VERBS:
            service = self.in_fleet(f"/formation/{verb}")
            self.create_service(Trigger, service, partial(self._on_request, verb))

    @property
    def finished(self) -> bool:
        """It ends with the mission. Asked to leave, it lands the fleet first."""
        return self.now > self._done_at + _FAREWELL or (self.leaving and self._mission is None)

    def tick(self) -> None:
        """Step the mission and publish what it says."""
        now = self.now
        if self._faults and self._faults.coordinator_is_down(now):
            self._mission, self._autostart = None, False
            return self.poll()
        mission = self._mission or Mission(
            self._design, now, self._autostart, self._attended, self.simulated
        )
        self._mission = mission
        self.poll()
        if self.leaving:
            mission.request("land", now)
        for message in mission.step(now):
            if isinstance(message, str):
                self.get_logger().info(message)
                self._events.publish(String(data=message))
            else:
                self._send[type(message)](message)
        if self._faults:
            self._faults.note(mission.order.phase, now)
        if mission.order.phase is Phase.DONE:
            self._done_at = min(self._done_at, now)
        self._displays.publish(mission, now)
        if not mission.driver.is_driving:
            self._shape.mirror(mission.goal)

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Fly another formation, if it passes the checks."""
        self._shape.apply(parameters, self._mission, self.now)

    def _on_set(
        self, request: SetParameters.Request, response: SetParameters.Response
    ) -> SetParameters.Response:
        response.results = [
            self.set_parameters_atomically([Parameter.from_parameter_msg(parameter)])
            for parameter in request.parameters
            if self.has_parameter(parameter.name)
        ]
        return response

    def _on_goal(self, goal: PoseStamped) -> None:
        """A height of 0, as RViz's 2D goal has, keeps the height. No attitude keeps the yaw."""
        (x, y, z), attitude = wire.xyz(goal.pose.position), wire.xyzw(goal.pose.orientation)
        if (mission := self._mission) is None:
            return
        if goal.header.frame_id not in ("", wire.WORLD):
            mission.refuse_goal(f"its frame is {goal.header.frame_id}, and not {wire.WORLD}.")
        elif not sum(map(abs, (x, y, z, *attitude))) < FAR:
            mission.refuse_goal("its numbers are not finite, or far too large.")
        else:
            yaw = math.degrees(yaw_of(attitude)) if any(attitude) else None
            mission.send_to((x, y, z or (mission.goal.center or (0, 0, z))[2]), yaw, self.now)

    def _on_twist(self, twist: Twist) -> None:
        if self._mission:
            self._mission.driver.on_velocity(wire.xyz(twist.linear), twist.angular.z, self.now)

    def _on_script(self, script: Script) -> None:
        if self._mission:
            self._mission.on_script(script, self.now)

    def _on_state(self, drone: int, state: State) -> None:
        if self._mission:
            self._mission.roster.on_state(drone, state, self.now)

    def _on_report(self, drone: int, report: Report) -> None:
        if self._mission:
            self._mission.roster.on_report(drone, report, self.now)

    def _on_overload(self, message: Bool) -> None:
        if self._mission:
            self._mission.roster.overloaded = message.data

    def _on_request(self, verb: str, _: object, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = (
            self._mission.request(verb, self.now) if self._mission else (False, "not running")
        )
        return response
