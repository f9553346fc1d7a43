"""The preflight checks that need the whole fleet's states."""

import math
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from symform_ros.arrays import Vector
from symform_ros.control.proximity import nearest
from symform_ros.flight.gps_limits import lacking_clearance, poor_fixes
from symform_ros.flight.messages import State
from symform_ros.scenario._specs import specs
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import Scenario

_SPACING_TOLERANCE = 0.02  # m by which drones may stand closer than min_distance, for pose noise
START_TOLERANCE = 0.5  # m between a drone and its start
SWAP_REMEDY = "Check for swapped bodies, or put each drone on its own start."
_SILENT = "bridge: silent. Start its nodes, in this ROS domain."


def fleet_checksum(scenario: Scenario) -> int:
    """Return a number that differs between hosts whose scenarios would not fly together."""
    shared = (
        scenario.names,
        scenario.limits,
        scenario.safety,
        scenario.control.consensus,
        scenario.control.coordinator,
        scenario.assumed_vehicle,
        scenario.control.law,
        scenario.control.law_params,
        [(body.name, body.radius) for body in scenario.bodies],
    )
    if scenario.uses_sightings:
        return zlib.crc32(repr((shared, scenario.nodes_onboard, scenario._odometry)).encode())
    # Nodes on board listen to other topics.
    return zlib.crc32(repr(shared).encode(), int(scenario.nodes_onboard))


def fleet_problems(
    scenario: Scenario, states: Sequence[State | None], silent: str = _SILENT
) -> list[list[str]]:
    """Return each drone's own failed checks, and those that show only across the fleet.

    `silent` is the problem of a drone that has no state.
    """
    problems = [list(state.problems) if state else [silent] for state in states]
    heard = {drone: state for drone, state in enumerate(states) if state}
    for check in (_configuration_problems, _spacing_problems, _exchanged_starts, _fix_problems):
        for drone, problem in check(scenario, heard):
            problems[drone].append(problem)
    return problems


def _configuration_problems(
    scenario: Scenario, states: dict[int, State]
) -> Iterator[tuple[int, str]]:
    checksum = fleet_checksum(scenario)
    first_with_id: dict[int, int] = {}
    for drone, state in states.items():
        if state.fleet != checksum:
            remedy = "Copy the file to it. Any --law must be the same too."
            yield drone, f"scenario: its computer has a different one. {remedy}"
        owner = first_with_id.setdefault(state.system_id, drone)
        if state.system_id and owner != drone:
            remedy = "Give each its own MAV_SYS_ID and UXRCE_DDS_KEY."
            other = scenario.names[owner]
            yield drone, f"system id: the same as {other}'s, {state.system_id}. {remedy}"


def _fix_problems(scenario: Scenario, states: dict[int, State]) -> Iterator[tuple[int, str]]:
    """Name the drones whose position error is too large for any of the scenario's formations."""
    if scenario.control.calibrate or not any(any(state.error) for state in states.values()):
        return
    lacking: dict[int, float] = {}
    for spec in set(specs(scenario)):
        formation = build_formation(scenario, spec)
        slots = formation.points + formation.center
        between_drones = poor_fixes(scenario.limits, slots, states)
        for drone, state in states.items():
            clearance = lacking_clearance(scenario.limits, slots, state.error)
            if metres := max(between_drones.get(drone, 0.0), clearance):
                lacking[drone] = max(metres, lacking.get(drone, 0.0))
    for drone, metres in lacking.items():
        horizontal, vertical = states[drone].error
        problem = (
            f"gps: its position may be {horizontal:.2f} m off, and its height {vertical:.2f} m "
            f"(fix: {states[drone].fix or 'unknown'}). Wait for a better fix, or put "
            f"{metres:.2f} m more between the drones, and from the floor, fence and obstacles."
        )
        yield drone, problem


def _exchanged_starts(scenario: Scenario, states: dict[int, State]) -> Iterator[tuple[int, str]]:
    """Name drones that stand on each other's starts, even if each PX4 agrees with its body.

    A PX4 that something else has fed the wrong body does agree with it.
    """
    standing_on = {
        drone: start_under(scenario, state.position)
        for drone, state in states.items()
        if scenario.uses_capture and state.position and not (state.flown or state.problems)
    }
    for drone, other in standing_on.items():
        if other is not None and other != drone and _leads_back(standing_on, drone):
            yield drone, f"capture: seen on {scenario.names[other]}'s start. {SWAP_REMEDY}"


def _leads_back(standing_on: dict[int, int | None], drone: int) -> bool:
    """Say whether going from a drone to the owner of the start under it returns to that drone."""
    other = standing_on[drone]
    for _ in standing_on:
        if other is None or other == drone:
            break
        other = standing_on.get(other)
    return other == drone


def start_under(scenario: Scenario, position: Vector) -> int | None:
    """Return the drone on whose start a position is, if the scenario gives the starts."""
    if not scenario.placed:
        return None
    distances = [math.dist(position, start) for start in scenario.starts]
    return distances.index(min(distances)) if min(distances) <= START_TOLERANCE else None


def _spacing_problems(scenario: Scenario, states: dict[int, State]) -> Iterator[tuple[int, str]]:
    positions = {drone: state.position for drone, state in states.items() if state.position}
    for drone, position in positions.items():
        if scenario.limits.is_outside_fence(position):
            yield drone, "spacing: it stands outside the fence. Move it."
    if len(positions) < 2:
        return
    drones = list(positions)
    points = np.array(list(positions.values()), dtype=float)
    for row, other in enumerate(nearest(points, 1)[:, 0]):
        distance = math.dist(points[row], points[other])
        if distance < scenario.limits.min_distance - _SPACING_TOLERANCE:
            problem = (
                f"spacing: {distance:.1f} m from {scenario.names[drones[other]]}. Move them apart, "
                "and check that each has its own capture body."
            )
            yield drones[row], problem
