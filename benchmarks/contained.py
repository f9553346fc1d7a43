"""Whole missions under laws that try to cause a collision, judged on true positions.

Each failure is printed as a scenario file, with the --law that flies it again.
"""

import argparse
import random
import sys
from pathlib import Path

import common
import numpy as np
from random_missions import (
    HORIZONTAL,
    MIN_DISTANCE,
    STACKED,
    as_text,
    drones_on_pads,
    end_of_moves,
    pair_distances,
)

from symform_ros.planning.design import Design
from symform_ros.safety.limits import FLOOR, MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.laws import with_law
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

FIRST_FRESH_SEED = 5_000_000  # tests and tuning use only lower ones
LAWS = ("Ram", "Dive", "Escape", "Noise", "BangBang")
FILE = Path(__file__).with_name("bad_laws.py")
LIMITS = {"drone": MIN_DISTANCE, "obstacle": MIN_DISTANCE / 2, "fence": 0.0, "floor": 0.0}  # m
MAX_MISSION_TIME = 200  # s


def mission(seed):
    """Return a law and a scenario file: a room with up to two obstacles, and perhaps a move."""
    rng = random.Random(seed)
    shape, count = rng.choice([*HORIZONTAL.items(), *STACKED.items()])
    side = rng.choice([4, 6])
    params = {"seed": seed, "half_period": rng.choice([0.1, 0.4, 0.7, 1.0, 1.5])}
    if rng.random() < 0.3:
        params["only"] = rng.randrange(count)
    room = {"fence_min": [-side, -side, 0.3], "fence_max": [side, side, 6]}
    scenario = {
        "formation": {"shape": shape},
        "control": {"law_params": params},
        "avoidance": room,
        "poses": {"source": "vicon_receiver"},
        "drones": drones_on_pads(rng, count),
        "sim": {
            "duration": 8,
            "seed": seed,
            "nodes": ("ground", "onboard")[seed // 2 % 2],
            "network": ("good", "busy")[seed % 2],
            "pose_noise": rng.choice([0, 0.001]),
        },
    }
    obstacles = [_obstacle(rng) for _ in range(rng.randint(0, 2))]
    steps = rng.choice([[], [], [{"at": 2, "center": [1.5, 0, 3], "speed": 1.5}]])
    busier = scenario | {"avoidance": room | {"obstacles": obstacles}, "steps": steps}
    return LAWS[seed % len(LAWS)], as_text(scenario if end_of_moves(busier) is None else busier)


def _obstacle(rng):
    x, y = rng.sample([rng.choice([-3.1, 3.1]), round(rng.uniform(-3, 3), 1)], 2)
    crate = [[x - 0.4, y - 0.4, 0], [x + 0.4, y + 0.4, rng.choice([1, 2.5])]]
    return rng.choice([{"cylinder": [x, y, 0.3]}, {"box": crate}])


def fly(seed):
    """Return the least distance to each kind of limit, in m, and whether all drones came down."""
    law, text = mission(seed)
    scenario = with_law(parse_scenario(text), f"{FILE}:{law}")
    return least_distances(scenario, SimulatedFlight(Design.of(scenario)))


def least_distances(scenario, flight):
    """Fly to the end, and return the same."""
    while not flight.finished and flight.world.now < MAX_MISSION_TIME:
        flight.step()
    positions = flight.log.column("positions")
    gaps = scenario.limits.fence_gaps(positions) + MARGIN
    under_the_law = np.isin(flight.log.column("phases"), ("formation", "hold"))
    for fault in scenario.sim.faults:  # a faulty drone may come down
        under_the_law[:, scenario.index_of(fault.drone)] = False
    least = {
        "drone": pair_distances(positions).min(),
        "obstacle": Obstacles(scenario.limits.obstacles).clearance(positions).min(),
        "fence": np.delete(gaps, FLOOR, axis=-1).min(),
        "floor": gaps[..., FLOOR][under_the_law].min(),
    }
    for index, body in enumerate(scenario.bodies):  # as an obstacle, for a drone in the air
        gaps = np.linalg.norm(positions - flight.log.column("bodies")[:, index, None], axis=-1)
        is_flying = positions[..., 2] > scenario.limits.fence_min[2]
        least["obstacle"] = min(least["obstacle"], gaps[is_flying].min() - body.radius)
    is_down = not any(autopilot.armed for autopilot in flight.world.autopilots)
    return {kind: float(distance) for kind, distance in least.items()}, is_down


def failures_of(result):
    least, is_down = result
    breaches = [f"{kind}: {least[kind]:.2f} m" for kind in LIMITS if least[kind] < LIMITS[kind]]
    return breaches + ["not down"] * (not is_down)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="?", type=int, default=300)
    parser.add_argument("first_seed", nargs="?", type=int, default=FIRST_FRESH_SEED)
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.missions)
    by_law = {}
    for seed, result in zip(seeds, common.in_parallel(fly, seeds), strict=True):
        law, text = mission(seed)
        by_law.setdefault(law, []).append(result)
        if failures := failures_of(result):
            print(f"# Seed {seed}, --law {FILE}:{law}: {'; '.join(failures)}\n{text}", flush=True)
    return print_table("Law", by_law)


def print_table(title, by_law):
    """Print a row for each list of results, and return the exit status."""
    common.print_row(title, "Missions", "Failed", *(f"Least to the {kind}, m" for kind in LIMITS))
    failed = {law: sum(map(bool, map(failures_of, results))) for law, results in by_law.items()}
    for law, results in by_law.items():
        nearest = (min(least[kind] for least, _ in results) for kind in LIMITS)
        common.print_row(law, len(results), failed[law], *nearest)
    return int(any(failed.values()))


if __name__ == "__main__":
    sys.exit(main())
