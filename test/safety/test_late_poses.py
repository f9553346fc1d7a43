"""The safety filter, when the poses are late."""

import numpy as np
import pytest
from helpers import design_of

from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.safety.limits import Limits
from symform_ros.safety.stopping_points import StoppingPoints
from symform_ros.sim.batch import Batch
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.trials import fly_batch

RING = "formation.edge=3.09", "formation.center=[0,0,30]", "control.max_speed=10"  # 10 m across


class Crossing(Batch):
    """In place of the law, each drone dashes for its slot."""

    def __init__(self, design, starts, rngs):
        super().__init__(design, starts, rngs)
        self._slots = np.tile(design.formation.points + design.formation.center, (len(rngs), 1))

    def _nominal_command(self, positions):
        return 2 * (self._slots - self._traffic.position)


@pytest.mark.parametrize(
    ("kind", "mirror", "delay"),
    [(Crossing, (-1, -1, 1), 0.3), (Batch, (-1, 1, 1), 0.3), (Crossing, (-1, -1, 1), 0.6)],
)
@pytest.mark.long
def test_ten_drones_cross_a_circle_on_late_poses(kind, mirror, delay):
    planned = f"control.feedforward={kind is Batch}".lower()
    design = design_of("polygon:10", *RING, f"poses.delay={delay}", planned)
    spots = design.formation.points * mirror + design.formation.center
    rngs = [np.random.default_rng(seed) for seed in range(200, 240)]
    starts = np.array([spots + rng.normal(0, 0.2, spots.shape) for rng in rngs])
    outcomes = fly_batch(design, kind(design, starts, rngs), 8)
    assert min(outcome.min_separation for outcome in outcomes) >= 0.8
    assert max(outcome.max_command for outcome in outcomes) > (9 if kind is Crossing else 1)


def false_bias(delay):
    """Return the largest bias that is estimated for a vehicle with none, as it turns about."""
    vehicle = VEHICLES["px4"]
    body = Quadcopters(vehicle, np.array([(0, 0, 20.0)]))
    stopping = StoppingPoints(Limits(pose_delay=delay), vehicle, 1)
    states = [(body.position.copy(), body.velocity.copy())] * round(delay / PERIOD)
    largest = 0.0
    for tick in range(round(4 / PERIOD)):
        command = np.array([(0.5 if 1 < tick * PERIOD < 2 else 0.0, 0, 0)])
        body.step(command)
        states.append((body.position.copy(), body.velocity.copy()))
        ones = np.ones(1)
        stopping.update(*states.pop(0), command, np.ones((1, 3)), PERIOD, 2 * ones, ones > 0)
        largest = max(largest, np.abs(stopping.correction).max())
    return largest


def test_a_long_delay_is_not_taken_for_a_bias():
    assert false_bias(0.6) < 1.1 * false_bias(0.1)


def test_the_barrier_slows_only_beyond_the_delay_that_its_margin_covers():
    assert Limits(pose_delay=0.02, neighbour_age=0.08).delay_factor(0.28) == 1
    assert Limits(pose_delay=0.02, neighbour_age=0.46).delay_factor(0.28) == pytest.approx(4)
    assert Limits(pose_delay=0.48).delay_factor(0.28) == pytest.approx(4)
