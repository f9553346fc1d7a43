"""Time to form with tuned gains, against the paper's gains and against a lower bound.

./run python benchmarks/forming.py
"""

import time

import common
import numpy as np

from symform_ros.control.responses import step_response
from symform_ros.sim.trials import judge, seeded_batch

TRIALS = 100
PLACE = "formation.center=[0,0,10]"
TILT = "formation.rpy_deg=[42,0,0]"
CASES = [
    ("hexagon", TILT, "control.gains=[0.5]"),
    ("hexagon", TILT),
    *((shape,) for shape in ("tetrahedron", "cube", "icosahedron", "dome", "polygon:24")),
]


def lower_bound(design, starts):
    """The time in which the last drone could reach its slot, at full command and never braking."""
    vehicle, speed = design.plant.vehicle, design.scenario.control.max_speed
    runs = design.formation.targets(starts) - starts
    slack = design.scenario.formation.tolerance * design.formation.edge
    climb, descent = min(speed, vehicle.max_climb), min(speed, vehicle.max_descent)
    level = (np.hypot(runs[:, 0], runs[:, 1]).max() - slack) / min(speed, vehicle.max_level)
    vertical = max((runs[:, 2].max() - slack) / climb, (-runs[:, 2].min() - slack) / descent)
    times = np.arange(0, 30, 0.01)
    covered = np.cumsum(step_response(vehicle, times), axis=-1) * 0.01  # per m/s of command
    return max(np.interp(level, covered[0], times), np.interp(vertical, covered[1], times))


def fly(case):
    design, began = common.design_for(case[0], PLACE, *case[1:]), time.perf_counter()
    gains = design.gains
    tuning = time.perf_counter() - began
    batch = seeded_batch(design, range(TRIALS))
    bound = np.median([lower_bound(design, starts) for starts in batch.positions])
    outcomes = judge(design, batch, 150, settle=3)
    median = np.median([np.inf if o.time_to_form is None else o.time_to_form for o in outcomes])
    unwatched = common.design_for(case[0], PLACE, *case[1:], "safety.watchdog=false")
    careless = judge(unwatched, seeded_batch(unwatched, range(TRIALS)), 150, settle=2)
    caution = median / np.median([outcome.time_to_form or np.inf for outcome in careless]) - 1
    name = case[0] + ("" if gains.lead else ", the paper's gains")
    formed = sum(outcome.succeeded(0.8) for outcome in outcomes)
    return name, formed, median, bound, f"{caution:.0%}", design.margins.gain, tuning


if __name__ == "__main__":
    common.print_row(
        "Shape",
        "Formed",
        "Median, s",
        "Bound, s",
        "Caution costs",
        "Gain margin",
        "Tuning, s",
    )
    rows = list(common.in_parallel(fly, CASES))
    for row in rows:
        common.print_row(*row)
    print(f"Tuned over the paper's: {rows[1][2] / rows[0][2]:.2f}")
