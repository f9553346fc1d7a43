"""Time to form with tuned gains, against the paper's gains and against a lower bound.

./run python benchmarks/forming.py
"""

import time

import common
import numpy as np

from symform_ros.sim.quadcopter import GRAVITY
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
    """The farthest drone's straight run to its slot: full speed, at 45 degrees of tilt."""
    distance = np.linalg.norm(design.formation.targets(starts) - starts, axis=1).max()
    speed = design.scenario.control.max_speed
    if distance < speed**2 / GRAVITY:
        return 2 * np.sqrt(distance / GRAVITY)
    return distance / speed + speed / GRAVITY


def fly(case):
    design, began = common.design_for(case[0], PLACE, *case[1:]), time.perf_counter()
    gains = design.gains
    tuning = time.perf_counter() - began
    batch = seeded_batch(design, range(TRIALS))
    bound = np.median([lower_bound(design, starts) for starts in batch.positions])
    outcomes = judge(design, batch, 150, settle=5)
    median = np.median([np.inf if o.time_to_form is None else o.time_to_form for o in outcomes])
    name = case[0] + ("" if gains.lead else ", the paper's gains")
    formed = sum(outcome.succeeded(0.8) for outcome in outcomes)
    return name, formed, median, bound, median / bound, design.margins.gain, tuning


if __name__ == "__main__":
    common.print_row(
        "Shape", "Formed", "Median, s", "Lower bound, s", "Ratio", "Gain margin", "Tuning, s"
    )
    rows = list(common.in_parallel(fly, CASES))
    for row in rows:
        common.print_row(*row)
    print(f"Tuned over the paper's: {rows[1][2] / rows[0][2]:.2f}")
