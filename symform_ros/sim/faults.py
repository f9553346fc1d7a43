"""When the scenario's faults strike."""

import math

from symform_ros.scenario.design import Design
from symform_ros.scenario.model import Scenario

_PILOT_HOVER = 5.0  # s before a safety pilot lands, unless the fault gives a duration


def late_faults(design: Design) -> list[str]:
    """Return a warning for each fault that is due after the formation flight has ended."""
    return [
        f"the fault at {fault.at:g} s may never strike: sim.duration is {design.duration:g} s."
        for fault in design.scenario.sim.faults
        if fault.at >= design.duration
    ]


class Faults:
    """The schedule. Its clock starts with the formation phase."""

    def __init__(self, scenario: Scenario) -> None:
        self._faults = [
            (
                scenario.names.index(fault.drone) if fault.drone in scenario.names else -1,
                fault.kind,
                fault.at,
                fault.duration
                if fault.duration is not None
                else (_PILOT_HOVER if fault.kind == "pilot_takeover" else math.inf),
            )
            for fault in scenario.sim.faults
        ]
        self._start = math.inf

    def start(self, now: float) -> None:
        """Note that the fleet is forming. Only the first call counts."""
        self._start = min(self._start, now)

    def active(self, now: float) -> set[tuple[int, str]]:
        """Return (drone, kind) for each fault in force."""
        time = now - self._start
        return {(drone, kind) for drone, kind, at, span in self._faults if at <= time < at + span}

    def coordinator_is_down(self, now: float) -> bool:
        """Say whether a coordinator_loss is in force."""
        return any(kind == "coordinator_loss" for _, kind in self.active(now))
