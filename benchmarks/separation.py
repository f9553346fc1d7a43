"""Seeded runs with 100 ms of pose delay: does anyone come too close, and does anyone get stuck?

python benchmarks/separation.py [RUNS=10000] [MODE=barrier]

Under the barrier, one run in a hundred more is a whole mission that travels past pillars, and
spins or morphs on the way.
"""

import math
import random
import sys
from contextlib import suppress

import common
import numpy as np

from symform_ros.errors import InputError
from symform_ros.report import metrics
from symform_ros.scenario.design import designs, objections
from symform_ros.sim.batch import Batch
from symform_ros.sim.rehearsal import Rehearsal
from symform_ros.sim.trials import judge, seeded_batch

SHAPES = [
    "triangle", "square", "tetrahedron", "square_pyramid", "hexagon", "octahedron", "prism:3",
    "J13", "cube", "antiprism:4", "decagon", "icosahedron", "cuboctahedron", "prism:6", "J27",
    "polygon:16", "dodecahedron", "dome", "rhombicuboctahedron", "icosidodecahedron",
]  # fmt: skip
TRAVELLERS = 13  # the first so many of those also fly journeys
HOSTILE = ["swapped", "line", "stack"]
MIN_DISTANCE = 0.8
PATIENCE = {"barrier": 180, "potential": 30}  # s; the potential's near misses all come early


def hostile_start(kind, formation, chance):
    """Return starts in slot order that the fixed numbering makes as awkward as possible."""
    count = len(formation)
    if kind == "swapped":  # every drone stands on the far side of the formation's vertical axis
        spots = formation.points * (-1, 1, 1)
    else:
        axis = (0, 0, 1) if kind == "stack" else (1, 0, 0)
        spots = np.outer(chance.permutation(count) - (count - 1) / 2, axis) * 1.3
    # Some starts are exactly symmetric, which is the worst case for a stand-off.
    jitter = chance.choice([0, 0.02, 0.1]) * chance.uniform(-1, 1, spots.shape)
    return spots + jitter + formation.center


def fly(job):
    shape, kind, runs, mode = job
    design = common.design_for(
        shape, "poses.delay=0.1", "formation.center=[0,0,30]", f"avoidance.mode={mode}"
    )
    if kind == "optimal":
        batch = seeded_batch(design, range(runs))
    else:
        chances = [np.random.default_rng(seed) for seed in range(runs)]
        starts = [hostile_start(kind, design.formation, chance) for chance in chances]
        batch = Batch(design, np.array(starts), chances)
    least = np.full(runs, np.inf)
    while True:  # until every world has settled, upright or inside out
        outcomes = judge(design, batch, 5)
        least = np.minimum(least, [outcome.min_separation for outcome in outcomes])
        errors = design.formation.errors(batch.positions)
        settled = np.maximum(errors.edge, errors.worst_drone / design.formation.edge) <= 0.025
        formed, inverted = np.array([o.formed for o in outcomes]), settled & errors.inverted
        if (formed | inverted).all() or batch.time >= PATIENCE[mode]:
            return shape, kind, runs, least, formed, inverted, batch.time


def journey(seed):
    """Return a design that `check` accepts."""
    dice = random.Random(seed)
    shape = SHAPES[seed % TRAVELLERS]
    count = len(common.design_for(shape).formation)
    while True:
        pillars = [
            {"cylinder": [dice.uniform(6, 8), dice.uniform(-3, 3), dice.uniform(0.1, 0.6)]}
            for _ in range(dice.choice([1, 2]))
        ]
        change = dice.choice([{"spin_deg_s": 25, "duration": 4}, {"shape": f"polygon:{count}"}])
        travel = {"at": 4, "center": [14, dice.uniform(-3, 3), dice.uniform(3, 5)]}
        steps = [travel, {"at": dice.uniform(4, 11), **change}]
        settings = f"avoidance.obstacles={pillars}", f"steps={steps}", "sim.duration=20"
        with suppress(InputError):
            design = common.design_for(shape, "poses.delay=0.1", *settings)
            if not objections(designs(design.scenario)):
                return design


def travel(seed):
    log = Rehearsal(journey(seed)).run()
    outcome = metrics.judge(log, metrics.measure(log))
    if not (outcome.succeeded(MIN_DISTANCE) and outcome.is_whole):
        print(f"Journey {seed}: {outcome} {log.events}", file=sys.stderr)
    return outcome


def print_journeys(count):
    outcomes = list(common.in_parallel(travel, range(count)))
    common.print_row("Journeys", "Too close", "Closest, m", "To a pillar, m", "Arrived and formed")
    common.print_row(
        count,
        sum(o.too_close(MIN_DISTANCE) or o.grazed(MIN_DISTANCE) for o in outcomes),
        min(outcome.min_separation for outcome in outcomes),
        min(outcome.min_clearance for outcome in outcomes),
        sum(outcome.formed and outcome.is_whole for outcome in outcomes),
    )


def main(runs=10_000, mode="barrier"):
    each = int(runs) // len(SHAPES)
    hostile = math.ceil(each / 4 / len(HOSTILE))
    counts = {"optimal": each - hostile * len(HOSTILE), **dict.fromkeys(HOSTILE, hostile)}
    jobs = [(shape, kind, n, mode) for shape in SHAPES[::-1] for kind, n in counts.items()]
    results = []
    for result in common.in_parallel(fly, jobs):
        shape, kind, n, least, formed, inverted, time = result
        print(
            shape,
            kind,
            n,
            f"{least.min():.3f} m",
            formed.sum(),
            inverted.sum(),
            f"{time:.0f} s",
            file=sys.stderr,
        )
        results.append(result)
    common.print_row("Starts", "Runs", "Too close", "Closest, m", "Formed", "Inverted", "Unsettled")
    for kind in counts:
        least, formed, inverted = (
            np.concatenate([result[i] for result in results if result[1] == kind])
            for i in (3, 4, 5)
        )
        too_close, stuck = (least < MIN_DISTANCE).sum(), (~formed & ~inverted).sum()
        common.print_row(
            kind, len(least), too_close, least.min(), formed.sum(), inverted.sum(), stuck
        )
    if mode == "barrier":
        print_journeys(math.ceil(int(runs) / 100))


if __name__ == "__main__":
    main(*sys.argv[1:])
