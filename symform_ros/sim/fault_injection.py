"""The schedule of the faults that a scenario injects."""

import math

from symform_ros.flight.messages import Order, Phase
from symform_ros.planning.design import Design
from symform_ros.scenario.model import (
    _ODOMETRY_FAULT_KINDS,
    _SENSOR_FAULT_KINDS,
    GPS_FAULT_KINDS,
    InjectedFault,
    Scenario,
)

DEFAULT_JUMP = 2.0  # m
DEFAULT_SIZES = {
    "pose_jump": DEFAULT_JUMP,
    "pose_slide": 0.3,  # m/s
    "pose_delay": 0.4,  # s
    "pose_lag": 0.4,  # s
    "clock_step": -0.8,  # s
    "gps_jump": DEFAULT_JUMP,
    "gps_degraded": 1.5,  # m
    "height_drift": 1.4,  # m
    "heading_error": 90.0,  # degrees
    "thrust_loss": 0.5,  # m/s
    "sensor_turned": 20.0,  # degrees
    "sensor_outliers": 0.2,  # the share of the sightings
    "wrong_identity": 0.05,  # the same
    "odometry_jump": DEFAULT_JUMP,
    "odometry_slide": 0.3,  # m/s
}
_CAPTURE_ONLY_KINDS = ("pose_slide", "pose_delay", "pose_lag")
_DEFAULT_TAKEOVER_DURATION = 5.0  # s for which a safety pilot hovers before landing
GROUND = -1  # in place of a drone's index: the ground station, its access point and its capture
_ADDING_UP = ("clock_step", "partition")
_GROUND_BY_DEFAULT = ("network_outage", "clock_step")

ActiveFaults = dict[tuple[int, str], float]  # the size of each (drone, kind) that is active


def late_faults(design: Design) -> list[str]:
    """Return a warning for each fault that may come too late, or that can have no effect."""
    scenario = design.scenario
    warnings = []
    for fault in scenario.sim.faults:
        if fault.phase == "formation" and fault.at >= design.duration:
            cause = f"sim.duration is {design.duration:g} s"
            warnings.append(f"the fault at {fault.at:g} s may never strike: {cause}.")
        if fault.kind in _CAPTURE_ONLY_KINDS and not scenario.uses_capture:
            warnings.append(f"{fault.kind} does nothing unless poses.source is a capture driver.")
        if fault.kind in GPS_FAULT_KINDS and scenario.uses_capture:
            warnings.append(f"{fault.kind} does nothing while poses.source is a capture driver.")
        if fault.kind in _SENSOR_FAULT_KINDS and not scenario.uses_sightings:
            warnings.append(f"{fault.kind} does nothing unless poses.source is relative.")
        if fault.kind in _ODOMETRY_FAULT_KINDS and not scenario._has_visual_odometry:
            warnings.append(f"{fault.kind} does nothing unless poses.source is relative.")
        if fault.kind in GPS_FAULT_KINDS and scenario._has_visual_odometry:
            warnings.append(f"{fault.kind} does nothing on visual odometry.")
    for body in scenario.bodies:
        if body.path is None:
            warnings.append(f"{body.name} has no path, so no simulation has it.")
    return warnings


class FaultInjector:
    """Says which faults are active. Each fault's time counts from the start of its phase."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._phase_started_at: dict[str, float] = {}
        self._leader: int | None = GROUND  # of the last order; None once a fault has stopped it
        self._struck: dict[int, tuple[int, float]] = {}  # by a leader_loss's index: whom, and when

    def _on_order(self, order: Order, now: float) -> None:
        """Record an order's phase, and who leads."""
        self.on_phase(order.phase, now)
        self._leader = order.leader

    def on_phase(self, phase: Phase, now: float) -> None:
        """Record that a phase was ordered. Only the first time counts as its start."""
        self._phase_started_at.setdefault(phase.value, now)

    def start(self, now: float) -> None:
        """Record that the formation phase was ordered."""
        self.on_phase(Phase.FORMATION, now)

    def time_in(self, phase: Phase, now: float) -> float:
        """Return the seconds since a phase was first ordered, or minus infinity."""
        return now - self._phase_started_at.get(phase.value, math.inf)

    def sizes(self, now: float) -> ActiveFaults:
        """Return the active faults with their sizes. Steps of one clock add up.

        A partition's size has a bit for each that the drone is in. Drones of equal size are joined.
        """
        active: ActiveFaults = {}
        due = []
        for index, fault in enumerate(self._scenario.sim.faults):
            elapsed = now - self._phase_started_at.get(fault.phase, math.inf) - fault.at
            if fault.kind == "leader_loss":
                due += [index] if elapsed >= 0 else []
            elif 0 <= elapsed < _duration(fault):
                size = 2.0**index if fault.kind == "partition" else self._size(fault)
                for drone in self._affected_drones(fault):
                    key = (drone, fault.kind)
                    earlier = active.get(key, 0.0) if fault.kind in _ADDING_UP else 0.0
                    active[key] = earlier + size
        for index in due:
            active |= self._leader_loss(index, active, now)
        return active

    def _leader_loss(self, index: int, active: ActiveFaults, now: float) -> ActiveFaults:
        """Stop every node on the leader's computer. If nobody leads, wait for the next who does."""
        leader = self._leader
        if index not in self._struck and leader is not None:
            self._leader = None
            if _whole_computer(leader)[0] not in active:
                self._struck[index] = (leader, now)
        if index not in self._struck:
            return {}
        leader, since = self._struck[index]
        is_over = now - since >= _duration(self._scenario.sim.faults[index])
        return {} if is_over else dict.fromkeys(_whole_computer(leader), 0.0)

    def active(self, now: float) -> set[tuple[int, str]]:
        """Return (drone, kind) for each active fault."""
        return set(self.sizes(now))

    def coordinator_is_down(self, now: float) -> bool:
        """Say whether a coordinator_loss is active."""
        return (GROUND, "coordinator_loss") in self.sizes(now)

    def _affected_drones(self, fault: InjectedFault) -> list[int]:
        is_ground = fault.drone is None and fault.kind in _GROUND_BY_DEFAULT
        if is_ground or fault.kind == "coordinator_loss":
            return [GROUND]
        names = self._scenario.names
        if fault.drones:
            return [drone for drone, name in enumerate(names) if name in fault.drones]
        if fault.kind == "pose_loss":  # the bodies' indices follow the drones'
            names += [body.name for body in self._scenario.bodies]
        return [drone for drone, name in enumerate(names) if fault.drone in (None, name)]

    def _size(self, fault: InjectedFault) -> float:
        if fault.size is not None:
            return fault.size
        # The size of a pose_freeze is its jitter. The remaining kinds ignore theirs.
        return DEFAULT_SIZES.get(fault.kind, self._scenario.sim.pose_noise)


def _whole_computer(place: int) -> list[tuple[int, str]]:
    """Return the faults that stop a drone's nodes, or the station's coordinator."""
    kinds = ("coordinator_loss",) if place == GROUND else ("leader_loss", "process_loss")
    return [(place, kind) for kind in kinds]


def _duration(fault: InjectedFault) -> float:
    if fault.duration is not None:
        return fault.duration
    return _DEFAULT_TAKEOVER_DURATION if fault.kind == "pilot_takeover" else math.inf
