"""The simulator's speed, in simulated drone-seconds per CPU second, and how it scales.

    ./run python benchmarks/simulator.py [PYTHON]

PYTHON is an interpreter that has crazyflow or rotorpy installed; they are then measured too.
"""

import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import common

from symform_ros.sim.rehearsal import Rehearsal
from symform_ros.sim.trials import run_trials


def speed():
    design = common.design_for(
        "hexagon", "formation.center=[0,0,10]", "formation.rpy_deg=[42,0,0]", "sim.duration=20"
    )
    design.gains  # noqa: B018  tuning is not part of the measure
    for trials in (1, 1000):
        began = time.process_time()
        run_trials(design, trials, workers=1)
        common.print_row(
            "symform, formation phase",
            trials,
            round(trials * 6 * 20 / (time.process_time() - began)),
        )
    began = time.process_time()
    log = Rehearsal(design).run()
    common.print_row(
        "symform, whole mission", 1, round(6 * log.frames[-1].time / (time.process_time() - began))
    )


def scaling(count):
    """Return ms per step of the whole mission in its formation phase, and peak MB of arrays."""
    tracemalloc.start()
    rehearsal = Rehearsal(common.design_for(f"polygon:{count}", "sim.duration=40"))
    while not rehearsal.pilots.forming.all():
        rehearsal.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    began = time.process_time()
    for _ in range(100):
        rehearsal.step()
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return 10 * (time.process_time() - began), peak / 1e6, resident


if __name__ == "__main__":
    common.print_row("Simulator", "Worlds", "Drone-seconds per CPU second")
    speed()
    for python in sys.argv[1:]:
        subprocess.run([python, Path(__file__).with_name("other_simulators.py")], check=True)
    common.print_row("Measure", "100 drones", "1,000 drones", "Ratio")
    small, large = (next(common.in_parallel(scaling, [count])) for count in (100, 1000))
    for title, a, b in zip(
        ("ms per step", "Peak allocated, MB", "Peak resident, MB"), small, large, strict=True
    ):
        common.print_row(title, a, b, b / a)
