"""Adapts a scenario to what a back end can fly, and tells the operator what was changed."""

import math
import os
from dataclasses import replace

from symform_ros.errors import InputError
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import (
    _ODOMETRY_FAULT_KINDS,
    _SENSOR_FAULT_KINDS,
    FAULT_KINDS,
    Scenario,
)
from symform_ros.scenario.standby import with_standby
from symform_ros.scenario.vehicles import Description, VehicleSpec

MAX_LIVE_DRONES = 40  # whose nodes one machine can run
X500_SPAN = 0.8  # m between centres at which two x500s' rotors clear each other
# The faults that act on the simulated motion capture, and can therefore be injected under real PX4.
SITL_FAULTS = tuple(kind for kind in FAULT_KINDS if kind.startswith("pose_"))

# Stock SIH misses its velocity setpoints by decimetres per second, and the paper's law has no
# integral action. So on SIH, bias rejection is switched on and the tolerance is wider.
_SIH_BIAS_GAIN = 2.0  # for control.bias_gain
_SIH_TOLERANCE = 0.1  # for formation.tolerance

# The cores that each drone keeps busy in real time. On a slower machine, the pacer in
# sim/sitl/pace.py slows the simulation further.
_CORES_PER_DRONE = {"gazebo": 0.6, "sih": 0.45}
_MAX_CPU_LOAD = 0.9  # the fraction of the cores to use
_MIN_SPEED = 0.1  # times real time
_SPEED_STEPS = 20  # the default speed is a multiple of 1 / this


def for_backend(
    scenario: Scenario, backend: str, truth: bool = True, one_machine: bool = True
) -> Scenario:
    """Return the scenario as the back end can fly it.

    `truth` says whether the simulator's true poses can be read. Without them, SITL cannot
    simulate motion capture. `one_machine` says whether this one is to fly every drone's nodes.
    """
    if one_machine and sum(not drone.spare for drone in scenario.drones) > MAX_LIVE_DRONES:
        raise InputError(
            f"{scenario.path}: one machine can run the nodes of {MAX_LIVE_DRONES} drones, and "
            f"this has {len(scenario.drones)}. Use `sim`, or on hardware run each drone's nodes on "
            "its own computer, with sim.nodes=onboard and --onboard (onboard:=true)."
        )
    if backend == "embedded":
        return _with_pose_source(scenario, "vicon_receiver") if scenario.uses_capture else scenario
    if backend == "hardware" and scenario.poses.source == "px4" and not scenario.placed:
        raise InputError(
            f"{scenario.path}: drones: with poses.source px4 each estimator starts at zero, so "
            "every drone needs its measured `start`. Or use gps, px4_shared or a capture driver."
        )
    adapted = _starting_on_the_ground(scenario, backend)
    if scenario.vehicle in ("px4", "ideal"):
        adapted = replace(adapted, vehicle="x500" if backend == "gazebo" else "px4")
    if backend != "hardware":
        use_capture = scenario.uses_capture and truth
        if not scenario.uses_sightings:
            adapted = _with_pose_source(adapted, "vicon_receiver" if use_capture else "px4")
        elif not truth:
            raise InputError(
                f"{scenario.path}: poses: sightings are made from SIH's true poses, and this PX4 "
                "was built without MAVLink to send them. Build it with MAVLink, or use Gazebo."
            )
        adapted = _for_gazebo(adapted) if backend == "gazebo" else _for_sih(adapted)
        if _is_unset(scenario, "sim.speed"):
            speed = default_speed(backend, len(scenario.drones), len(os.sched_getaffinity(0)))
            adapted = replace(adapted, sim=replace(adapted.sim, speed=speed))
    try:  # parsing it again validates the changes
        checked = parse_scenario(dump_scenario(adapted), path=scenario.path)
    except InputError as error:
        reason = str(error).split(": ", 1)[1]  # without the location in the dumped text
        raise InputError(f"{scenario.path}: on {backend}, {reason}") from None
    return replace(with_standby(checked), law_file=scenario.law_file)


def default_speed(backend: str, drones: int, cores: int) -> float:
    """Return the real-time factor that this many cores can sustain.

    speed = load * cores / (cores per drone * drones), rounded down to a multiple of 0.05 and
    clipped to [0.1, 1].
    """
    speed = _MAX_CPU_LOAD * cores / (_CORES_PER_DRONE[backend] * drones)
    rounded = math.floor(_SPEED_STEPS * speed + 1e-9) / _SPEED_STEPS
    return min(max(rounded, _MIN_SPEED), 1.0)


def sitl_notes(asked: Scenario, flown: Scenario, truth: bool) -> list[str]:
    """Return notes for the operator on how `asked` became `flown` for gazebo or sih."""
    if not truth:
        notes = [
            "This PX4 was built without MAVLink, so SIH's true poses cannot be read. "
            "The drones fly on GPS, and are judged on their own estimates."
        ]
    elif flown.uses_capture:
        notes = ["The drones fly on simulated motion capture, without GPS."]
    elif flown.uses_sightings:
        notes = ["The drones fly on simulated visual odometry and sightings, without GPS."]
    else:
        notes = [
            "The drones fly on GPS, whose error may keep them from forming. "
            "For simulated motion capture, set poses.source=vicon_receiver."
        ]
    if flown.avoidance.min_distance != asked.avoidance.min_distance:
        notes.append(f"min_distance is raised to {X500_SPAN:g} m, to clear the x500's rotors.")
    if flown.control.bias_gain != asked.control.bias_gain:
        notes.append(f"For SIH's noise, control.bias_gain is {flown.control.bias_gain:g}.")
    if flown.formation.tolerance != asked.formation.tolerance:
        notes.append(f"For SIH's noise, formation.tolerance is {flown.formation.tolerance:.0%}.")
    if flown.sim.speed != asked.sim.speed:
        notes.append(f"sim.speed is {flown.sim.speed:g}, which this machine's cores can hold.")
    if ignored := _not_simulated_in_sitl(flown):
        notes.append(f"Not simulated here: {', '.join(ignored)}.")
    return notes


def network_notes(scenario: Scenario, backend: str) -> list[str]:
    """Return notes for the operator on the links that a simulated network acts on, and the rest."""
    from symform_ros.sim.node_links import impairs_links  # a drone's process loads no simulator

    if backend == "hardware" or not impairs_links(scenario):
        return []
    spared = [
        "DDS discovery",
        "services and parameters",
        "goals and /formation/cmd_vel",
        "a script's link",
        "what the recorder, the live view and ROS's tools receive",
    ]
    if backend != "embedded":
        spared += ["PX4's session with its agent", "MAVLink"]
    if scenario.nodes_onboard:
        impaired = "all that the drones' nodes exchange with each other and with the ground"
    else:
        impaired = "PX4's topics"
    return [f"The simulated network acts on {impaired}. Not impaired: {'; '.join(spared)}."]


def _not_simulated_in_sitl(scenario: Scenario) -> list[str]:
    """Return the scenario's settings and kinds of fault that have no effect under real PX4."""
    sim = scenario.sim
    true_vehicles = [drone.true_vehicle or sim.vehicle for drone in scenario.drones]
    settings = {
        "sim.wind": any(sim.wind),
        "sim.gusts": sim.gusts,
        "sim.downwash": sim.downwash,
        "sim.vehicle, beyond PX4's own parameters": any(map(_is_more_than_tuning, true_vehicles)),
        "sim.velocity_bias": sim.velocity_bias,
        "sim.pose_noise": sim.pose_noise and not scenario.uses_capture,
        "sim.packet_loss": sim.packet_loss and not scenario.uses_capture,
        "sim.odometry": sim.odometry and not scenario.uses_sightings,
    }
    supported_faults = {"coordinator_loss", "process_loss", "network_outage", "clock_step"}
    supported_faults |= {"leader_loss", "partition"}
    if scenario.uses_capture:
        supported_faults.update(SITL_FAULTS)
    if scenario.uses_sightings:
        supported_faults.update(_SENSOR_FAULT_KINDS, _ODOMETRY_FAULT_KINDS)
    faults = sorted({fault.kind for fault in sim.faults} - supported_faults)
    return [key for key, used in settings.items() if used] + faults


def _is_more_than_tuning(vehicle: Description | None) -> bool:
    """Say whether a vehicle's description holds anything besides PX4 parameters."""
    if not isinstance(vehicle, VehicleSpec):
        return vehicle is not None
    fields_set = sum(value is not None for value in vars(vehicle).values())
    return fields_set > len(vehicle.px4_parameters)


def _is_unset(scenario: Scenario, key: str) -> bool:
    """Say whether neither the file nor a program has chosen a key's value."""
    section, name = key.split(".")
    values = getattr(scenario, section)
    return key not in scenario.given and getattr(values, name) == getattr(type(values), name)


def _with_pose_source(scenario: Scenario, source: str) -> Scenario:
    """Replace the lab's pose driver, since the simulators imitate only one, on its usual topic."""
    poses = replace(scenario.poses, source=source, topic=None, units=None, up="z")
    return replace(scenario, poses=poses)


def _starting_on_the_ground(scenario: Scenario, backend: str) -> Scenario:
    """Put drones that start in a hover on the ground, and raise the take-off height to theirs.

    Real PX4 cannot start in a hover. In Gazebo every drone starts at z = 0, since that world has
    only its floor to stand on.
    """
    drones = []
    takeoff_height = scenario.safety.takeoff_height
    for drone, (x, y, z) in zip(scenario.drones, scenario.starts, strict=True):
        starts_airborne = drone.hovering if backend == "hardware" else drone.hovers
        if starts_airborne:
            takeoff_height = max(takeoff_height, z)
            z = 0.0
        start = (x, y, 0.0 if backend == "gazebo" else z)
        drones.append(replace(drone, start=start, hovering=False if z else None))
    safety = replace(scenario.safety, takeoff_height=takeoff_height)
    return replace(scenario, safety=safety, drones=tuple(drones))


def _for_gazebo(scenario: Scenario) -> Scenario:
    """Raise the minimum distance to the x500's span, and the avoidance's reach by as much."""
    increase = X500_SPAN - scenario.avoidance.min_distance
    if increase <= 0:
        return scenario
    reach = scenario.limits.reach + increase
    avoidance = replace(scenario.avoidance, min_distance=X500_SPAN, reach=reach)
    return replace(scenario, avoidance=avoidance)


def _for_sih(scenario: Scenario) -> Scenario:
    """Allow for SIH's velocity error, except where the scenario has chosen its own values."""
    control = scenario.control
    formation = scenario.formation
    if control.gains is not None and control.bias_gain is None:  # tuned gains include their own
        control = replace(control, bias_gain=_SIH_BIAS_GAIN)
    if _is_unset(scenario, "formation.tolerance"):
        formation = replace(formation, tolerance=_SIH_TOLERANCE)
    drones = tuple(replace(drone, yaw_deg=None) for drone in scenario.drones)  # SIH faces north
    return replace(scenario, control=control, formation=formation, drones=drones)
