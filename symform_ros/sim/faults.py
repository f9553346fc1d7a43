"""When the scenario's faults strike."""

import math

from symform_ros.flight.messages import Phase
from symform_ros.scenario.design import Design
from symform_ros.scenario.model import Fault, Scenario

JUMP = 2.0  # m
SIZES = {"pose_jump": JUMP, "pose_slide": 0.3, "pose_delay": 0.4, "pose_lag": 0.4}  # by default
_CAPTURE_ONLY = "pose_slide", "pose_delay", "pose_lag"
_PILOT_HOVER = 5.0  # s before a safety pilot lands, unless the fault gives a duration

Active = dict[tuple[int, str], float]  # the size of each (drone, kind) that is in force


def late_faults(design: Design) -> list[str]:
    """Return a warning for each fault that may never strike."""
    scenario, warnings = design.scenario, []
    for fault in scenario.sim.faults:
        if fault.phase == "formation" and fault.at >= design.duration:
            cause = f"sim.duration is {design.duration:g} s"
            warnings.append(f"the fault at {fault.at:g} s may never strike: {cause}.")
        if fault.kind in _CAPTURE_ONLY and not scenario.uses_capture:
            warnings.append(f"{fault.kind} does nothing unless poses.source is a capture driver.")
    return warnings


class Faults:
    """The schedule. Each fault's clock starts with its phase."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._began: dict[str, float] = {}

    def note(self, phase: Phase, now: float) -> None:
        """Note the phase that was ordered. Only the first time counts."""
        self._began.setdefault(phase.value, now)

    def start(self, now: float) -> None:
        """Note that the fleet is forming."""
        self.note(Phase.FORMATION, now)

    def sizes(self, now: float) -> Active:
        """Return the faults in force. The coordinator is drone -1."""
        return {
            (drone, fault.kind): self._size(fault)
            for fault in self._scenario.sim.faults
            if 0 <= now - self._began.get(fault.phase, math.inf) - fault.at < _span(fault)
            for drone in self._victims(fault)
        }

    def active(self, now: float) -> set[tuple[int, str]]:
        """Return (drone, kind) for each fault in force."""
        return set(self.sizes(now))

    def coordinator_is_down(self, now: float) -> bool:
        """Say whether a coordinator_loss is in force."""
        return (-1, "coordinator_loss") in self.sizes(now)

    def _victims(self, fault: Fault) -> list[int]:
        if fault.kind == "coordinator_loss":
            return [-1]
        names = self._scenario.names
        return [drone for drone, name in enumerate(names) if fault.drone in (None, name)]

    def _size(self, fault: Fault) -> float:
        usual = SIZES.get(fault.kind, self._scenario.sim.pose_noise)
        return usual if fault.size is None else fault.size


def _span(fault: Fault) -> float:
    if fault.duration is not None:
        return fault.duration
    return _PILOT_HOVER if fault.kind == "pilot_takeover" else math.inf
