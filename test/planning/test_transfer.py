"""Routes to places of the drones' own."""

import numpy as np
import pytest
from helpers import scenario_of

from symform_ros.arrays import norm
from symform_ros.control.proximity import separation
from symform_ros.control.spline import KNOT_SPACING, spline_at
from symform_ros.errors import InputError
from symform_ros.planning.transfer import from_rest_to_rest, transfer
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario._envelope import vehicle_envelope

ROOM = ("avoidance.fence_min=[-5, -5, 0.3]", "avoidance.fence_max=[5, 5, 4]")
PILLAR = "avoidance.obstacles=[{cylinder: [3, 0, 0.5]}]"


def flown(positions):
    return spline_at(positions, np.arange(0, (len(positions) + 1) * KNOT_SPACING + 0.05, 0.05))


def assert_flyable(scenario, positions):
    limits = vehicle_envelope(scenario)
    velocity = np.diff(positions[[0, *range(len(positions)), -1]], axis=0) / KNOT_SPACING
    assert norm(velocity).max() <= limits.speed
    assert velocity[..., 2].min() >= -limits.descent
    assert norm(np.diff(velocity, axis=0)).max() / KNOT_SPACING <= limits.acceleration


@pytest.mark.parametrize("seed", range(12))
def test_random_routes_keep_every_clearance_and_limit(seed):
    scenario = scenario_of("triangle", *ROOM, PILLAR)
    obstacles = Obstacles(scenario.limits.obstacles)
    rng = np.random.default_rng(seed)
    grid = np.array([(x, y, z) for x in range(-4, 5, 2) for y in range(-4, 5, 2) for z in (1, 3)])
    grid = grid[obstacles.clearance(grid) > 0.7].astype(float)
    count = rng.integers(2, 10)
    starts, goals = (grid[rng.choice(len(grid), count, replace=False)] for _ in range(2))
    positions = transfer(scenario, starts, goals)
    assert positions[[0, -1]] == pytest.approx(np.array([starts, goals]), abs=1e-3)
    assert separation(flown(positions)).min() > 1.0
    assert obstacles.clearance(flown(positions)).min() > 0.6
    assert scenario.limits.fence_gaps(flown(positions)).min() > -0.05
    assert_flyable(scenario, positions)


def test_a_drone_that_is_in_the_way_and_not_named_stays_put():
    starts = np.array([(-3.0, 0, 2), (0, 0, 2), (3, 0, 2)])
    positions = transfer(scenario_of("triangle"), starts, starts[::-1])
    assert np.ptp(positions[:, 1], axis=0) == pytest.approx([0, 0, 0])
    assert separation(flown(positions)).min() > 1.05


def test_a_speed_and_a_duration_are_kept_to():
    scenario = scenario_of("triangle")
    starts = np.array([(0.0, 0, 2)])
    slow = transfer(scenario, starts, starts + (6, 0, 0), speed=0.5)
    assert norm(np.diff(slow, axis=0)).max() / KNOT_SPACING == pytest.approx(0.5, rel=0.03)
    assert (len(transfer(scenario, starts, starts + 1, duration=9)) + 1) * KNOT_SPACING == 9


def test_two_that_cannot_pass_in_a_corridor_are_refused():
    narrow = ("avoidance.fence_min=[-5, -0.4, 1.1]", "avoidance.fence_max=[5, 0.4, 1.9]")
    drones = "drones=[{name: a, start: [-2, 0, 0]}, {name: b, start: [2, 0, 0]}]"
    line = "formation={points: [[0, 0, 0], [4, 0, 0]], center: [0, 0, 1.5]}"
    starts = np.array([(-2.0, 0, 1.5), (2, 0, 1.5)])
    with pytest.raises(InputError, match="no routes were found"):
        transfer(scenario_of("triangle", line, drones, *narrow), starts, starts[::-1])


def test_a_trajectory_that_starts_at_speed_gets_ramps_and_keeps_its_path():
    scenario = scenario_of("triangle")
    angles = np.linspace(0, 2 * np.pi, 33)
    circle = np.stack([2 * np.cos(angles), 2 * np.sin(angles), 2 + 0 * angles], axis=-1)[:, None]
    ramped = from_rest_to_rest(scenario, circle)
    assert ramped[[0, -1]] == pytest.approx(circle[[0, -1]])
    assert norm(ramped[..., :2]) == pytest.approx(2, abs=0.02)
    assert_flyable(scenario, ramped)
