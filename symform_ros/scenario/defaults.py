"""Filling in what a scenario file leaves out: vehicle parameters, drones and their starts."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from symform_ros._yaw import yawed
from symform_ros.arrays import Array, Vector, minus, vector
from symform_ros.control.formation import Formation
from symform_ros.errors import command
from symform_ros.scenario.fence import with_fence
from symform_ros.scenario.geometry import KeyProblem, build_formation
from symform_ros.scenario.model import UNNAMED, Drone, Scenario
from symform_ros.scenario.vehicles import VehicleSpec, overlaid, with_parameter_file
from symform_ros.shapes.shape import regular_ring

_ROTOR_TIP_GAP = 0.1  # m between the rotor tips at the default min_distance, for pose error
_START_SPACING_EDGES = 0.75  # default starts are at least so many edges apart,
_START_SPACING_MARGIN = 0.6  # and at least so many m more than min_distance
_MAX_POLYGON_ON_GRID = 12  # drones; a larger polygon starts on a ring
_RELATIVE_TOLERANCE = 0.1  # edges: about three times the usual error on sightings


def with_defaults(scenario: Scenario) -> Scenario:
    """Return the scenario with everything filled in, or raise InputError."""
    scenario = _with_parameter_files(scenario)
    scenario = with_fence(scenario)
    if scenario.elects_coordinator and "control.consensus" not in scenario.given:
        scenario = replace(scenario, control=replace(scenario.control, consensus="onboard"))
    scenario = _with_default_min_distance(scenario)
    scenario = _with_fleet(scenario)
    if not scenario.uses_sightings:
        return scenario
    spec = scenario.formation
    if "formation.tolerance" not in scenario.given:
        spec = replace(spec, tolerance=_RELATIVE_TOLERANCE)
    if spec.heading is None and scenario._sensor.field_of_view_deg < 360:
        spec = replace(spec, heading="inward")
    return _in_fleet_frame(replace(scenario, formation=spec))


def _without_starts(scenario: Scenario) -> Scenario:
    """Return what the nodes are told. On relative poses, a grid stands for the starts."""
    if not scenario.uses_sightings:
        return scenario
    starts = _grid(len(scenario.drones)) * _min_start_spacing(scenario)
    drones = tuple(
        replace(drone, start=vector(start), yaw_deg=None, hovering=None)
        for drone, start in zip(scenario.drones, starts - starts.mean(axis=0), strict=True)
    )
    return replace(scenario, drones=drones, placed=False, spares=())


def _in_fleet_frame(scenario: Scenario) -> Scenario:
    """Move and turn the starts, so that their centroid is the origin and the first faces x."""
    east, north, _ = np.mean(scenario.starts, axis=0).tolist()
    turn_deg = scenario.drones[0].yaw_deg or 0.0

    def moved(drone: Drone) -> Drone:
        if drone.start is None:
            return drone
        start = yawed(minus(drone.start, (east, north, 0.0)), -math.radians(turn_deg))
        yaw_deg = math.remainder((drone.yaw_deg or 0.0) - turn_deg, 360)
        return replace(drone, start=start, yaw_deg=yaw_deg)

    drones = tuple(map(moved, scenario.drones))
    return replace(scenario, drones=drones, spares=tuple(map(moved, scenario.spares)))


def start_beside(scenario: Scenario) -> Vector:
    """Return a start for one more drone, in a row to the south of the default starts."""
    spacing = _min_start_spacing(scenario)
    flying = np.array(scenario.starts)[scenario.takeoff_indices]
    west, south, _ = flying.min(axis=0)
    return vector((west + spacing * (len(scenario.drones) - len(flying)), south - spacing, 0.0))


def _min_start_spacing(scenario: Scenario) -> float:
    return scenario.avoidance.min_distance + _START_SPACING_MARGIN


def _with_parameter_files(scenario: Scenario) -> Scenario:
    """Return the scenario with each vehicle's `params` file replaced by the values in it."""
    folder = scenario.path.parent
    vehicle = with_parameter_file(scenario.vehicle, folder)
    drones = tuple(
        replace(
            drone,
            vehicle=with_parameter_file(drone.vehicle, folder),
            true_vehicle=with_parameter_file(drone.true_vehicle, folder),
        )
        for drone in scenario.drones
    )
    sim = replace(scenario.sim, vehicle=with_parameter_file(scenario.sim.vehicle, folder))
    described = {drone.name or UNNAMED: drone.vehicle for drone in scenario.drones}
    files = tuple(
        (name, folder / Path(spec.params).expanduser())
        for name, spec in {"": scenario.vehicle, **described}.items()
        if isinstance(spec, VehicleSpec) and spec.params
    )
    return replace(scenario, vehicle=vehicle, drones=drones, sim=sim, parameter_files=files)


def _with_default_min_distance(scenario: Scenario) -> Scenario:
    """Unless the file gives a min_distance, return the scenario with the widest vehicle's."""
    if "avoidance.min_distance" in scenario.given:
        return scenario
    descriptions = [
        overlaid(scenario.vehicle, drone.vehicle) for drone in scenario.drones if not drone.spare
    ]
    distances = []
    for description in descriptions or [scenario.vehicle]:
        if isinstance(description, VehicleSpec) and description.span:
            distances.append(description.span + _ROTOR_TIP_GAP)
        else:
            distances.append(scenario.avoidance.min_distance)
    avoidance = replace(scenario.avoidance, min_distance=round(max(distances), 6))
    return replace(scenario, avoidance=avoidance)


def _with_fleet(scenario: Scenario) -> Scenario:
    """Return the scenario with its centre, a drone for each slot, their starts, and the spares."""
    formation = build_formation(scenario, scenario.formation)
    listed = _listed_drones(scenario, len(formation))
    flying = _flying_indices(listed, formation)
    drones = tuple(listed[index] for index in flying)
    spares = tuple(drone for index, drone in enumerate(listed) if index not in flying)
    unplaced = [index for index in flying if listed[index].start is None]
    if 0 < len(unplaced) < len(drones):
        raise KeyProblem(f"drones.{unplaced[0]}", "no start. Give every drone one, or none.")
    if unplaced:
        starts = _default_starts(scenario, formation)
        drones = tuple(
            replace(drone, start=vector(start)) for drone, start in zip(drones, starts, strict=True)
        )
    spec = replace(scenario.formation, center=formation.center)
    return replace(scenario, formation=spec, drones=drones, placed=not unplaced, spares=spares)


def _listed_drones(scenario: Scenario, slot_count: int) -> list[Drone]:
    """Return the file's drones, each with a name, or else px4_1, px4_2 and so on."""
    if not scenario.drones:
        return [Drone(f"px4_{slot + 1}") for slot in range(slot_count)]
    return [
        drone if drone.name else replace(drone, name=UNNAMED, px4_namespace="")
        for drone in scenario.drones
    ]


def _flying_indices(listed: list[Drone], formation: Formation) -> list[int]:
    """Return the first drones that are not spares, one for each slot, or raise KeyProblem."""
    available = [index for index, drone in enumerate(listed) if not drone.spare]
    if len(available) < len(formation):
        beside_spares = " beside the spares" if len(available) < len(listed) else ""
        raise KeyProblem(
            "drones",
            f"{formation.name} needs {len(formation)} drones, but {len(available)} are listed"
            f"{beside_spares}. "
            f"`{command()} shapes --drones {max(len(available), 1)}` lists what they can fly.",
        )
    return available[: len(formation)]


def _default_starts(scenario: Scenario, formation: Formation) -> Array:
    """Return starts (n, 3) on the ground, on a square grid or a ring below the formation."""
    count = len(formation)
    spacing = max(_START_SPACING_EDGES * formation.edge, _min_start_spacing(scenario))
    if formation.is_polygon and count > _MAX_POLYGON_ON_GRID:
        starts = spacing * regular_ring(count)
    else:
        starts = spacing * _grid(count)
    centered: Array = starts - (starts.min(axis=0) + starts.max(axis=0)) / 2
    return centered + np.array([*formation.center[:2], 0])


def _grid(count: int) -> Array:
    """Return points (count, 3) on a square grid, 1 apart."""
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    return np.stack([column, row, np.zeros(count)], axis=1)
