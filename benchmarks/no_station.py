"""aclswarm's benchmark, with the station lost as the drones lift off.

    ./run python benchmarks/no_station.py [TRIALS [FIRST_SEED]]

The task is that of Lusk et al., "A Distributed Pipeline for Scalable, Deconflicted Formation
Flying" (2020). Thirty drones start in 20 by 20 m, and fly two random shapes in 15 by 15 by 2 m.
"""

import math
import random
import statistics
import sys

import common
import numpy as np
from random_missions import FIRST_FRESH_SEED, as_text

from symform_ros.planning.design import Design
from symform_ros.planning.timeline import timeline
from symform_ros.report import metrics
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

DRONES = 30
SPEED = 0.5  # m/s
MIN_DISTANCE = 1.2  # m
START_SPACING = 1.5  # m
SHAPE_SPACING = 2.0  # m
HEIGHT = 3.0  # m, of each shape's centre
REST = 5.0  # s from the planned end of each move to the next, or to the landing


def scattered(rng, size, spacing):
    """Return random points in a box about the origin, no two of them closer than `spacing`."""
    points = []
    while len(points) < DRONES:
        point = [round(rng.uniform(-side / 2, side / 2), 2) + 0.0 for side in size]
        if all(math.dist(point, other) >= spacing for other in points):
            points.append(point)
    return points


def planned_end(scenario):
    return float(timeline(parse_scenario(as_text(scenario)))[-1].route.motion.end)


def scenario_of(seed):
    """No draw is rejected for being hard to fly."""
    rng = random.Random(f"no station {seed}")
    starts = scattered(rng, (20, 20, 0), START_SPACING)
    first, second = (scattered(rng, (15, 15, 2), SHAPE_SPACING) for _ in range(2))
    scenario = {
        "formation": {"points": first, "center": [0, 0, HEIGHT]},
        "control": {"coordinator": "elected", "max_speed": SPEED},
        "avoidance": {"min_distance": MIN_DISTANCE},
        "poses": {"source": "vicon_receiver"},
        "safety": {"without_station": "continue"},
        "drones": [{"name": f"px4_{n}", "start": start} for n, start in enumerate(starts, 1)],
        "sim": {
            "seed": seed,
            "nodes": "onboard",
            "network": "good",
            "faults": [{"kind": "coordinator_loss", "phase": "takeoff", "at": 0.5}],
        },
    }
    scenario["steps"] = [{"at": round(planned_end(scenario) + REST, 1), "points": second}]
    scenario["sim"]["duration"] = round(planned_end(scenario) + REST, 1)
    return scenario


def time_to_form(log, series, frames):
    """Return the s from the first of some frames until the shape is formed and stays so."""
    unformed = frames[~(series.miss[frames] <= 1)]
    if not len(frames) or frames[-1] in unformed:
        return math.inf
    return log.frames[unformed.max(initial=frames[0])].time - log.frames[frames[0]].time


def fly(seed):
    log = SimulatedFlight(Design.of(parse_scenario(as_text(scenario_of(seed))))).run()
    series = metrics.measure(log)
    outcome = metrics.judge(log, series)
    epochs = log.column("epoch")
    is_second = epochs == epochs[-1]
    times = [
        time_to_form(log, series, np.flatnonzero(series.forming & mask))
        for mask in (~is_second, is_second)
    ]
    passed = not outcome.broken(MIN_DISTANCE) and max(times) < math.inf
    return passed, *times, outcome.min_separation, outcome.edge_error, " ".join(outcome.leaders)


def main(trials=20, first_seed=FIRST_FRESH_SEED):
    seeds = range(first_seed, first_seed + trials)
    titles = "First shape, s", "Second, s", "Closest, m", "Edge error", "Leaders"
    common.print_row("Seed", "Passed", *titles)
    rows = []
    for seed, row in zip(seeds, common.in_parallel(fly, seeds), strict=True):
        common.print_row(seed, *row)
        rows.append(row)
    passed, *columns, _ = zip(*rows, strict=True)
    for label, summary in (("Least", min), ("Median", statistics.median), ("Most", max)):
        common.print_row(label, f"{sum(passed)} of {trials}", *map(summary, columns), "")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
