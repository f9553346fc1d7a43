"""The broad phase saves work, and never changes a command."""

import numpy as np
import pytest

from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.safety._broad_phase import BroadPhase
from symform_ros.safety.constraints import StaticConstraints
from symform_ros.safety.filter import SafetyFilter
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Solid
from symform_ros.safety.traffic import Traffic

SOLIDS = (Solid.cylinder(3, 2, 0.4), Solid((-5, -4, 0), (-3, -3, 3)))
FIELD = ((-9, -7), (7, -8), (9, 6), (-6, 8))


def random_limits(rng):
    return Limits(
        fence_min=(-8, -8, 0.3),
        fence_max=(8, np.inf, 7),
        obstacles=SOLIDS[: rng.integers(3)],
        fence_polygon=FIELD if rng.random() < 0.5 else (),
        coast_time=rng.choice([0.0, 0.4, 2.0]),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_command_that_it_clears_meets_every_constraint(seed):
    rng = np.random.default_rng(seed)
    limits = random_limits(rng)
    broad_phase = BroadPhase(limits)
    constraints = StaticConstraints(limits, response_ratio=rng.uniform(1, 3))
    slack = []
    rows = 1 + seed % 2
    for tick in range(1500):
        if tick % 4 == 0:
            position = rng.uniform((-8, -8, 0), (8, 8, 7), (rows, 3))
        position = position + rng.normal(0, 0.5, (rows, 3))
        stop = position + rng.normal(0, rng.choice([0.01, 0.7]), (rows, 3))
        command, planned = rng.normal(0, 0.7, (2, rows, 3))
        floor = True if rng.random() < 0.5 else rng.random(rows) < 0.5
        slowness = rng.uniform(1, 2, rows)
        error = rng.uniform(0, 0.8, (rows, 2)) if rng.random() < 0.3 else None
        assert broad_phase.least_gap(stop) <= broad_phase.gaps(stop).min() + 1e-9
        if broad_phase.clears(command, position, stop, floor, slowness, error):
            normals, bounds = constraints.normals_and_bounds(
                position, stop, floor, slowness, planned if rng.random() < 0.5 else None, error
            )
            slack.append(((normals * command[:, None]).sum(axis=-1) - bounds).min())
    assert len(slack) > 100
    assert 0 <= min(slack) < 0.2  # and so it is not merely cautious


@pytest.mark.parametrize("seed", range(6))
def test_the_filter_gives_the_same_commands_without_it(seed):
    rng = np.random.default_rng(seed)
    limits = random_limits(rng)
    quick, thorough = (SafetyFilter(limits, VEHICLES["px4"], np.array([0]), 3) for _ in range(2))
    thorough._broad_phase.clears = lambda *arguments: False
    yes = np.array([True])
    constrained = 0
    for _ in range(400):
        position = rng.uniform((-7, -7, 1), (7, 7, 6)) + rng.normal(0, 2, (3, 3)) * [[0], [1], [1]]
        velocity, planned, nominal = rng.normal(0, 0.5, (3, 3, 3))
        traffic = Traffic(position, velocity, planned=planned, intended=planned)
        commands = []
        for each in (quick, thorough):
            each.observe(traffic, PERIOD, 0.6, yes)
            commands.append(each.command(nominal[:1], traffic, np.array([[1, 2]]), yes))
        assert np.array_equal(*commands)
        assert quick.interventions() == thorough.interventions()
        constrained += quick.interventions() != [None]
    assert 20 < constrained < 380
