"""`check`'s verdict against the simulator, over seeded shapes, gains, delays and vehicles.

    ./run python benchmarks/verdicts.py

The simulator's answer: the formation is nudged and flown for a minute without avoidance. It has
diverged if the drones move more in the last ten seconds than in the ten after the first. For a
slower vehicle, those times are longer in proportion.
"""

from collections import Counter

import common
import numpy as np
from vehicle_missions import TUNINGS

from symform_ros.shapes.catalogue import list_shapes
from symform_ros.sim.batch import Batch

CASES = 300  # on the default vehicle, and then half as many on those that are described
VEHICLES = [*(f"{{slowness: {factor}}}" for factor in (0.5, 1.6, 2, 3)), *TUNINGS.values(), "x500"]
SHAPES = [entry.name for entry in list_shapes() if entry.drones <= 24]


def compare(seed):
    chance = np.random.default_rng(seed)
    shape = f"polygon:{chance.integers(3, 20)}" if chance.random() < 0.3 else chance.choice(SHAPES)

    vehicle = "px4" if seed < CASES else VEHICLES[seed % len(VEHICLES)]
    usual = common.design_for(shape, f"vehicle={vehicle}")
    slowness = usual.plant.vehicle.slowness

    def spread(low, high):
        return np.exp(chance.uniform(np.log(low), np.log(high)))

    largest_face = max(map(len, usual.formation.faces))
    gains = [spread(0.08, 1.5) for _ in range(1 + (largest_face > 3 and chance.random() < 0.3))]
    design = common.design_for(
        shape,
        f"vehicle={vehicle}",
        "avoidance.mode=none",
        "safety.watchdog=false",
        "formation.center=[0,0,100]",
        f"formation.rpy_deg=[{chance.choice([0, 42, 90])},0,0]",
        f"control.gains=[{', '.join(str(gain / slowness) for gain in gains)}]",
        f"control.size_gain_deg={spread(1, 15)}",
        f"control.center_gain={spread(0.1, 2) / slowness}",
        f"control.lead={chance.choice([0, 0.4])}",
        f"control.bias_gain={chance.choice([0, 0, 0.6, 2]) / slowness}",
        f"control.lag={chance.choice([0.1, 0.1, 0.4])}",
        f"control.size={chance.choice(['consensus', 'consensus', 'local'])}",
        f"poses.delay={chance.choice([0, 0.02, 0.1])}",
    )
    formation = design.formation
    start = formation.points + formation.center + chance.normal(0, 0.003, formation.points.shape)
    batch, speeds = Batch(design, start[None], [chance]), []
    ten = round(500 * max(slowness, 1))  # steps in ten seconds
    while len(speeds) < 6 * ten and not (speeds and speeds[-1] > 1):
        batch.step()
        speeds.append(np.abs(batch.command).max())
    diverged = speeds[-1] > 1 or max(speeds[-ten:]) > max(*speeds[ten : 2 * ten], 1e-6)
    if bool(design.instability) != diverged:
        margin = f"gain margin {design.margins.gain:.2f}"
        print(f"seed {seed}: {shape}, {vehicle}, {margin}. {design.instability}")
    return (
        "default" if seed < CASES else "described",
        "unstable" if design.instability else "stable",
        "diverges" if diverged else "settles",
    )


if __name__ == "__main__":
    common.print_row("Vehicle", "Verdict", "Simulator", "Cases")
    outcomes = Counter(common.in_parallel(compare, range(CASES + CASES // 2)))
    for outcome, count in sorted(outcomes.items()):
        common.print_row(*outcome, count)
