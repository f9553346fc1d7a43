"""What the benchmarks share."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))


def design_for(shape, *overrides):
    from symform_ros.scenario.design import Design
    from symform_ros.scenario.load import parse_scenario

    return Design.of(parse_scenario(f"formation: {{shape: '{shape}'}}", overrides))


def in_parallel(function, jobs):
    with ProcessPoolExecutor() as pool:
        yield from pool.map(function, jobs)


def print_row(*cells):
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
