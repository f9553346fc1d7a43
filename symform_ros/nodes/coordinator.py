"""The coordinator node: the mission, its services and its parameters."""

from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from symform_ros.errors import InputError
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.coordinator.planner import checked_design
from symform_ros.flight.messages import Consensus, Order, Phase, Plan, Report, State
from symform_ros.nodes import wire
from symform_ros.nodes.displays import Displays
from symform_ros.nodes.ticked import TickedNode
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

    def __init__(
        self, scenario: Scenario, autostart: bool, attended: bool, faults: bool, fleet: str = ""
    ) -> None:
        super().__init__("coordinator", fleet=fleet)
        self._autostart, self._attended = autostart, attended
        self._faults = Faults(scenario) if faults else None
        self._mission: Mission | None = None
        self._done_at = float("inf")
        self._shown = self._declare_parameters(scenario.formation)
        self._design = Design.of(scenario)
        if self._shown != scenario.formation:  # parameters were given at the start
            changed = replace(scenario, formation=self._shown)
            self._design = checked_design(changed, self._shown, len(scenario.drones))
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
        if faults:
            overloaded = self.in_fleet(wire.OVERLOADED)
            self.create_subscription(Bool, overloaded, self._on_overload, wire.LATCHED)
        for verb in _VERBS:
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
        self._mirror(mission.order.spec)

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Fly another formation, if it passes the checks."""
        for parameter in parameters:
            if parameter.name not in _RANGES:
                raise InputError(f"{parameter.name} cannot be changed now.")
        if self._mission is None:
            raise InputError("the coordinator is not running yet.")
        self._mission.change(_changed(self._mission.order.spec, parameters), self.now)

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

    def _declare_parameters(self, spec: FormationSpec) -> FormationSpec:
        """Return the formation that the parameters describe: `spec`, unless some were given."""
        keys, given = Section(FormationSpec).fields(), []
        for name, limits in _RANGES.items():
            # Dynamic typing lets `edge 3` and `center [0, 0, 5]` through, whole numbers and all.
            descriptor = ParameterDescriptor(
                description=keys[name].metadata["doc"], dynamic_typing=True
            )
            if limits:
                span = FloatingPointRange(from_value=float(limits.low), to_value=float(limits.high))
                descriptor.floating_point_range = [span]
            default = _plain(getattr(spec, name))
            try:
                with self.configuring():
                    parameter = self.declare_parameter(name, default, descriptor)
            except ParameterException as error:
                raise InputError(f"parameter {name}: {error.args[0]}") from None
            given += [parameter] if _plain(parameter.value) != default else []
        return _changed(spec, given)

    def _mirror(self, spec: FormationSpec) -> None:
        """Keep the parameters true when a step or a lost drone changes the formation."""
        if spec != self._shown:
            self._shown = spec
            with self.configuring():
                self.set_parameters([Parameter(n, value=_plain(getattr(spec, n))) for n in _RANGES])


def _changed(spec: FormationSpec, parameters: list[Parameter]) -> FormationSpec:
    """Read parameters as the scenario's keys of the same names are read."""
    keys, changes = Section(FormationSpec).fields(), {}
    for parameter in parameters:
        node = parse(repr(_plain(parameter.value)), "parameter", numbered=False)
        changes[parameter.name] = keys[parameter.name].metadata["kind"].read(node, parameter.name)
    return replace(spec, **changes)


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float | None) else list(value)
