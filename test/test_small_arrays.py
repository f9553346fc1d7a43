"""The quick helpers of the control tick give what NumPy's own functions do."""

import numpy as np
import pytest

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import OnChange, all_of, any_of, largest, least, zero_unless
from symform_ros.arrays import clip_norm, dot


@pytest.mark.parametrize("shape", [(0,), (1, 0), (1,), (2, 5), (4, 3, 2)])
@pytest.mark.parametrize("odd_one", [0.0, np.nan, np.inf, -np.inf])
def test_reductions(shape, odd_one):
    values = np.random.default_rng(0).normal(size=shape).T
    values[-1:] += odd_one
    np.testing.assert_equal(largest(values), values.max(initial=-np.inf))
    np.testing.assert_equal(least(values), values.min(initial=np.inf))
    for mask in (values > 0, values > -9, values > 9):
        assert (any_of(mask), all_of(mask)) == (mask.any(), mask.all())


@pytest.mark.parametrize("shape", [(3,), (2,), (0, 3), (4, 3), (1, 0, 3), (2, 4, 5, 2)])
def test_dot_broadcasts_over_the_leading_axes(shape):
    rng = np.random.default_rng(0)
    a = rng.normal(size=shape)
    b = rng.normal(size=shape[-2:])
    assert np.shape(dot(a, b)) == shape[:-1]
    np.testing.assert_allclose(dot(a, b), (a * b).sum(axis=-1))


def test_only_long_vectors_are_clipped_and_the_result_is_a_new_array():
    vectors = np.array([(3.0, 4.0, 0.0), (0.0, 0.0, 1.0)])
    np.testing.assert_allclose(clip_norm(vectors, 2.5), [(1.5, 2, 0), (0, 0, 1)])
    for limit in (5.0, 9.0):
        assert np.array_equal(clip_norm(vectors, limit), vectors)
        assert not np.shares_memory(clip_norm(vectors, limit), vectors)


def test_masked_rows_are_zero_even_if_they_were_nan():
    rows = np.array([(1.0, 2.0), (np.nan, 3.0)])
    assert zero_unless(np.array([True, False]), rows).tolist() == [[1, 2], [0, 0]]


def test_a_result_is_computed_again_whenever_an_argument_changes():
    seen = []
    memo = OnChange(lambda values: seen.append(values.tolist()) or len(seen))
    values = np.zeros(2)
    assert [memo(values), memo(values.copy())] == [1, 1]
    values[1] = 5.0
    assert [memo(values), memo(values[None])] == [2, 3]


@pytest.mark.parametrize("backward", [False, True])
def test_the_low_pass_filter_has_its_time_constant(backward):
    filtered = 0.0
    for _ in range(500):
        filtered = low_pass(filtered, 1.0, 0.001, 0.5 + 0.001 * backward)
    assert filtered == pytest.approx(1 - np.exp(-1), abs=1e-3)
