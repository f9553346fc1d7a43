"""From a formation's description to its points, and whether those are safe to fly."""

from dataclasses import replace

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.formation import Formation
from symform_ros.control.proximity import closest_pair
from symform_ros.errors import InputError
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.steering import DOWNWASH_RADIUS, MARGIN
from symform_ros.scenario.model import FormationSpec, Scenario
from symform_ros.shapes.catalogue import find_shape
from symform_ros.shapes.mesh import is_mesh_path
from symform_ros.shapes.points import shape_of_points
from symform_ros.shapes.shape import Shape

_DEFAULT_CLEARANCE = 2.0  # m under the lowest drone, when the file gives no centre
_DOWNWASH_DEPTH = 4.0  # m, under the default vehicle


class KeyProblem(InputError):
    """Bad input that one key is to blame for."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


def build_formation(
    scenario: Scenario, spec: FormationSpec, drones: int | None = None
) -> Formation:
    """Return the formation that `spec` describes, which must be for `drones` if that is given."""
    key = "formation.points" if spec.points else "formation.shape"
    try:
        shape, edge = _shape_of(scenario, spec)
        place = edge, spec.center or (0.0, 0.0, 0.0), spec.rpy_deg, spec.faces == "tree"
        formation = Formation.of(shape, *place)
    except InputError as error:
        raise KeyProblem(key, str(error)) from None
    formation = replace(formation, oriented=formation.irregular or _yaw_is_asked(scenario, spec))
    if spec.center is None:
        height = round(_DEFAULT_CLEARANCE - float(formation.points[:, 2].min()), 3)
        formation = replace(formation, center=(0.0, 0.0, height))
    if formation.center[2] <= 0:
        raise KeyProblem(
            "formation.center",
            "at or below the ground. Here z points up; the paper's points down. Make z positive.",
        )
    if drones not in (None, len(formation)):
        cause = f"{formation.name} needs {len(formation)} drones, but there are {drones}."
        raise KeyProblem(key, cause)
    if scenario.control.assignment == "projection" and not formation.is_polygon:
        raise KeyProblem("control.assignment", "projection needs a polygon. Use optimal.")
    return formation


def _shape_of(scenario: Scenario, spec: FormationSpec) -> tuple[Shape, float]:
    if bool(spec.shape) == bool(spec.points):
        raise InputError("give either a shape, such as hexagon, or points.")
    if spec.points:
        shape, edge = shape_of_points("points", np.array(spec.points))
        return shape, edge * spec.scale
    name = str(scenario.path.parent / spec.shape) if is_mesh_path(spec.shape) else spec.shape
    return find_shape(name), spec.edge


def _yaw_is_asked(scenario: Scenario, spec: FormationSpec) -> bool:
    """With explicit gains and no word of a yaw, a flat shape's spin is free, as in the paper."""
    planned = scenario.plans_transit or any(step.is_timed for step in scenario.steps)
    return planned or scenario.control.gains is None or bool(spec.rpy_deg[2])


def extent(formation: Formation) -> tuple[Array, Array]:
    """Return the corners of the box that holds the formation, at any spin if that is free."""
    low, high = formation.points.min(axis=0), formation.points.max(axis=0)
    if formation.plane_normal is not None and formation.spins_freely:
        radius = np.linalg.norm(formation.points, axis=1).max()
        high = radius * np.sqrt(np.maximum(1 - formation.plane_normal**2, 0))
        low = -high
    return low + formation.center, high + formation.center


def hazards(scenario: Scenario, formation: Formation) -> list[str]:
    """Return the reasons, if any, why drones at these points would not be safe."""
    limits, found = scenario.limits, []
    spacing = closest_pair(formation.points)[2]
    if spacing <= limits.min_distance + 1e-9:
        found.append(
            f"two drones end {spacing:.2f} m apart, and min_distance is "
            f"{limits.min_distance:g} m. "
            + ("Spread the points." if formation.irregular else "Use a longer edge.")
        )
    low, high = extent(formation)
    floor = max(limits.fence_min[2], 0.0)
    if low[2] < floor + MARGIN:
        found.append(
            f"the lowest drone ends at {low[2]:.2f} m, and must be {MARGIN} m above the floor "
            f"at {floor:g} m. Raise the centre by {floor + MARGIN - low[2] + 0.005:.2f} m."
        )
    if any(high + MARGIN > limits.fence_max) or any((low - MARGIN < limits.fence_min)[:2]):
        found.append(f"the formation comes within {MARGIN} m of the fence. Move or shrink it.")
    distances = Obstacles(limits.obstacles).distances(formation.points + formation.center)
    for obstacle in np.flatnonzero(distances.min(axis=0) < limits.standoff - 1e-9)[:1]:
        found.append(
            f"a drone ends within {limits.standoff:g} m of obstacle {obstacle + 1}. "
            "Move the formation."
        )
    return found


def stacked_slots(formation: Formation, span: float = DOWNWASH_RADIUS) -> list[tuple[int, int]]:
    """Return (upper, lower) pairs of slots where one hovers in the other's downwash."""
    apart = formation.points[:, None] - formation.points
    stacked = np.hypot(apart[..., 0], apart[..., 1]) < span
    stacked &= (apart[..., 2] > 0.1) & (apart[..., 2] < _DOWNWASH_DEPTH * span / DOWNWASH_RADIUS)
    return [(int(upper), int(lower)) for upper, lower in np.argwhere(stacked)]
