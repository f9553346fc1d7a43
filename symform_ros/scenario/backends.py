"""What each back end changes in a scenario, and how to say so."""

import math
import os
from dataclasses import replace

from symform_ros.errors import InputError
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import FAULT_KINDS, Scenario
from symform_ros.scenario.vehicles import Description, VehicleSpec

MAX_LIVE_DRONES = 40
X500_SPAN = 0.8  # m between centres at which two x500s' rotors clear each other
SITL_FAULTS = tuple(kind for kind in FAULT_KINDS if kind.startswith("pose_"))  # on the capture
# Stock SIH misses its velocity setpoints by decimetres per second, and the paper's law has no
# integral action.
_SIH_BIAS_GAIN, _SIH_TOLERANCE = 2.0, 0.1
# The cores that each drone keeps busy in real time. A slower machine is left to the pacer.
_COST = {"gazebo": 0.6, "sih": 0.3}
_LOAD = 0.9  # the share of the cores to use


def for_backend(scenario: Scenario, backend: str, truth: bool = True) -> Scenario:
    """Return the scenario as the back end can fly it. Without `truth`, SITL has no capture."""
    if len(scenario.drones) > MAX_LIVE_DRONES:
        raise InputError(
            f"{scenario.path}: `fly` is limited to {MAX_LIVE_DRONES} drones. Use `sim`."
        )
    if backend == "embedded":
        return _with_source(scenario, "vicon_receiver") if scenario.uses_capture else scenario
    if backend == "hardware" and scenario.poses.source == "px4" and not scenario.placed:
        raise InputError(
            f"{scenario.path}: drones: with poses.source px4 each estimator starts at zero, so "
            "every drone needs its measured `start`. Or use gps, px4_shared or a capture driver."
        )
    adapted = _on_the_ground(scenario, backend)
    if scenario.vehicle in ("px4", "ideal"):
        adapted = replace(adapted, vehicle="x500" if backend == "gazebo" else "px4")
    if backend != "hardware":
        captured = scenario.uses_capture and truth
        adapted = _with_source(adapted, "vicon_receiver" if captured else "px4")
        adapted = _for_gazebo(adapted) if backend == "gazebo" else _for_sih(adapted)
        if _left_open(scenario, "sim.speed"):
            speed = default_speed(backend, len(scenario.drones), len(os.sched_getaffinity(0)))
            adapted = replace(adapted, sim=replace(adapted.sim, speed=speed))
    try:
        return parse_scenario(dump_scenario(adapted), path=scenario.path)
    except InputError as error:
        raise InputError(f"{scenario.path}: on {backend}, {str(error).split(': ', 1)[1]}") from None


def default_speed(backend: str, drones: int, cores: int) -> float:
    """Return the pace that so many cores can hold: real time at most, in steps of 0.05."""
    pace = _LOAD * cores / (_COST[backend] * drones)
    return min(max(math.floor(20 * pace + 1e-9) / 20, 0.1), 1.0)


def sitl_notes(asked: Scenario, flown: Scenario, truth: bool) -> list[str]:
    """Return what an operator should know of a scenario that was adapted to gazebo or sih."""
    if not truth:
        notes = [
            "This PX4 was built without MAVLink, so SIH's true poses cannot be read. "
            "The drones fly on GPS, and are judged on their own estimates."
        ]
    elif flown.uses_capture:
        notes = ["The drones fly on simulated motion capture, without GPS."]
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
    if ignored := _ignored(flown):
        notes.append(f"Not simulated here: {', '.join(ignored)}.")
    return notes


def _ignored(scenario: Scenario) -> list[str]:
    sim, captured = scenario.sim, scenario.uses_capture
    acting = {"coordinator_loss", "process_loss", *(SITL_FAULTS if captured else ())}
    truths = [drone.true_vehicle or sim.vehicle for drone in scenario.drones]
    settings = {
        "sim.wind": any(sim.wind),
        "sim.gusts": sim.gusts,
        "sim.downwash": sim.downwash,
        "sim.vehicle, beyond PX4's own parameters": any(map(_is_more_than_tuning, truths)),
        "sim.velocity_bias": sim.velocity_bias,
        "sim.pose_noise": sim.pose_noise and not captured,
        "sim.packet_loss": sim.packet_loss and not captured,
    }
    faults = sorted({fault.kind for fault in sim.faults} - acting)
    return [key for key, used in settings.items() if used] + faults


def _is_more_than_tuning(truth: Description | None) -> bool:
    if not isinstance(truth, VehicleSpec):
        return truth is not None
    return sum(value is not None for value in vars(truth).values()) > len(truth.px4_parameters)


def _left_open(scenario: Scenario, key: str) -> bool:
    """Say whether neither the file nor a program has chosen a key's value."""
    section, name = key.split(".")
    values = getattr(scenario, section)
    return key not in scenario.given and getattr(values, name) == getattr(type(values), name)


def _with_source(scenario: Scenario, source: str) -> Scenario:
    """Whatever the lab's driver, the simulators speak one, on its usual topic."""
    poses = replace(scenario.poses, source=source, topic=None, units=None, up="z")
    return replace(scenario, poses=poses)


def _on_the_ground(scenario: Scenario, backend: str) -> Scenario:
    """Real PX4 cannot start in a hover, and Gazebo's world has only its floor to stand on."""
    drones, height = [], scenario.safety.takeoff_height
    for drone, (x, y, z) in zip(scenario.drones, scenario.starts, strict=True):
        if drone.hovering if backend == "hardware" else drone.hovers:
            height, z = max(height, z), 0.0
        start = x, y, 0.0 if backend == "gazebo" else z
        drones.append(replace(drone, start=start, hovering=False if z else None))
    safety = replace(scenario.safety, takeoff_height=height)
    return replace(scenario, safety=safety, drones=tuple(drones))


def _for_gazebo(scenario: Scenario) -> Scenario:
    if (extra := X500_SPAN - scenario.avoidance.min_distance) <= 0:
        return scenario
    reach = scenario.limits.reach + extra
    avoidance = replace(scenario.avoidance, min_distance=X500_SPAN, reach=reach)
    return replace(scenario, avoidance=avoidance)


def _for_sih(scenario: Scenario) -> Scenario:
    control, formation = scenario.control, scenario.formation
    if control.gains is not None and control.bias_gain is None:  # tuned gains include their own
        control = replace(control, bias_gain=_SIH_BIAS_GAIN)
    if _left_open(scenario, "formation.tolerance"):
        formation = replace(formation, tolerance=_SIH_TOLERANCE)
    drones = tuple(replace(drone, yaw_deg=None) for drone in scenario.drones)  # SIH faces north
    return replace(scenario, control=control, formation=formation, drones=drones)
