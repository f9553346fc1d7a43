"""Values in a scenario that are each valid, but do not fit together."""

from collections.abc import Iterator

import numpy as np

from symform_ros.control.proximity import closest_pair
from symform_ros.control.responses import is_stable
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.geometry import KeyProblem, build_formation
from symform_ros.scenario.ground import takeoff_heights
from symform_ros.scenario.model import FormationSpec, Safety, Scenario, Step

_RESERVED_NAMES = ("formation", "sim", "vicon")
_SIZED_BY_EDGE = "this is for points. A shape is sized by its edge."
_UPSIDE_DOWN = -2.0  # m; a start this low is more likely meant with z down than on a slope


def conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for each."""
    yield from _fleet_conflicts(scenario)
    yield from _vehicle_conflicts(scenario)
    yield from _obstacle_conflicts(scenario)
    if scenario.formation.scale != 1 and not scenario.formation.points:
        yield "formation.scale", _SIZED_BY_EDGE
    control, limits = scenario.control, scenario.limits
    if control.gains and control.gains[0] == 0:
        yield "control.gains", "the first gain must be above 0. Write decimals with a point."
    largest = max(3, *map(len, build_formation(scenario, scenario.formation).faces))
    if control.gains and len(control.gains) > largest - 2:
        yield "control.gains", f"faces of {largest} drones allow a look-ahead of {largest - 2}."
    if limits.reach <= limits.min_distance:
        yield "avoidance.reach", "must be more than min_distance."
    if scenario.poses.source == "gps" and scenario.poses.origin is None:
        yield "poses.source", "gps needs poses.origin: [latitude, longitude]."
    floor, ceiling = limits.fence_min[2], limits.fence_max[2]
    height = scenario.safety.takeoff_height
    if not floor < height < ceiling:
        wall = "avoidance.fence_min" if height <= floor else "avoidance.fence_max"
        yield (
            wall if height == Safety.takeoff_height else "safety.takeoff_height",
            f"safety.takeoff_height ({height:g} m) must lie between the fence's floor "
            f"({floor:g} m) and its ceiling ({ceiling:g} m).",
        )
    for index in np.flatnonzero(takeoff_heights(scenario) > ceiling).tolist():
        yield f"drones.{index}.start", "too near the fence's ceiling to take off. Raise that."
    for index, fault in enumerate(scenario.sim.faults):
        if fault.kind != "coordinator_loss" and fault.drone not in (None, *scenario.names):
            yield f"sim.faults.{index}.drone", f"name one of {', '.join(scenario.names[:8])}."
    spec, time = scenario.formation, 0.0
    for index, step in enumerate(scenario.steps):
        if step.at < time:
            yield f"steps.{index}.at", f"the step before is at {time:g} s. List them in order."
        if (duration := scenario.sim.duration) and step.at >= duration:
            yield f"steps.{index}.at", f"the fleet lands at {duration:g} s. Raise sim.duration."
        yield from ((f"steps.{index}.{key}", cause) for key, cause in step_conflicts(step, spec))
        spec, time = step.applied_to(spec), step.at
        try:
            build_formation(scenario, spec, len(scenario.drones))
        except KeyProblem as problem:
            yield problem.key.replace("formation", f"steps.{index}"), problem.cause


def step_conflicts(step: Step, before: FormationSpec) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for the keys of one step."""
    for one, other in (("shape", "points"), ("center", "path"), ("duration", "speed")):
        if getattr(step, one) and getattr(step, other):
            yield other, f"give either {one} or {other}."
    if step.speed and not (step.center or step.path):
        yield "speed", "it needs a center or a path to go to."
    if step.applied_to(before).points:
        if step.edge:
            yield "edge", "points are in metres. To resize them, give a scale."
    elif step.scale:
        yield "scale", _SIZED_BY_EDGE


def _obstacle_conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for index, obstacle in enumerate(scenario.avoidance.obstacles):
        key = f"avoidance.obstacles.{index}"
        if bool(obstacle.cylinder) == bool(obstacle.box):
            yield key, "give either a cylinder or a box."
        if obstacle.cylinder and obstacle.cylinder[2] <= 0:
            yield f"{key}.cylinder", "its third number is the radius, which must be above 0."
    starts, least = np.array(scenario.starts), scenario.avoidance.min_distance / 2
    climbs = (takeoff_heights(scenario) - starts[:, 2])[:, None] * (0, 0, 1)
    columns = starts + np.linspace(0, 1, 20)[:, None, None] * climbs
    distances = Obstacles(scenario.limits.obstacles).distances(columns).min(axis=0)
    for drone, index in np.argwhere(distances < least).tolist():
        yield (
            f"avoidance.obstacles.{index}",
            f"{scenario.names[drone]} takes off within {least:g} m of it. Give that drone another "
            "start. What a drone stands on is not to be listed here.",
        )


def _vehicle_conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    vehicles, truths = scenario.vehicles, scenario.true_vehicles
    unstable = {kind for kind in set(vehicles) if not is_stable(kind)}
    for index, (drone, vehicle) in enumerate(zip(scenario.drones, vehicles, strict=True)):
        key = f"drones.{index}.vehicle" if drone.vehicle else "vehicle"
        if vehicle in unstable:
            yield key, "these gains would swing by themselves. Check them, or use `identify`."
        if vehicle.ideal != vehicles[0].ideal:
            yield key, "an ideal vehicle cannot fly among real ones. Make all ideal, or none."
        if truths[index].ideal != truths[0].ideal:
            yield f"drones.{index}.true_vehicle", "make every simulated vehicle ideal, or none."
    if scenario.control.calibrate not in (None, "all", *scenario.names):
        yield "control.calibrate", f"name one of {', '.join(scenario.names[:8])}, or all."


def _fleet_conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    names, bodies, boards, limits = set(), set(), set(), scenario.limits
    for index, (drone, start) in enumerate(zip(scenario.drones, scenario.starts, strict=True)):
        key = f"drones.{index}"
        if drone.name in names or drone.name in _RESERVED_NAMES:
            yield f"{key}.name", f"{drone.name} is already in use. Give each drone its own name."
        if (drone.body or drone.name) in bodies:
            yield f"{key}.body", "another drone has this capture body. Give each its own."
        if drone.px4_path() in boards:
            yield f"{key}.px4_namespace", "another drone's PX4 has this one. Give each its own."
        names.add(drone.name)
        boards.add(drone.px4_path())
        bodies.add(drone.body or drone.name)
        if start[2] <= _UPSIDE_DOWN and drone.hovering is None:
            cause = "below the ground. Here z points up; the paper's points down."
            yield f"{key}.start", f"{cause} If it does stand there, add `hovering: false`."
        if start[2] <= 0 and drone.hovering:
            yield f"{key}.hovering", "it starts on or below the ground. Raise its start."
        if limits.fences_out(start):
            yield f"{key}.start", f"{drone.name} starts outside the fence. Give it a start inside."
    first, second, distance = closest_pair(np.array(scenario.starts))
    if distance < limits.min_distance:
        yield (
            f"drones.{max(first, second)}.start",
            (
                f"{scenario.names[first]} and {scenario.names[second]} start "
                f"{distance:.2f} m apart, "
                f"less than min_distance ({limits.min_distance:g} m). Move one."
            ),
        )
