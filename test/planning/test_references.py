"""Seeded properties of references and their timing."""

import numpy as np
import pytest
from helpers import design_of, formation_of

from symform_ros.arrays import norm, rotation, vector, vectors
from symform_ros.control._reference_table import ReferenceTable
from symform_ros.control.feedforward import _derivatives
from symform_ros.control.motion import Motion, Move, Reference
from symform_ros.control.reference_clock import ReferenceClock
from symform_ros.planning.timing import Envelope, path_moves, timed_move
from symform_ros.shapes.shape import edge_lengths

CUBE = formation_of("cube", edge=2.0, center=(1, 2, 5))
ENVELOPE = Envelope(speed=2.0, climb=1.5, descent=1.0, acceleration=2.0, ease=1.0)
SEEDS = range(10)


def sampled(*moves):
    """Return the slots, their velocities and their accelerations, from before to after."""
    times = np.linspace(-0.5, Motion(moves).end + 0.5, 2000)
    slots = Reference(CUBE, Motion(moves)).at(times)
    velocity = np.gradient(slots, times, axis=0)
    return slots, velocity, np.gradient(velocity, times, axis=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_move_goes_from_rest_to_rest_within_the_envelope(seed):
    rng = np.random.default_rng(seed)
    shift = vector(rng.normal(0, 4, 3))
    reshape = rng.normal(0, 1, (8, 3))
    slots, velocity, acceleration = sampled(
        timed_move(ENVELOPE, CUBE.points, 0.0, shift, reshape=reshape)
    )
    assert slots[-1] == pytest.approx(CUBE.points + CUBE.center)
    assert slots[-1] - slots[0] == pytest.approx(shift + reshape, abs=1e-4)
    assert np.abs(velocity[[0, -1]]).max() < 1e-9
    assert norm(velocity).max() < 1.01 * ENVELOPE.speed
    assert -1.01 * ENVELOPE.descent < velocity[..., 2].min()
    assert velocity[..., 2].max() < 1.01 * ENVELOPE.climb
    assert norm(acceleration).max() < 1.01 * ENVELOPE.acceleration


@pytest.mark.parametrize("seed", SEEDS)
def test_overlapping_shifts_and_turns_keep_the_body_rigid(seed):
    rng = np.random.default_rng(seed)
    moves = [
        Move(*rng.uniform(0.5, 3, 3), *(vector(v) for v in rng.normal(0, 1, (2, 3))))
        for _ in range(3)
    ]
    assert edge_lengths(sampled(*moves)[0], CUBE.edges) == pytest.approx(2.0)
    motion = Motion(tuple(moves), (1.0, 0.0, 0.0), 0.3)
    time = rng.uniform(0, 5)
    posed = CUBE.moved(motion.shift_at(time), motion.turn_at(time))
    assert Reference(CUBE, motion).at(time) == pytest.approx(posed.points + posed.center)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_path_passes_its_waypoints(seed):
    points = np.random.default_rng(seed).uniform(-6, 6, (5, 3))
    slots, velocity, _ = sampled(*path_moves(ENVELOPE, points, 0.0, speed=1.0))
    centers = slots.mean(axis=1) - CUBE.center + points[-1]
    assert norm(centers[:, None] - points).min(axis=0).max() < 0.3
    assert norm(velocity).max() < 1.01


def test_a_move_that_is_over_can_be_forgotten():
    first = Move(0, 1, 1, (1, 0, 0), (0, 0.5, 0), vectors(0.1 * CUBE.points))
    motion = Motion((first, Move(1, 3, 1, (0, 2, 0), (0, 0, 1))))
    assert len(motion.since(2.5).moves) == 1
    assert Reference(CUBE, motion.since(2.5)).at(2.5) == pytest.approx(
        Reference(CUBE, motion).at(2.5)
    )


def test_a_rotation_vector_turns_counterclockwise():
    assert rotation(np.array([0, 0, np.pi / 2])) @ (1, 0, 0) == pytest.approx((0, 1, 0))


def test_a_clock_never_runs_back_and_catches_up():
    clock = ReferenceClock(1.0)
    readings = []
    for tick in range(500):
        clock.advance(0.02, 1.0, behind=0.02 * tick - float(clock.progress))
        readings.append(float(clock.progress))
    assert np.diff(readings).min() > 0
    assert readings[-1] == pytest.approx(10, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_the_table_of_a_reference_gives_what_sampling_it_does(seed):
    rng = np.random.default_rng(seed)
    formation = design_of("octahedron").formation
    moves = (
        Move(0.3, 2.0, 1.0, shift=(3.0, 1.0, 0.0)),
        Move(1.11, 1.5, 0.8, turn=(0.0, 0.0, 1.5), reshape=vectors(rng.normal(0, 0.5, (6, 3)))),
    )
    reference = Reference(formation, Motion(moves))
    table = ReferenceTable(reference.at)
    # Onward as in flight, and then with leaps in both directions.
    for time in [*np.cumsum(rng.uniform(0, 0.04, 220)) - 0.3, *rng.uniform(-1, 5, 30)]:
        errors = np.abs(table.derivatives(time) - _derivatives(reference.at, np.array(time)))
        assert (errors.max(axis=(1, 2)) < (1e-5, 1e-4, 2e-3, 0.02, 0.5)).all()
