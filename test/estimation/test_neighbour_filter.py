"""The filter of one neighbour, on seeded random pairs."""

import math

import numpy as np
import pytest

from symform_ros._yaw import yawed
from symform_ros.arrays import minus, scaled, vector
from symform_ros.estimation._neighbour_filter import NeighbourFilter, covariance_about

NOISE = 0.05  # m


def fly_a_pair(seed, steps=100, both_ends=True, speed=1.0):
    """Return the filter's error (4,) and its covariance, after two drifting drones have flown."""
    rng = np.random.default_rng(seed)
    offset = np.array([2.0, 0.0, rng.uniform(-1, 1)])  # in the first drone's axes
    yaw = rng.uniform(-math.pi, math.pi)
    start = vector(offset + rng.normal(0, 0.2, 3))
    state = NeighbourFilter(start, yaw + rng.normal(0, 0.05), 0.2, 0.05)
    variances = (2e-4, 1e-5)
    for _ in range(steps):
        step = np.array([0.0, 0.1 * speed, 0.0])
        own_turn, turn = rng.normal(0, math.sqrt(variances[1]), 2)
        own_error, error = rng.normal(0, math.sqrt(variances[0]), (2, 3))
        state.predict(vector(step + own_error), yawed(step + error, -yaw), variances, variances)
        offset = np.array(yawed(offset, own_turn))
        yaw += own_turn + turn
        seen = vector(offset + rng.normal(0, NOISE, 3))
        state.correct(minus(seen, state.offset), NOISE**2 * np.eye(3), is_own=True)
        if both_ends:
            theirs = yawed(-offset + rng.normal(0, NOISE, 3), -yaw)
            measured = scaled(yawed(theirs, state.yaw), -1)
            state.correct(minus(measured, state.offset), NOISE**2 * np.eye(3), is_own=False)
    return np.append(state.offset - offset, state.yaw - yaw), state.covariance


@pytest.mark.parametrize("both_ends", [True, False])
def test_its_covariance_is_that_of_its_errors(both_ends):
    runs = [fly_a_pair(seed, 40, both_ends) for seed in range(150)]
    squares = [error @ np.linalg.solve(covariance, error) for error, covariance in runs]
    assert np.mean(squares) == pytest.approx(4, abs=0.7)  # chi-squared, with 4 degrees of freedom


def test_the_yaw_needs_both_ends_or_motion():
    def yaw_sigma(**how):
        return math.sqrt(fly_a_pair(0, **how)[1][3, 3])

    assert yaw_sigma(speed=0) < 0.02
    assert yaw_sigma(both_ends=False, speed=2) < 0.03
    assert yaw_sigma(both_ends=False, speed=0) > 0.05


@pytest.mark.parametrize("innovation", [(1.0, 0.0, 0.0), (math.nan, 0.0, 0.0)])
def test_an_outlier_changes_nothing(innovation):
    state = NeighbourFilter((2.0, 0.0, 0.0), 0.3, 0.05, 0.01)
    assert not state.correct(innovation, NOISE**2 * np.eye(3), is_own=True)
    assert (state.offset, state.yaw, state.sigma_along((1, 0, 0))) == ((2, 0, 0), 0.3, 0.05)


def test_a_covariance_about_a_line_has_that_line_as_an_axis():
    for line in np.random.default_rng(0).normal(size=(20, 3)):
        covariance = covariance_about(vector(line), 9.0, 4.0)
        assert covariance @ line == pytest.approx(9 * line)
        assert np.linalg.eigvalsh(covariance) == pytest.approx([4, 4, 9])
