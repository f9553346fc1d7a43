"""The safety filter, its solver, and the paper's avoidance laws."""

import numpy as np
import pytest
from helpers import design_of
from scipy.optimize import nnls
from scipy.spatial.distance import cdist, pdist

from symform_ros.control.proximity import nearest, separation
from symform_ros.control.vehicle import PERIOD, VEHICLES, Vehicle
from symform_ros.safety.avoidance import directions, potential_push, tanh_push
from symform_ros.safety.filter import SafetyFilter
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles, Solid
from symform_ros.safety.solver import project
from symform_ros.safety.stopping_points import MAX_CORRECTION
from symform_ros.safety.traffic import Traffic
from symform_ros.sim.batch import Batch
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.trials import fly_batch, run_trials

HIGH = "formation.center=[0,0,20]", "poses.delay=0.1"


def pair(distance):
    return directions(np.array([[[distance, 0.0, 0.0]]]), np.ones((1, 1)))


def test_the_potential_is_the_papers_force_while_closing():
    closing = np.array([[[-1.0, 0, 0]]])
    assert potential_push(*pair(0.7), closing, 0.4, 1.2)[0] == pytest.approx([0.25 / 0.09, 0, 0])
    assert not potential_push(*pair(0.7), -closing, 0.4, 1.2).any()
    assert not potential_push(*pair(1.3), closing, 0.4, 1.2).any()


@pytest.mark.parametrize("distance", [0.0, 1e-12, 0.2, 0.4])
def test_the_potential_stays_finite_and_repels_inside_r1(distance):
    assert 0 < potential_push(*pair(distance), np.zeros((1, 1, 3)), 0.4, 1.2)[0, 0] < np.inf


def test_the_tanh_law_is_the_papers():
    assert tanh_push(*pair(0.8), 1.2, 1.65, 0.9)[0] == pytest.approx(
        [1.2 * np.tanh(0.85) * 0.8, 0, 0]
    )
    assert not tanh_push(*pair(1.0), 1.2, 1.65, 0.9).any()


def test_projection_is_safe_and_nearly_the_least_change():
    rng = np.random.default_rng(0)
    normals = rng.normal(size=(300, 6, 3))
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    bounds = -rng.uniform(0, 2, (300, 6))
    nominal = rng.normal(0, 1.5, (300, 3))
    command = project(nominal, normals, bounds)
    assert (np.einsum("rkj,rj->rk", normals, command) - bounds).min() > -0.06
    errors = []
    for a, b, u, found in zip(normals, bounds, nominal, command, strict=True):
        system = np.vstack([a.T, b - a @ u])  # least distance, by Lawson and Hanson's reduction
        residual = system @ nnls(system, np.eye(4)[3])[0] - np.eye(4)[3]
        errors.append(np.linalg.norm(u - residual[:3] / residual[3] - found))
    assert np.percentile(errors, 95) < 0.1


@pytest.mark.parametrize("count", [5, 200])
def test_proximity_matches_brute_force(count):
    worlds = np.random.default_rng(0).normal(size=(2, count, 3))
    assert separation(worlds) == pytest.approx([pdist(world).min() for world in worlds])
    expected = np.argsort(cdist(worlds[1], worlds[1]), axis=1)[:, 1:4]
    assert (np.sort(nearest(worlds, 3)[1]) == np.sort(expected)).all()


def fly_past(
    nominal, other_start, other_velocity=(0, 0, 0), uncooperative=False, limits=None, seconds=10
):
    """Fly one drone on a fixed command, past another that takes no notice. Return both paths."""
    safety_filter = SafetyFilter(limits or Limits(), VEHICLES["px4"], np.array([0]), 2)
    bodies = Quadcopters(VEHICLES["px4"], np.array([(0, 0, 20.0), other_start]))
    path = []
    all_drones = np.array([True])
    for _ in range(round(seconds / PERIOD)):
        path.append(bodies.position.copy())
        traffic = Traffic(path[-1], bodies.velocity.copy(), None, np.array([False, uncooperative]))
        safety_filter.observe(traffic, PERIOD, 0.6, all_drones)
        command = safety_filter.command(
            np.array([nominal], float), traffic, np.array([[1]]), all_drones
        )
        bodies.step(np.vstack([command, other_velocity]))
    return np.array(path)


@pytest.mark.parametrize("speed", [3, 10])
def test_a_drone_that_does_not_give_way_is_passed_at_a_distance(speed):
    path = fly_past((speed, 0, 0), (25, 0, 20), limits=Limits(max_speed=speed), seconds=15)
    assert separation(path).min() >= 0.8
    assert path[-1, 0, 0] > 27


def test_an_oncoming_uncooperative_drone_is_dodged():
    assert separation(fly_past((0, 0, 0), (8, 0, 20), (-2, 0, 0), uncooperative=True)).min() >= 0.8


def test_the_air_under_an_uncooperative_drone_is_vacated():
    path = fly_past((0, 0, 0), (0.1, 0, 26), uncooperative=True, seconds=3)
    assert np.hypot(*(path[-1, 0] - path[-1, 1])[:2]) >= 0.8


def test_a_drone_that_is_boxed_in_under_an_uncooperative_one_does_not_climb_towards_it():
    rows = np.arange(1)
    safety_filter = SafetyFilter(Limits(), Vehicle(), rows, 3)
    positions = np.array([[0, 0, 20], [-0.3, 0, 22], [1.2, 0, 19.9]])
    margins = np.array([0, 1.3, 0])
    traffic = Traffic(positions, np.zeros((3, 3)), margins, np.array([False, True, False]))
    safety_filter.observe(traffic, 0.02, 0.0, rows == 0)
    command = safety_filter.command(np.zeros((1, 3)), traffic, np.array([[1, 2]]), rows == 0)
    assert command[0, 0] > 0 and command[0, 2] < 1e-6


def test_a_drone_that_hovers_over_a_landed_one_keeps_its_place():
    limits = Limits(fence_min=(-9, -9, 0.3))
    rows = np.arange(1)
    safety_filter = SafetyFilter(limits, Vehicle(), rows, 2)
    commands = []
    for height in (0.0, 0.4):
        traffic = Traffic(np.array([[0.1, 0, 1.3 + height], [0, 0, height]]), np.zeros((2, 3)))
        safety_filter.observe(traffic, 0.02, 0.0, rows == 0)
        command = safety_filter.command(np.zeros((1, 3)), traffic, np.array([[1]]), rows == 0)
        commands.append(command[0, 0])
    assert commands == pytest.approx([0, 0.5])


def test_a_drone_slides_out_of_downwash():
    path = fly_past((0, 0, 0), (0.1, 0, 21.5))
    assert np.hypot(*(path[-1, 0] - path[-1, 1])[:2]) > 0.5


@pytest.mark.parametrize("seed", range(6))
def test_the_fence_holds(seed):
    limits = Limits(fence_min=(-6, -6, 16), fence_max=(6, 6, 24))
    path = fly_past(np.random.default_rng(seed).normal(0, 5, 3), (500, 0, 20), limits=limits)[:, 0]
    assert (path > limits.fence_min).all()
    assert (path < limits.fence_max).all()


@pytest.mark.parametrize("solid", [Solid.cylinder(0, 0, 0.1), Solid((0, 0, 0), (0.8, 0.8, 20))])
def test_no_corner_of_an_obstacle_is_cut_at_full_speed(solid):
    """Each drone, alone with the obstacle, chases a point that hops about it."""
    count = 40
    rng = np.random.default_rng(0)
    limits = Limits(obstacles=(solid,))
    safety_filter = SafetyFilter(limits, VEHICLES["px4"], np.arange(count), count + 1)
    bodies = Quadcopters(VEHICLES["px4"], np.array([(2, 0, 20.0)] * count + [(99, 0, 20)]))
    far_one = np.full((count, 1), count)
    all_drones = np.ones(count, dtype=bool)
    path = []
    for step in range(round(20 / PERIOD)):
        if step % round(1.5 / PERIOD) == 0:
            targets = rng.uniform((-2, -2, 18), (2, 2, 22), (count, 3))
        path.append(bodies.position[:count].copy())
        traffic = Traffic(bodies.position.copy(), bodies.velocity.copy())
        safety_filter.observe(traffic, PERIOD, 0.6, all_drones)
        command = safety_filter.command(3 * (targets - path[-1]), traffic, far_one, all_drones)
        bodies.step(np.vstack([command, (0, 0, 0)]))
    nearest_pass = Obstacles(limits.obstacles).clearance(np.array(path)).min()
    assert nearest_pass == pytest.approx(limits.standoff, abs=0.1)


def test_the_bias_estimate_cannot_wind_up():
    safety_filter = SafetyFilter(Limits(), VEHICLES["px4"], np.array([0]), 2)
    all_drones = np.array([True])
    stuck = Traffic(np.array([(0, 0, 5.0), (99, 0, 5)]), np.zeros((2, 3)))
    for _ in range(2000):
        safety_filter.observe(stuck, PERIOD, 0.6, all_drones)
        command = safety_filter.command(np.array([(1.0, 0, 0)]), stuck, np.array([[1]]), all_drones)
    assert command[0] == pytest.approx([1 + MAX_CORRECTION, 0, 0])


@pytest.mark.parametrize("shape", ["triangle", "hexagon", "icosahedron"])
def test_hostile_starts_untangle_without_a_near_miss(shape):
    design = design_of(shape, *HIGH)
    formation = design.formation
    rng = np.random.default_rng(0)
    places = 1.3 * (rng.permutation(len(formation)) - len(formation) / 2)
    starts = [
        formation.points * (-1, 1, 1),
        np.outer(places, (1, 0, 0)),
        np.outer(places, (0, 0, 1)),
    ]
    outcomes = fly_batch(design, Batch(design, np.array(starts) + formation.center, [rng] * 3), 60)
    assert min(outcome.min_separation for outcome in outcomes) >= 0.8
    assert max(outcome.edge_error for outcome in outcomes) < 0.025


def test_the_barrier_keeps_a_distance_that_the_potential_does_not():
    def too_close(mode):
        design = design_of(
            "cube", *HIGH, "control.assignment=fixed", f"avoidance.mode={mode}", "sim.duration=10"
        )
        return sum(outcome.too_close(0.8) for outcome in run_trials(design, 30, workers=1))

    assert too_close("barrier") == 0 < too_close("potential")


def test_a_ring_that_shrinks_all_at_once_does_not_wedge_itself():
    design = design_of("polygon:16", "poses.delay=0.1", "formation.center=[0,0,30]")
    starts = design.formation.points * (-1, -1, 1) + design.formation.center
    mirrored = design.formation.points * (-1, 1, 1) + design.formation.center
    rngs = [np.random.default_rng(0)] * 2
    outcomes = fly_batch(design, Batch(design, np.array([starts, mirrored]), rngs), 6)
    assert min(outcome.min_separation for outcome in outcomes) > 0.9
