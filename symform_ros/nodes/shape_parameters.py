"""The coordinator's parameters: the formation's keys, and a whole step."""

from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.parameter import Parameter

from symform_ros.errors import InputError
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.nodes.ticked import TickedNode
from symform_ros.scenario.document import parse
from symform_ros.scenario.kinds import Section
from symform_ros.scenario.model import ANGLE, COORDINATE, EDGE, FormationSpec, Step

_RANGES = {"shape": None, "edge": EDGE, "center": COORDINATE, "rpy_deg": ANGLE}
_STEP = "Set it to take a step at once, written as in a scenario but without `at`"


class ShapeParameters:
    """`spec` is the formation that they describe: at first the given one, unless some were set."""

    def __init__(self, node: TickedNode, spec: FormationSpec) -> None:
        self._node = node
        declared = (self._declare(name, _plain(getattr(spec, name))) for name in _RANGES)
        given = [p for p in declared if _plain(p.value) != _plain(getattr(spec, p.name))]
        self.spec = _changed(spec, given)
        with node.configuring():
            step = ParameterDescriptor(description=_STEP, dynamic_typing=True)
            node.declare_parameter("step", "", step, ignore_override=True)

    def apply(self, parameters: list[Parameter], mission: Mission | None, now: float) -> None:
        """Fly what someone has set, or raise InputError."""
        for parameter in parameters:
            if parameter.name not in _RANGES and (parameter.name != "step" or len(parameters) > 1):
                raise InputError(f"{parameter.name} cannot be changed now.")
        if mission is None:
            raise InputError("the coordinator is not running yet.")
        if parameters[0].name != "step":
            mission.change(_changed(mission.goal, parameters), now)
        elif parameters[0].value != "":  # as `ros2 param load` sets it, from a dump
            mission.take(_step(parameters[0].value), now)

    def mirror(self, spec: FormationSpec) -> None:
        """Keep them true when a step, a goal or a lost drone changes the formation."""
        if spec != self.spec:
            self.spec = spec
            with self._node.configuring():
                shown = [Parameter(name, value=_plain(getattr(spec, name))) for name in _RANGES]
                self._node.set_parameters(shown)

    def _declare(self, name: str, default: Any) -> Parameter:
        # Dynamic typing lets `edge 3` and `center [0, 0, 5]` through, whole numbers and all.
        meaning = Section(FormationSpec).fields()[name].metadata["doc"]
        descriptor = ParameterDescriptor(description=meaning, dynamic_typing=True)
        if limits := _RANGES[name]:
            span = FloatingPointRange(from_value=float(limits.low), to_value=float(limits.high))
            descriptor.floating_point_range = [span]
        try:
            with self._node.configuring():
                return self._node.declare_parameter(name, default, descriptor)
        except ParameterException as error:
            raise InputError(f"parameter {name}: {error.args[0]}") from None


def _changed(spec: FormationSpec, parameters: list[Parameter]) -> FormationSpec:
    """Read parameters as the scenario's keys of the same names are read."""
    keys, changes = Section(FormationSpec).fields(), {}
    for parameter in parameters:
        node = parse(repr(_plain(parameter.value)), "parameter", numbered=False)
        changes[parameter.name] = keys[parameter.name].metadata["kind"].read(node, parameter.name)
    if "shape" in changes:
        spec = replace(spec, points=None, scale=1.0)
    return replace(spec, **changes)


def _step(text: object) -> Step:
    node = parse(str(text), "parameter", numbered=False)
    if not isinstance(node.value, dict) or "at" in node.value:
        raise InputError("step: expected a step's keys without `at`, such as {center: [0, 0, 3]}.")
    node.value["at"] = parse("0", "parameter", numbered=False)
    step: Step = Section(Step).read(node, "")
    return step


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float | None) else list(value)
