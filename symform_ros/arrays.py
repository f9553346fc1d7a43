"""Array types, and vector helpers that act on the last axis."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)
MAX_PLAUSIBLE = 1e5  # m or m/s. A larger position or velocity cannot be real, and is rejected.


@cache
def _ones(count: int) -> Array:
    return np.ones(count)


def dot(a: Array, b: Array) -> Array:
    """Return the dot products along the last axis."""
    terms = np.multiply(a, b)
    ones = _ones(terms.shape[-1])
    if terms.ndim > 2:  # NumPy is quick only with a matrix
        sums: Array = terms.reshape(-1, len(ones)).dot(ones).reshape(terms.shape[:-1])
        return sums
    sums = terms.dot(ones)
    return sums


def norm(a: Array) -> Array:
    """Return the lengths along the last axis."""
    return np.sqrt(dot(a, a))


def clip_norm(a: Array, limit: float) -> Array:
    """Shorten the vectors that are longer than `limit`, keeping their direction."""
    if np.vdot(a, a) <= limit * limit:  # not even all of them together are
        return a.astype(float)
    return a * (limit / np.maximum(norm(a), limit))[..., None]


def cross_matrix(axis: Array) -> Array:
    """Return the matrix that takes `v` to `axis x v`."""
    x, y, z = axis
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


_AXIS_CROSS_MATRICES = np.array([cross_matrix(axis) for axis in np.eye(3)])


def rotation(turn: Array) -> Array:
    """Return the matrices (..., 3, 3) of rotation vectors (..., 3), in rad.

    This is Rodrigues' formula, with a the vector's length and K its cross-product matrix:

        R = I + (sin a / a) K + (sin(a / 2) / (a / 2))^2 K^2 / 2

    Written with sinc, it also holds at a = 0.
    """
    angle = norm(turn)[..., None, None]
    cross = np.einsum("...k,kij->...ij", turn, _AXIS_CROSS_MATRICES)
    sinc = np.sinc(angle / np.pi)
    half_sinc = np.sinc(angle / (2 * np.pi))
    matrices: Array = np.eye(3) + sinc * cross + half_sinc**2 / 2 * (cross @ cross)
    return matrices


def vector(values: Any) -> Vector:
    """Return three plain floats."""
    x, y, z = values
    return float(x), float(y), float(z)


def vectors(rows: Array) -> tuple[Vector, ...]:
    """Return rows (n, 3) as plain floats, to a hundredth of a millimetre."""
    return tuple(map(tuple, rows.round(5).tolist()))


# For one vector at a time, plain floats are ten times as quick as NumPy.


def plus(a: Vector, b: Vector) -> Vector:
    """Return a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scaled(a: Vector, factor: float) -> Vector:
    """Return factor * a."""
    return a[0] * factor, a[1] * factor, a[2] * factor


def towards(a: Vector, b: Vector, share: float) -> Vector:
    """Interpolate linearly: return a + share * (b - a)."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
