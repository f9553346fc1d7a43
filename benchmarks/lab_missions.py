"""One whole mission from a seed: a circle swap, random places, or a body that walks through."""

import math
import random
from dataclasses import dataclass

import numpy as np
import promises
from random_missions import HORIZONTAL, STACKED, as_text, pair_distances

from symform_ros.arrays import norm
from symform_ros.flight._promises import Promise
from symform_ros.flight.messages import Phase
from symform_ros.planning.design import Design
from symform_ros.planning.timeline import timeline
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

SWAP_DELAYS = (0.0, 0.05, 0.1, 0.2, 0.3)  # s
SWAP_AT = 5.0  # s of formation flight
ARRIVED = 0.15  # m from its place, within which a drone must stay
MAX_WALKING_SPEED = 1.5  # m/s


def swap_delay(seed):
    """Return a circle swap's delay in s, and which poses have it."""
    return SWAP_DELAYS[seed % len(SWAP_DELAYS)], ("neighbours", "every pose")[seed // 5 % 2]


def swap_text(seed):
    """Ten drones on a circle of 10 m radius each go to the opposite point."""
    delay, delayed = swap_delay(seed)
    angles = [math.tau * drone / 10 for drone in range(10)]
    ring = [[round(10 * math.cos(a), 3), round(10 * math.sin(a), 3), 3] for a in angles]
    opposite = {f"px4_{drone + 1}": ring[drone - 5] for drone in range(10)}
    scenario = {
        "formation": {"points": ring, "center": [0, 0, 3]},
        "control": {"max_speed": 10},
        "drones": [{"name": name, "start": ring[k]} for k, name in enumerate(opposite)],
        "steps": [{"at": SWAP_AT, "places": opposite}],
        "sim": {"seed": seed, "duration": SWAP_AT + 12, "pose_noise": 0.001},
    }
    if delayed == "every pose":
        scenario["poses"] = {"delay": delay}
    elif delay:  # from one drone to another is two hops
        scenario["sim"] |= {"nodes": "onboard", "network": {"latency": delay / 2}}
    return as_text(scenario)


def places_text(seed):
    """Four to twenty drones in a room, of which some or all are sent to random places."""
    rng = random.Random(seed)
    count = rng.randint(4, 20)
    half = round(rng.uniform(1.1, 1.6) * math.sqrt(count) + 1, 1)
    pillar = [[round(rng.uniform(-2, 2), 1), round(rng.uniform(-2, 2), 1), 0.3]]
    pillars = pillar * (rng.random() < 0.3)
    starts = _scattered(rng, count, half, (1.5, 1.5), [], pillars)
    movers = sorted(rng.sample(range(count), rng.choice([count, count, rng.randint(1, count)])))
    staying = [start for drone, start in enumerate(starts) if drone not in movers]
    goals = _scattered(rng, len(movers), half, (1.0, 4.0), staying, pillars)
    scenario = {
        "formation": {"points": starts, "center": np.mean(starts, axis=0).round(4).tolist()},
        "avoidance": {
            "fence_min": [-half, -half, 0.3],
            "fence_max": [half, half, 5],
            "obstacles": [{"cylinder": each} for each in pillars],
        },
        "poses": {"source": "vicon_receiver"},
        "drones": [{"name": f"px4_{k + 1}", "start": start} for k, start in enumerate(starts)],
        "steps": [{"at": 1, "places": {f"px4_{d + 1}": goals[k] for k, d in enumerate(movers)}}],
        "sim": {"seed": seed, "network": "busy", "nodes": ("ground", "onboard")[seed % 2]},
    }
    end = timeline(parse_scenario(as_text(scenario)))[-1].route.motion.end
    scenario["sim"] |= {"duration": round(end + 4, 1), "pose_noise": 0.001}
    return as_text(scenario)


def _scattered(rng, count, half, heights, taken, pillars):
    """Return points in a room that are 1.2 m from each other and from those `taken`."""
    points = []
    while len(points) < count:
        x, y = (round(rng.uniform(-half + 0.5, half - 0.5), 2) for _ in "xy")
        point = [x, y, round(rng.uniform(*heights), 2)]
        is_free = all(math.dist(point, other) > 1.2 for other in (*taken, *points))
        if is_free and all(math.dist(point[:2], each[:2]) > each[2] + 0.8 for each in pillars):
            points.append(point)
    return points


def body_text(seed):
    """A body walks through a formation and back. The fence is 3 m or more beyond the drones."""
    rng = random.Random(seed)
    shape = rng.choice([*HORIZONTAL, *STACKED])
    bearing = rng.uniform(0, math.tau)
    along = np.array([math.cos(bearing), math.sin(bearing), 0])
    middle = np.array([rng.uniform(-1, 1), rng.uniform(-1, 1), rng.uniform(1.2, 2.6)])
    speed = rng.choice([MAX_WALKING_SPEED, round(rng.uniform(0.5, MAX_WALKING_SPEED), 2)])
    body = {
        "name": "walker",
        "radius": rng.choice([0.3, 0.5, 1.0]),
        "path": [(middle + side * 7 * along).round(2).tolist() for side in (-1, 1)],
        "speed": speed,
    }
    scenario = {
        "formation": {"shape": shape, "edge": rng.choice([1.6, 2, 2.5]), "center": [0, 0, 2.5]},
        "avoidance": {"fence_min": [-6, -6, 0.3], "fence_max": [6, 6, 6]},
        "poses": {"source": "vicon_receiver"},
        "bodies": [body],
        "sim": {
            "seed": seed,
            "duration": round(min(28 / speed + 2, 30), 1),
            "pose_noise": 0.001,
            "nodes": ("ground", "onboard")[seed % 2],
            "network": ("good", "busy")[seed // 2 % 2],
        },
    }
    return as_text(scenario)


@dataclass
class Result:
    failures: list
    closest: float  # m between any two drones
    to_body: float  # m from a drone's centre to a body's surface
    seconds: float  # from the step until every drone stays at its place


def fly(text):
    """Fly a scenario file until it is told to land, and judge it on the true positions."""
    scenario = parse_scenario(text)
    flight = SimulatedFlight(Design.of(scenario))
    while flight.mission.order.phase is not Phase.LANDING:
        flight.step()
    log = flight.log
    order = flight.mission.order
    frames = [frame for frame in log.frames if frame.phase in ("formation", "hold")]
    positions = np.array([frame.positions for frame in frames])
    closest = float(pair_distances(positions).min())
    to_body = math.inf
    for body, radius in enumerate(log.body_radii):
        centers = np.array([frame.bodies[body] for frame in frames])
        to_body = min(to_body, float(norm(positions - centers[:, None]).min()) - radius)
    seconds = _time_to_arrive(scenario, log) if scenario.steps else 0.0
    # It has not landed, and a body need not leave it time to form again.
    not_flown = {Promise.LANDING, Promise.FINISH, Promise.SPOT, Promise.SHAPE}
    failures = [promise.value for promise in promises.broken(flight) if promise not in not_flown]
    failures += ["not arrived"] * (seconds == math.inf) + ["cut short"] * bool(order.failure)
    return Result(failures, closest, to_body, seconds)


def _time_to_arrive(scenario, log):
    """Drones that the step does not name must be back at their starts."""
    (step,) = scenario.steps
    named = dict(step.places)
    goals = [named.get(drone.name, drone.start) for drone in scenario.drones]
    times = log.column("time")
    is_away = norm(log.column("positions") - goals).max(axis=1) > ARRIVED
    if is_away[-1]:
        return math.inf
    formation_began = next(frame.time for frame in log.frames if frame.phase == "formation")
    return float(times[np.flatnonzero(is_away).max(initial=0) + 1] - formation_began - step.at)
