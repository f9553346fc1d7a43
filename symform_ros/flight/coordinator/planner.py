"""Choosing what the fleet flies next."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symform_ros.arrays import Vector
from symform_ros.control.assignment import assign
from symform_ros.errors import InputError
from symform_ros.flight.messages import Plan
from symform_ros.safety.steering import MARGIN
from symform_ros.scenario.design import Design
from symform_ros.scenario.geometry import build_formation, extent
from symform_ros.scenario.model import FormationSpec, Scenario
from symform_ros.shapes.catalogue import list_shapes

FEWEST = 3  # drones that form anew, after a loss


def make_plan(
    design: Design, epoch: int, members: list[int], positions: list[Vector], method: str
) -> Plan:
    """Assign the members to the design's slots."""
    order = assign(design.formation, np.array([positions[drone] for drone in members]), method)
    return Plan.of(epoch, [members[place] for place in order], design.formation, design.gains)


def checked_design(scenario: Scenario, spec: FormationSpec, drones: int) -> Design:
    """Return the design for `spec` if it passes the checks before flight, or raise InputError."""
    design = Design(scenario, build_formation(scenario, spec, drones))
    if design.objections:
        raise InputError(" ".join(design.objections))
    return design


def design_for(
    scenario: Scenario, spec: FormationSpec, drones: int
) -> tuple[FormationSpec, Design] | None:
    """Return `spec`, or a safe formation like it for fewer drones, with tuned gains if need be."""
    tuned = replace(scenario.control, gains=None, size_gain_deg=None, center_gain=None, lead=None)
    for candidate in _candidates(scenario, spec, drones):
        for variant in (scenario, replace(scenario, control=tuned)):
            try:
                return candidate, checked_design(variant, candidate, drones)
            except InputError:
                continue
    return None


def _candidates(scenario: Scenario, spec: FormationSpec, drones: int) -> Iterator[FormationSpec]:
    current = build_formation(scenario, spec)
    if len(current) == drones:
        yield spec
    if drones < FEWEST:
        return
    solids = [entry.name for entry in list_shapes(drones) if entry.family != "polygon"]
    edge = round(current.edge, 3)
    for name in [
        *([] if current.is_polygon or current.irregular else solids[:3]),
        f"polygon:{drones}",
    ]:
        candidate = replace(spec, shape=name, points=None, scale=1.0, edge=edge)
        lowest = extent(build_formation(scenario, candidate))[0][2]
        lift = max(0.0, scenario.avoidance.fence_min[2] + 2 * MARGIN - float(lowest))
        x, y, z = current.center
        yield replace(candidate, center=(x, y, z + lift))
