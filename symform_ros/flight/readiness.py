"""Whether a fleet may take off, from what its bridges say."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from symform_ros.control.proximity import nearest
from symform_ros.flight.messages import State
from symform_ros.scenario.model import Scenario


def fleet_checksum(scenario: Scenario) -> int:
    """Return a number that differs between hosts whose scenarios would not fly together."""
    shared: tuple[object, ...] = (
        scenario.names,
        scenario.limits,
        scenario.safety,
        scenario.control.consensus,
    )
    shared += (scenario.assumed_vehicle,)
    return zlib.crc32(repr(shared).encode())


def fleet_problems(scenario: Scenario, states: Sequence[State | None]) -> list[list[str]]:
    """Return each drone's own problems, and those that show only across the fleet."""
    names, limits, checksum = scenario.names, scenario.limits, fleet_checksum(scenario)
    problems: list[list[str]] = []
    owners: dict[int, int] = {}
    for index, state in enumerate(states):
        if state is None:
            problems.append(["bridge: silent. Start its nodes, in this ROS domain."])
            continue
        problems.append(found := list(state.problems))
        if state.fleet != checksum:
            found.append("scenario: its computer has a different one. Copy the file to it.")
        if state.system_id and (owner := owners.setdefault(state.system_id, index)) != index:
            found.append(f"system id: the same as {names[owner]}'s. Set MAV_SYS_ID.")
        if state.position and limits.fences_out(state.position):
            found.append("spacing: it stands outside the fence. Move it.")
    placed = {i: state.position for i, state in enumerate(states) if state and state.position}
    if len(placed) > 1:
        order, points = list(placed), np.array(list(placed.values()), dtype=float)
        for row, other in enumerate(nearest(points, 1)[:, 0]):
            if (distance := math.dist(points[row], points[other])) < limits.min_distance - 0.02:
                problems[order[row]].append(
                    f"spacing: {distance:.1f} m from {names[order[other]]}. Move them apart, "
                    "and check that each has its own capture body."
                )
    return problems
