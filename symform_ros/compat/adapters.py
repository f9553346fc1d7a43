"""Released calls whose arguments or results have another type today.

Most are there because those releases gave a fault as its text, not as a `Fault` or an `Alarm`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # this module is loaded in the middle of the package's first import
    from symform_ros.flight.faults import Alarm

# The order of Safety's fields in release 8e7282c. Release 1cb0f82 put `land_at` third.
_FIRST_SAFETY_FIELDS = (
    "takeoff_height",
    "on_loss",
    "ready_timeout",
    "pose_timeout",
    "coordinator_timeout",
    "battery_takeoff",
    "battery_land",
)
# Attributes of MissionContext in release 54fe619.
_STATE_FIELDS = (
    "current_step",
    "steps_taken",
    "changes_taken",
    "was_interrupted",
    "law_alarm",
    "following",
    "change",
)


def _text(alarm: Alarm | None) -> str:
    return alarm.text if alarm else ""


def _alarm(text: str | Alarm | None) -> Alarm | None:
    from symform_ros.flight.faults import FAULT_TABLE, Alarm, Fault

    if not isinstance(text, str):
        return text
    faults = (fault for fault, spec in FAULT_TABLE.items() if spec.text == text)
    return Alarm(next(faults, Fault.UNRECOGNISED), text) if text else None


def _alarm_as_text(attribute: str) -> property:
    return property(
        lambda self: _text(getattr(self, attribute)),
        lambda self, text: setattr(self, attribute, _alarm(text)),
    )


def _safety(cls: Any) -> None:
    """A third argument that is a number is `ready_timeout`, since `land_at` is a word."""
    init = cls.__init__

    @wraps(init)
    def either_order(self: Any, *args: Any, **kwargs: Any) -> None:
        if len(args) > 2 and not isinstance(args[2], str):
            named = dict(zip(_FIRST_SAFETY_FIELDS[: len(args)], args, strict=True))
            init(self, **named, **kwargs)
        else:
            init(self, *args, **kwargs)

    cls.__init__ = either_order


def _roster(cls: Any) -> None:
    def assess(self: Any, drone: int, now: float) -> tuple[str, bool]:
        from symform_ros.flight.coordinator.monitoring import diagnose  # which imports the roster

        alarm, is_final = diagnose(self, drone, now)
        return _text(alarm), is_final

    cls.assess = assess


def _navigator(cls: Any) -> None:
    """These planned before they returned. Today each is a job. Two took orders, and not states."""
    from symform_ros.flight.coordinator._state import MissionState

    def replan(self: Any, now: float) -> Any:
        return self.slots_job(now).run(now)

    def start_forming(self: Any, now: float) -> None:
        self.entry_job(now).run(now)

    def change(self: Any, step: Any, flying: bool, until: float = math.inf) -> Any:
        starts = self._roster.stopping_points(self._roster.members, math.inf)
        return self.step_job(step, starts, flying, None, until).run(0.0)

    def redirect(self: Any, center: Any, yaw_deg: float) -> None:
        self.goal_job(center, yaw_deg, None, 0.0).run(0.0)

    def fill_order(self: Any, order: Any) -> Any:
        order = self.fill_state(MissionState.of(order)).written_into(order)
        return replace(order, pace=self.pace, settled=not self.is_moving)

    cls.fill_order = fill_order
    cls.take_over = lambda self, order: self.restore(MissionState.of(order))
    cls.replan = replan
    cls.start_forming = start_forming
    cls.change = change
    cls.redirect = redirect


def _mission_context(cls: Any) -> None:
    """These attributes are fields of the mission's state today. A list that is read is a copy."""
    from symform_ros.flight.coordinator import _transitions

    def field(name: str, is_list: bool = False) -> property:
        def read(self: Any) -> Any:
            return list(getattr(self.state, name)) if is_list else getattr(self.state, name)

        def write(self: Any, value: Any) -> None:
            self.apply(replace, **{name: tuple(value) if is_list else value})

        return property(read, write)

    for name in _STATE_FIELDS:
        setattr(cls, name, field(name))
    cls.to_replace = field("to_replace", is_list=True)
    cls.unused_spares = field("unused_spares", is_list=True)
    cls.stand_down = lambda self, drone: self.apply(_transitions.stand_down, drone)
    cls.set_ticket = lambda self, drone, ticket: self.apply(_transitions.set_ticket, drone, ticket)


def _response_reports(cls: Any) -> None:
    def note(self: Any, drone: int, finding: Any, now: float) -> Iterator[str]:
        if alarm := self.update(drone, finding, now):
            yield alarm.text

    cls.note = note


def _bridge_context(cls: Any) -> None:
    cls.trouble = lambda self, now: _text(self.loss_of_control_alarm(now))
    cls.reason = _alarm_as_text("exit_alarm")
    cls.refusal = _alarm_as_text("arming_alarm")


def _bridge_state(cls: Any) -> None:
    """Every state's constructor ends in this one, which took the reason as text."""
    init = cls.__init__

    @wraps(init)
    def with_text(self: Any, context: Any, now: float, alarm: str | Alarm | None = None) -> None:
        init(self, context, now, _alarm(alarm))

    cls.__init__ = with_text


def _pose_monitor(cls: Any) -> None:
    def write(self: Any, text: str) -> None:
        alarm = _alarm(text)
        self.last_fault = alarm.fault if alarm else None

    cls.stillness = property(lambda self: self.consistency.nudge)
    cls.rejection = property(
        lambda self: self.last_fault.spec.text if self.last_fault else "", write
    )


def _motion_capture(cls: Any) -> None:
    cls.filmed = lambda self, drone: self._delay_lines[drone][0].position


def _estimator(cls: Any) -> None:
    """`filmed` is where the drone was when the next pose was taken, whatever that one's stamp."""

    def write(self: Any, position: Any) -> None:
        vars(self)["filmed"] = position
        vars(self).pop("_true_position_at", None)
        if position is not None:
            self._true_position_at = lambda time: position

    cls.filmed = property(lambda self: vars(self).get("filmed"), write)


# By today's `module:class`: what restores its released calls.
ADAPTERS: dict[str, Callable[[Any], None]] = {
    "flight.coordinator.context:MissionContext": _mission_context,
    "flight.coordinator.navigator:Navigator": _navigator,
    "flight.coordinator.response_reports:ResponseReports": _response_reports,
    "flight.coordinator.roster:Roster": _roster,
    "flight.px4_bridge.context:BridgeContext": _bridge_context,
    "flight.px4_bridge.pose_monitor:PoseMonitor": _pose_monitor,
    "flight.px4_bridge.states:BridgeState": _bridge_state,
    "scenario.model:Safety": _safety,
    "sim.cameras:MotionCapture": _motion_capture,
    "sim.estimator:Estimator": _estimator,
}
