"""What the station's coordinator node and a drone's standby have in common: all but their ends."""

from dataclasses import replace

from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from std_msgs.msg import Bool, String

from symform_ros.flight._transport import STATION, TOPIC_OF, Topic
from symform_ros.flight.coordinator._elected_wiring import wiring_for
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.coordinator.planner import checked_design
from symform_ros.nodes.parts._operator_interface import OperatorInterface
from symform_ros.nodes.parts.fleet_telemetry import FleetTelemetry
from symform_ros.nodes.parts.shape_parameters import ShapeParameters
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime._ros_transport import RosTransport
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.planning.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario


class CoordinatingNode(TickedNode):
    """Runs the coordinator's wiring on a `drone` or the STATION, and plans on another thread.

    With `faults`, which is for simulations, it hears the drones through the scenario's network. It
    also forgets everything while a fault stops it, and then starts as a restarted one would.
    """

    def __init__(self, scenario: Scenario, drone: int, faults: bool, fleet: str) -> None:
        kind = "coordinator" if drone == STATION else "standby"
        super().__init__(kind, "" if drone == STATION else scenario.names[drone], fleet=fleet)
        self._shape_parameters = ShapeParameters(self, scenario.formation)
        self._design = Design.of(scenario)
        spec = self._shape_parameters.spec
        if spec != scenario.formation:  # parameters were given at the start
            changed = replace(scenario, formation=spec)
            self._design = checked_design(changed, spec, len(self._design.formation))
        self._wiring = wiring_for(scenario, self._new_mission, drone)
        ros = RosTransport(self, scenario, drone)
        ros.advertise(*((topic, STATION) for topic in TOPIC_OF.values()))
        if scenario.nodes_onboard:
            ros.advertise(*((Topic.BRIEFING, each) for each in range(len(scenario.drones))))
        if scenario.elects_coordinator:
            ros.advertise((Topic.VOTE_REQUEST, drone), (Topic.KILL, drone))
        ros.follow(self._wiring.channels)
        self._transport = ros.for_backend("embedded" if faults else "hardware", kind)
        if faults:
            overloaded = self.in_fleet(wire.OVERLOADED)
            self.create_subscription(Bool, overloaded, self._on_overload, wire.LATCHED)
        self._operator = OperatorInterface(
            self, self._wiring, self._shape_parameters, scenario.names
        )
        self._telemetry: FleetTelemetry | None = None
        self._publishers_for_people: list[Publisher] = []
        self._serve_operator(self._wiring.serves_operator)

    def tick(self) -> None:
        """Step the wiring, and publish its messages and events."""
        now = self.now
        wiring = self._wiring
        self.poll()  # without a mission, the callbacks discard what arrives
        inbox = self._transport.receive(now)
        if self._transport.is_suspended:
            self._stop("the coordinator has stopped.")
            self._serve_operator(not self._design.scenario.elects_coordinator)
            return
        if not wiring.is_running:
            wiring.start(now)
        wiring.take(now, inbox)
        self._before_step()
        outbox = wiring.step(now)
        self._transport.send(outbox)
        self._transport.follow(wiring.channels)
        for topic, _, message in outbox:
            if topic is Topic.EVENT:
                self.get_logger().info(message)
        self._serve_operator(wiring.serves_operator)
        if (mission := wiring.mission) and self._telemetry:
            self._telemetry.publish(mission, now)
            if not mission.teleop.is_driving:
                self._shape_parameters.mirror(mission.goal)

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Fly another formation, if it passes the checks. Service calls do not come this way."""
        self._shape_parameters.apply(parameters, self._wiring.mission, self.now)

    def _new_mission(self, now: float) -> Mission:
        raise NotImplementedError

    def _before_step(self) -> None:
        """Act on the mission, once it has this tick's messages."""

    def _stop(self, reason: str) -> None:
        self._wiring.stop(reason)

    def _serve_operator(self, serves: bool) -> None:
        """Open or close the services, and the topics that are for people."""
        if serves == self._operator.is_open:
            return
        if not serves:
            self._operator.close()
            self._telemetry = None
            while self._publishers_for_people:
                self.destroy_publisher(self._publishers_for_people.pop())
            return
        others = set(self.publishers)
        scenario = self._design.scenario
        publisher = self.create_publisher(String, self.in_fleet(wire.SCENARIO), wire.NEWEST)
        publisher.publish(String(data=dump_scenario(scenario)))
        link_monitor = self._wiring.link_monitor if self._wiring.drone == STATION else None
        self._telemetry = FleetTelemetry(self, scenario, link_monitor)
        self._publishers_for_people = [each for each in self.publishers if each not in others]
        self._operator.open()

    def _on_overload(self, message: Bool) -> None:
        if mission := self._wiring.mission:
            mission.roster.overloaded = message.data
