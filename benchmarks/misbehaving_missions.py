"""Missions in which one drone does not do as it is told, and healthy ones in poor conditions."""

import itertools
import math
import random
from dataclasses import dataclass, replace

import numpy as np
import promises
from random_missions import (
    HORIZONTAL,
    MIN_DISTANCE,
    STACKED,
    as_text,
    drones_on_pads,
    end_of_moves,
    pair_distances,
)

from symform_ros.control.responses import step_response
from symform_ros.control.vehicle import Vehicle
from symform_ros.flight.faults import Fault
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.planning.design import Design
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

ROOM = {"fence_min": [-12, -12, 0.3], "fence_max": [12, 12, 7]}
ALARMS = {Fault.NOT_FOLLOWING.value, Fault.HEIGHT_NOT_HELD.value}
STRAY = 0.5  # m from where the drone is in the same mission without the fault
NAMING_TIME = 6.0  # s from then
REACTION_TIME = 0.3  # s from then, after which a healthy drone could have begun to escape
_DIRECTIONS = np.array([each for each in itertools.product((-1, 0, 1), repeat=3) if any(each)])


def _scenario(rng, seed):
    """Return a flight with a move in it, as plain data."""
    shape, count = rng.choice([*(HORIZONTAL if seed % 2 else STACKED).items()])
    network = rng.choice(["perfect", "good", "busy"])
    scenario = {
        "formation": {"shape": shape, "center": [0, 0, 3.5]},
        "avoidance": ROOM,
        "poses": {"source": rng.choice(["vicon_receiver", "px4"])},
        "drones": drones_on_pads(rng, count),
        "sim": {
            "duration": 16,
            "seed": seed,
            "network": network,
            "nodes": "onboard" if network != "perfect" and rng.random() < 0.3 else "ground",
            "pose_noise": rng.choice([0, 0.002]),
        },
    }
    while True:
        x, y = (round(rng.uniform(-5, 5), 1) for _ in range(2))
        step = rng.choice(
            [
                {"center": [x, y, 3.5]},
                {"path": [[x, 0, 3.5], [x, y, 3.5]], "speed": 1.5},
                {"spin_deg_s": rng.choice([-40, 30]), "duration": 6},
            ]
        )
        scenario["steps"] = [{"at": 6, **step}]
        if end_of_moves(scenario) is not None:
            return scenario


def faulty_text(seed):
    """Return a scenario file with a heading error of 45 to 180 degrees, or a loss of thrust."""
    rng = random.Random(seed)
    scenario = _scenario(rng, seed)
    if seed // 2 % 3:
        degrees = rng.choice([rng.uniform(45, 70), rng.uniform(45, 180)])
        fault = {"kind": "heading_error", "size": rng.choice([-1, 1]) * round(degrees)}
    else:
        fault = {"kind": "thrust_loss", "size": round(rng.uniform(0.2, 1.5), 2)}
    drone = rng.choice(scenario["drones"])["name"]
    scenario["sim"]["faults"] = [fault | {"drone": drone, "at": round(rng.uniform(0, 8), 2)}]
    scenario["sim"]["gusts"] = rng.choice([0, 0, 0.5])
    return as_text(scenario)


def healthy_text(seed):
    """Return one with no fault, in gusts, on vehicles that are slower than the nodes are told."""
    rng = random.Random(seed)
    scenario = _scenario(rng, seed)
    scenario["sim"] |= {
        "vehicle": {"slowness": rng.choice([1, 3, round(rng.uniform(1, 3), 2)])},
        "gusts": round(rng.uniform(0.5, 2.5), 1),
        "wind": [round(rng.uniform(-3, 3), 1), round(rng.uniform(-3, 3), 1), 0],
        "downwash": rng.random() < 0.5,
        "velocity_bias": rng.choice([0, 0, 0.2]),
    }
    return as_text(scenario)


@dataclass
class Result:
    failures: list
    broken: dict  # the promises, by promises.py
    closest: float  # m
    delay: float | None = None  # s from straying to being named, which may be negative
    unavoidable: int = 0  # breaches from which the healthy drone had no escape
    distance: float = 0.0  # m that the faulty drone went horizontally, once it was named


def result_of(flight, failures):
    closest = float(pair_distances(flight.log.column("positions")).min())
    failures += [f"a verdict that is silent on {each.value}" for each in promises.hidden(flight)]
    return Result(failures, promises.broken(flight), closest)


def fly_healthy(text):
    """Fly a mission with no fault. It fails if a drone is said not to do as it is told."""
    flight = SimulatedFlight(Design.of(parse_scenario(text)))
    causes = dict(flight.run().last_order.causes)
    return result_of(flight, ["a false alarm"] * len(ALARMS & set(causes.values())))


def fly_faulty(text):
    """Fly a mission with one misbehaving drone, and judge it on the true positions."""
    design = Design.of(parse_scenario(text))
    scenario = design.scenario
    faulty = scenario.names.index(scenario.sim.faults[0].drone)
    flight = SimulatedFlight(design)
    while not (flight.finished or faulty in dict(flight.mission.order.causes)):
        flight.step()
    named_at = flight.world.now
    named_where = flight.world.positions[faulty, :2].copy()
    causes = dict(flight.run().last_order.causes)
    positions = flight.log.column("positions")
    strayed_at = _strayed_at(design, faulty, positions, named_at)

    result = result_of(flight, ["not down"] * any(each.armed for each in flight.world.autopilots))
    if faulty in causes:
        result.delay = named_at - strayed_at
        result.distance = math.dist(named_where, positions[-1, faulty, :2])
    if strayed_at < named_at - (NAMING_TIME if faulty in causes else 0):
        result.failures.append("not named in time")
    if causes.get(faulty) not in (None, *ALARMS):
        result.failures.append(f"named for {causes[faulty]}")
    if causes.keys() - {faulty}:
        result.failures.append("a healthy drone was lost")
    start = round((strayed_at + REACTION_TIME) / FRAME_PERIOD)
    for pair in np.argwhere(np.triu(pair_distances(positions).min(axis=0) < MIN_DISTANCE)).tolist():
        healthy = sum(pair) - faulty
        if faulty not in pair or _could_escape(positions, healthy, faulty, start, scenario):
            result.failures.append(f"an avoidable breach of {[drone + 1 for drone in pair]}")
        else:
            result.unavoidable += 1
    return result


def _strayed_at(design, faulty, positions, named_at):
    """Return when the drone first strayed, or `named_at` if it had not by then."""
    scenario = replace(design.scenario, sim=replace(design.scenario.sim, faults=()))
    twin = SimulatedFlight(replace(design, scenario=scenario))
    while twin.world.now < named_at and not twin.finished:
        twin.step()
        frames = twin.log.frames
        if math.dist(frames[-1].positions[faulty], positions[len(frames) - 1, faulty]) > STRAY:
            return frames[-1].time
    return named_at


def _could_escape(positions, healthy, faulty, start, scenario):
    """Say whether any one of 26 commands at full speed, from a frame on, would have kept clear.

    The healthy drone is given the faulty one's whole path in advance. It must stay inside the fence
    and clear of the others, until half a second after the breach began.
    """
    gaps = np.linalg.norm(positions[:, healthy] - positions[:, faulty], axis=-1)
    first = np.flatnonzero(gaps < MIN_DISTANCE)[0]
    if first <= start:
        return False
    paths = positions[start : first + round(0.5 / FRAME_PERIOD)]
    times = np.arange(len(paths)) * FRAME_PERIOD
    vehicle = Vehicle()
    travel = np.cumsum(step_response(vehicle, times)[[0, 0, 1]].T, axis=0) * FRAME_PERIOD
    velocity = (paths[0, healthy] - positions[start - 1, healthy]) / FRAME_PERIOD
    commands = (
        scenario.control.max_speed * _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1)[:, None]
    )
    commands[:, 2] = commands[:, 2].clip(-vehicle.max_descent, vehicle.max_climb)
    escapes = (
        paths[0, healthy] + times[:, None] * velocity + (commands - velocity)[:, None] * travel
    )
    others = np.delete(paths, healthy, axis=1)
    is_clear = (
        np.linalg.norm(escapes[:, :, None] - others, axis=-1).min(axis=(1, 2)) >= MIN_DISTANCE
    )
    is_inside = ((escapes >= ROOM["fence_min"]) & (escapes <= ROOM["fence_max"])).all(axis=(1, 2))
    return bool((is_clear & is_inside).any())
