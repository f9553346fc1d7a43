"""Cross-checks: values in a scenario that are each valid, but do not fit together.

Each check yields (key, cause): the dotted key to blame, and a message with its remedy.
"""

from collections.abc import Iterator

import numpy as np

from symform_ros.control.proximity import closest_pair
from symform_ros.control.responses import is_stable
from symform_ros.errors import did_you_mean
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.geometry import KeyProblem, build_formation
from symform_ros.scenario.model import FormationSpec, Safety, Scenario, Step
from symform_ros.scenario.takeoff import takeoff_heights

_Conflicts = Iterator[tuple[str, str]]

_RESERVED_NAMES = ("formation", "sim", "vicon")
_EXCLUSIVE_STEP_KEYS = (("shape", "points"), ("center", "path"), ("duration", "speed"))
# What these steps take, besides `at` and their own key.
_STEP_OPTIONS = {
    "places": ("speed", "duration", "heading"),
    "trajectories": ("duration", "heading"),
    "follow": ("offset", "duration", "heading"),
}
_SCALE_NEEDS_POINTS = "this is for points. A shape is sized by its edge."
_Z_DOWN_HEIGHT = -2.0  # m; a start this low is more likely meant with z down than on a slope
_MAX_FAULT_SIZE = 10  # m, s or m/s
_FAULTS_IN_DEGREES = ("heading_error", "sensor_turned")
_MAX_RELATIVE_DRONES = 100  # on the ground, each listens to all
_LEVEL_GROUND = 0.1  # m by which a start may be off z = 0, if the nodes are not told of it
_CLIMB_FRACTIONS = np.linspace(0, 1, 20)  # of the take-off, at which obstacles are checked
_MAX_NAMES_LISTED = 8  # in one message


def conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for each conflict in the scenario."""
    yield from _drone_conflicts(scenario)
    yield from _start_spacing_conflicts(scenario)
    yield from _vehicle_conflicts(scenario)
    yield from _obstacle_conflicts(scenario)
    yield from _takeoff_clearance_conflicts(scenario)
    yield from _setting_conflicts(scenario)
    yield from _takeoff_height_conflicts(scenario)
    yield from _body_conflicts(scenario)
    yield from _fault_conflicts(scenario)
    yield from _election_conflicts(scenario)
    yield from _sensing_conflicts(scenario)
    yield from _step_sequence_conflicts(scenario)


def step_conflicts(step: Step, before: FormationSpec) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for the keys of one step, given the formation before it."""
    for one, other in _EXCLUSIVE_STEP_KEYS:
        if getattr(step, one) and getattr(step, other):
            yield other, f"give either {one} or {other}."
    given = [key for key, value in vars(step).items() if value is not None and key != "at"]
    for kind in filter(given.__contains__, _STEP_OPTIONS):
        for key in given:
            if key != kind and key not in _STEP_OPTIONS[kind]:
                yield key, f"it does not go with {kind}. Put it in a step of its own."
    if step.offset and not step.follow:
        yield "offset", "it needs a body to follow."
    if step.follow and not step.duration:
        yield "follow", "say for how long, with a duration."
    if step.speed and not (step.center or step.path or step.places):
        yield "speed", "it needs a center or a path to go to."
    if step.corner_cut and not (step.center or step.path):
        yield "corner_cut", "it needs a center or a path to go to."
    if step.applied_to(before).points:
        if step.edge:
            yield "edge", "points are in metres. To resize them, give a scale."
    elif step.scale:
        yield "scale", _SCALE_NEEDS_POINTS


def name_conflicts(scenario: Scenario, step: Step) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for each drone or body that a step names, and the scenario lacks."""
    drones = [drone.name for drone in (*scenario.drones, *scenario.spares)]
    files = () if isinstance(step.trajectories, str) else step.trajectories
    for key, pairs in (("places", step.places), ("trajectories", files)):
        for name, _ in pairs or ():
            if name not in drones:
                yield key, f"there is no drone {name[:60]}.{did_you_mean(name, drones)}"
    bodies = [body.name for body in scenario.bodies]
    if step.follow and step.follow not in bodies:
        hint = did_you_mean(step.follow, bodies) or " List it under `bodies`."
        yield "follow", f"there is no body {step.follow[:60]}.{hint}"


def start_conflicts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield (key, cause) for whatever keeps a drone from standing at its start, and taking off."""
    yield from _drone_conflicts(scenario)
    yield from _start_spacing_conflicts(scenario)
    yield from _vehicle_conflicts(scenario)
    yield from _takeoff_clearance_conflicts(scenario)
    yield from _takeoff_height_conflicts(scenario)


def _body_conflicts(scenario: Scenario) -> _Conflicts:
    drones = (*scenario.drones, *scenario.spares)
    names = {name for drone in drones for name in (drone.name, drone.body)}
    for index, body in enumerate(scenario.bodies):
        if body.name in names:
            yield f"bodies.{index}.name", f"{body.name} is already in use. Give each its own name."
        names.add(body.name)


def _drone_conflicts(scenario: Scenario) -> _Conflicts:
    """Check that each drone's names are its own, and that it starts in a possible place."""
    names = set()
    bodies = set()
    px4_paths = set()
    for index, (drone, start) in enumerate(zip(scenario.drones, scenario.starts, strict=True)):
        key = f"drones.{index}"
        body = drone.body or drone.name
        if drone.name in names or drone.name in _RESERVED_NAMES:
            yield f"{key}.name", f"{drone.name} is already in use. Give each drone its own name."
        if body in bodies:
            yield f"{key}.body", "another drone has this capture body. Give each its own."
        if drone.px4_path() in px4_paths:
            yield f"{key}.px4_namespace", "another drone's PX4 has this one. Give each its own."
        names.add(drone.name)
        bodies.add(body)
        px4_paths.add(drone.px4_path())
        if start[2] <= _Z_DOWN_HEIGHT and drone.hovering is None:
            cause = "below the ground. Here z points up; the paper's points down."
            yield f"{key}.start", f"{cause} If it does stand there, add `hovering: false`."
        if start[2] <= 0 and drone.hovering:
            yield f"{key}.hovering", "it starts on or below the ground. Raise its start."
        if scenario.limits.is_outside_fence(start):
            yield f"{key}.start", f"{drone.name} starts outside the fence. Give it a start inside."


def _start_spacing_conflicts(scenario: Scenario) -> _Conflicts:
    min_distance = scenario.limits.min_distance
    first, second, distance = closest_pair(np.array(scenario.starts))
    if distance < min_distance:
        yield (
            f"drones.{max(first, second)}.start",
            f"{scenario.names[first]} and {scenario.names[second]} start {distance:.2f} m apart, "
            f"less than min_distance ({min_distance:g} m). Move one.",
        )


def _vehicle_conflicts(scenario: Scenario) -> _Conflicts:
    vehicles = scenario.vehicles
    true_vehicles = scenario.true_vehicles
    unstable = {vehicle for vehicle in set(vehicles) if not is_stable(vehicle)}
    for index, (drone, vehicle) in enumerate(zip(scenario.drones, vehicles, strict=True)):
        key = f"drones.{index}.vehicle" if drone.vehicle else "vehicle"
        if vehicle in unstable:
            yield key, "these gains would oscillate by themselves. Check them, or use `identify`."
        if vehicle.ideal != vehicles[0].ideal:
            yield key, "an ideal vehicle cannot fly among real ones. Make all ideal, or none."
        if true_vehicles[index].ideal != true_vehicles[0].ideal:
            yield f"drones.{index}.true_vehicle", "make every simulated vehicle ideal, or none."
    if scenario.control.calibrate not in (None, "all", *scenario.names):
        yield "control.calibrate", f"name one of {_first_names(scenario)}, or all."


def _obstacle_conflicts(scenario: Scenario) -> _Conflicts:
    for index, obstacle in enumerate(scenario.avoidance.obstacles):
        key = f"avoidance.obstacles.{index}"
        if bool(obstacle.cylinder) == bool(obstacle.box):
            yield key, "give either a cylinder or a box."
        if obstacle.cylinder and obstacle.cylinder[2] <= 0:
            yield f"{key}.cylinder", "its third number is the radius, which must be above 0."


def _takeoff_clearance_conflicts(scenario: Scenario) -> _Conflicts:
    """Check that each drone's vertical climb from its start is clear of the obstacles."""
    starts = np.array(scenario.starts)
    min_clearance = scenario.avoidance.min_distance / 2
    climbs = (takeoff_heights(scenario) - starts[:, 2])[:, None] * (0, 0, 1)
    positions = starts + _CLIMB_FRACTIONS[:, None, None] * climbs  # (fraction, drone, 3)
    distances = Obstacles(scenario.limits.obstacles).distances(positions).min(axis=0)
    for drone, obstacle in np.argwhere(distances < min_clearance).tolist():
        yield (
            f"avoidance.obstacles.{obstacle}",
            f"{scenario.names[drone]} takes off within {min_clearance:g} m of it. Give that drone "
            "another start. What a drone stands on is not to be listed here.",
        )


def _setting_conflicts(scenario: Scenario) -> _Conflicts:
    """Check the single keys that depend on another: the scale, gains, reach and pose source."""
    if scenario.formation.scale != 1 and not scenario.formation.points:
        yield "formation.scale", _SCALE_NEEDS_POINTS
    gains = scenario.control.gains
    if gains and gains[0] == 0:
        yield "control.gains", "the first gain must be above 0. Write decimals with a point."
    faces = build_formation(scenario, scenario.formation).faces
    largest_face = max([3, *map(len, faces)])
    look_ahead = largest_face - 2
    if faces and gains and len(gains) > look_ahead:
        yield "control.gains", f"faces of {largest_face} drones allow a look-ahead of {look_ahead}."
    if scenario.limits.reach <= scenario.limits.min_distance:
        yield "avoidance.reach", "must be more than min_distance."
    if scenario.poses.source == "gps" and scenario.poses.origin is None:
        yield "poses.source", "gps needs poses.origin: [latitude, longitude]."


def _takeoff_height_conflicts(scenario: Scenario) -> _Conflicts:
    """Check that take-off ends inside the fence. At the default height, the fence is blamed."""
    floor = scenario.limits.fence_min[2]
    ceiling = scenario.limits.fence_max[2]
    height = scenario.safety.takeoff_height
    if not floor < height < ceiling:
        fence_key = "avoidance.fence_min" if height <= floor else "avoidance.fence_max"
        yield (
            fence_key if height == Safety.takeoff_height else "safety.takeoff_height",
            f"safety.takeoff_height ({height:g} m) must lie between the fence's floor "
            f"({floor:g} m) and its ceiling ({ceiling:g} m).",
        )
    for index in np.flatnonzero(takeoff_heights(scenario) > ceiling).tolist():
        yield f"drones.{index}.start", "too near the fence's ceiling to take off. Raise that."


def _fault_conflicts(scenario: Scenario) -> _Conflicts:
    for index, fault in enumerate(scenario.sim.faults):
        bodies = [body.name for body in scenario.bodies if fault.kind == "pose_loss"]
        names = (None, *scenario.names, *(spare.name for spare in scenario.spares), *bodies)
        if fault.kind != "coordinator_loss" and fault.drone not in names:
            yield f"sim.faults.{index}.drone", f"name one of {_first_names(scenario)}."
        if (fault.kind == "partition") != bool(fault.drones):
            cause = "a partition needs `drones`, those that hear only each other."
            yield f"sim.faults.{index}", cause + " No other fault has that key."
        if not set(fault.drones or ()) <= set(names):
            yield f"sim.faults.{index}.drones", f"name some of {_first_names(scenario)}."
        if fault.drone and fault.kind in ("partition", "leader_loss"):
            yield f"sim.faults.{index}.drone", f"a {fault.kind} is not one drone's. Remove this."
        size = fault.size or 0
        key = f"sim.faults.{index}.size"
        if size < 0 and fault.kind not in ("clock_step", *_FAULTS_IN_DEGREES):
            yield key, "only a clock_step or an angle can have a size below 0."
        if abs(size) > _MAX_FAULT_SIZE and fault.kind not in _FAULTS_IN_DEGREES:
            yield key, f"only an angle can have a size beyond {_MAX_FAULT_SIZE}."


def _election_conflicts(scenario: Scenario) -> _Conflicts:
    if scenario.elects_coordinator:
        if not scenario.nodes_onboard:
            yield "control.coordinator", "each drone needs a computer. Set sim.nodes to onboard."
        return
    remedy = "no drone can lead. Set control.coordinator to elected."
    if scenario.safety.without_station != Safety.without_station:
        yield "safety.without_station", remedy
    for index, fault in enumerate(scenario.sim.faults):
        if fault.kind == "leader_loss":
            yield f"sim.faults.{index}.kind", remedy


def _sensing_conflicts(scenario: Scenario) -> _Conflicts:
    if not scenario.uses_sightings:
        return
    if len(scenario.drones) > _MAX_RELATIVE_DRONES:
        yield "poses.source", f"relative poses are for up to {_MAX_RELATIVE_DRONES} drones."
    if scenario.bodies:
        yield "bodies", "relative poses have no capture to track them. Remove them."
    for index, (_, _, height) in enumerate(scenario.starts):
        if abs(height) > _LEVEL_GROUND:
            yield f"drones.{index}.start", "relative poses need level ground. Start it at z = 0."
    sensor = scenario._sensor
    if sensor.message == "odometry" and len({sensor.topic_of(*p) for p in ("ab", "ac", "db")}) < 3:
        yield "sensing.topic", "each pair needs its own. Put both {drone} and {other} in it."
    for index, mount in enumerate(sensor.mounts):
        is_shared = sensor.topic_of("a", "") == sensor.topic_of("b", "")
        if is_shared and "{drone}" not in mount.frame:
            yield f"sensing.mounts.{index}.frame", "the drones share a topic. Put {drone} in it."


def _step_sequence_conflicts(scenario: Scenario) -> _Conflicts:
    """Check each step's time and keys, and that the formation after it suits the fleet."""
    duration = scenario.sim.duration
    spec = scenario.formation
    previous_time = 0.0
    for index, step in enumerate(scenario.steps):
        prefix = f"steps.{index}"
        if step.at < previous_time:
            yield f"{prefix}.at", f"the step before is at {previous_time:g} s. List them in order."
        if duration and step.at >= duration:
            yield f"{prefix}.at", f"the fleet lands at {duration:g} s. Raise sim.duration."
        for key, cause in (*step_conflicts(step, spec), *name_conflicts(scenario, step)):
            yield f"{prefix}.{key}", cause
        spec = step.applied_to(spec)
        previous_time = step.at
        try:
            build_formation(scenario, spec, len(scenario.drones))
        except KeyProblem as problem:
            yield problem.key.replace("formation", prefix), problem.cause


def _first_names(scenario: Scenario) -> str:
    return ", ".join(scenario.names[:_MAX_NAMES_LISTED])
