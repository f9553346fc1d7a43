"""The coordinator node: the mission, its services and its parameters."""

from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from symform_ros.errors import InputError
from symform_ros.flight.messages import Consensus, Order, Phase, Plan, Report, State
from symform_ros.flight.mission import Mission
from symform_ros.nodes import wire
from symform_ros.nodes.displays import Displays
from symform_ros.nodes.host import TickedNode
from symform_ros.scenario.design import Design
from symform_ros.scenario.document import parse
from symform_ros.scenario.kinds import Section
from symform_ros.scenario.model import ANGLE, COORDINATE, EDGE, FormationSpec, Scenario
from symform_ros.sim.faults import Faults

_VERBS = ("takeoff", "hold", "resume", "land", "kill")
_RANGES = {"shape": None, "edge": EDGE, "center": COORDINATE, "rpy_deg": ANGLE}
_FAREWELL = 0.5  # s for which the last order is repeated


class CoordinatorNode(TickedNode):
    """Runs the Mission. In a simulation, with `faults`, it plays dead when the scenario says."""

    def __init__(self, scenario: Scenario, autostart: bool, attended: bool, faults: bool) -> None:
        super().__init__("coordinator", parameters=True)
        self._design, self._autostart, self._attended = Design.of(scenario), autostart, attended
        self._faults = Faults(scenario) if faults else None
        self._mission: Mission | None = None
        self._done_at = float("inf")
        self._shown, self._mirroring = scenario.formation, False
        self._displays = Displays(self, scenario)
        self._events = self.create_publisher(String, wire.EVENTS, wire.LATCHED)
        self._send = {
            Order: wire.json_publisher(self, wire.ORDER),
            Plan: wire.json_publisher(self, wire.PLAN, wire.LATCHED),
            Consensus: wire.json_publisher(self, wire.CONSENSUS),
        }
        for drone, name in enumerate(scenario.names):
            on_state = partial(self._on_state, drone)
            wire.json_subscription(self, f"/{name}/state", State, on_state, wire.SHARED)
            on_report = partial(self._on_report, drone)
            wire.json_subscription(self, f"/{name}/report", Report, on_report, wire.SHARED)
        if faults:
            self.create_subscription(Bool, wire.OVERLOADED, self._on_overload, wire.LATCHED)
        for verb in _VERBS:
            self.create_service(Trigger, f"/formation/{verb}", partial(self._on_request, verb))
        self._declare_parameters()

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
        self._mirror(mission.order.spec)

    def _on_state(self, drone: int, state: State) -> None:
        if self._mission:
            self._mission.roster.on_state(drone, state, self.now)

    def _on_report(self, drone: int, report: Report) -> None:
        if self._mission:
            self._mission.roster.on_report(drone, report, self.now)

    def _on_overload(self, message: Bool) -> None:
        if self._mission:
            self._mission.roster.overloaded = message.data

    def _on_request(self, verb: str, _: Any, response: Any) -> Any:
        response.success, response.message = (
            self._mission.request(verb, self.now) if self._mission else (False, "not running")
        )
        return response

    def _declare_parameters(self) -> None:
        keys = Section(FormationSpec).fields()
        for name, limits in _RANGES.items():
            # Dynamic typing lets `edge 3` and `center [0, 0, 5]` through, whole numbers and all.
            descriptor = ParameterDescriptor(
                description=keys[name].metadata["doc"], dynamic_typing=True
            )
            if limits:
                span = FloatingPointRange(from_value=float(limits.low), to_value=float(limits.high))
                descriptor.floating_point_range = [span]
            self.declare_parameter(name, _plain(getattr(self._shown, name)), descriptor)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        if self._mirroring:
            return SetParametersResult(successful=True)
        keys, changes = Section(FormationSpec).fields(), {}
        try:
            for parameter in parameters:
                if (name := parameter.name) not in _RANGES or self._mission is None:
                    raise InputError(f"{name} cannot be changed now.")
                node = parse(repr(_plain(parameter.value)), "parameter", numbered=False)
                changes[name] = keys[name].metadata["kind"].read(node, name)
            if self._mission:
                self._mission.change(replace(self._mission.order.spec, **changes), self.now)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _mirror(self, spec: FormationSpec) -> None:
        """Keep the parameters true when a step or a lost drone changes the formation."""
        if spec != self._shown:
            self._shown, self._mirroring = spec, True
            self.set_parameters([Parameter(n, value=_plain(getattr(spec, n))) for n in _RANGES])
            self._mirroring = False


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float | None) else list(value)
