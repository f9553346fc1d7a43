"""The exact solver for the quadratic program (QP) of the control barrier function.

For each drone, the safety filter (filter.py) asks for the velocity u, in m/s, that solves

    minimise  |u - u_0|^2   subject to  n_k . u >= b_k,  k = 1 ... K,  with unit normals n_k.

That is a least-distance problem, which Lawson and Hanson reduce to non-negative least squares
(Solving Least Squares Problems, chapter 23). SciPy's `nnls` solves that in finitely many steps.

Standing still meets every b_k <= 0, so only a constraint that demands a retreat can make the QP
infeasible. It also counts as infeasible if its solution is faster than the drone may fly. Then the
constraints become soft, and only their essential parts e_k <= 0 stay hard:

    minimise  |u - u_0|^2 + 100 sum_k max(b_k - n_k . u, 0)^2   subject to  n_k . u >= e_k

This always has a solution. So a drone that cannot retreat from everything shares the violation
among its margins, and still approaches nothing faster than e_k allows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from symform_ros._small_arrays import largest
from symform_ros.arrays import Array, dot, norm

NO_CONSTRAINT = -1
_TOLERANCE = 1e-7  # m/s by which a constraint may be violated, for rounding
_SOFT_WEIGHT = 100.0  # of a soft constraint's squared violation

# Any skew-symmetric matrix sends two drones with opposite normals to opposite sides. The first
# makes them pass on the right. The second serves where one is above the other.
_TURN_RIGHT = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_TURN_OVER = np.array([[0.0, 0.0, 0.8], [0.0, 0.0, 0.6], [-0.8, -0.6, 0.0]])
_SIDESTEP_GAIN = 0.8  # sideways speed per unit of blocked speed


@dataclass(frozen=True)
class Solution:
    """The QPs' solutions, a row for each drone."""

    command: Array  # (rows, 3) m/s
    acted: Array  # (rows,): the constraint with the largest multiplier, or NO_CONSTRAINT
    infeasible: Array  # (rows,)


@cache
def load_nnls() -> Callable[..., tuple[Array, float]]:
    """Return SciPy's solver. Call this before flight, since the import takes many ticks."""
    from scipy.optimize import nnls

    solver: Callable[..., tuple[Array, float]] = nnls
    return solver


def solve(
    nominal: Array,
    normals: Array,
    bounds: Array,
    essential: Array | None = None,
    max_speed: float = math.inf,
) -> Solution:
    """Solve the module's QP for u_0 = `nominal` (rows, 3), `normals` (rows, K, 3) and `bounds`.

    e_k is the least of b_k, 0 and any `essential` (rows, K). Most rows have one active constraint.
    Projecting onto it alone is then exact, and is done for all rows at once.
    """
    violation = _violation(nominal, normals, bounds)
    worst = (np.arange(len(nominal)), violation.argmax(axis=1))
    multiplier = np.maximum(violation[worst], 0)
    command = nominal + multiplier[:, None] * normals[worst]
    acted = np.where(multiplier > 0, worst[1], NO_CONSTRAINT)
    infeasible = np.zeros(len(nominal), dtype=bool)
    top_speed = np.maximum(norm(nominal), max_speed) + _TOLERANCE
    is_open = _violation(command, normals, bounds).max(axis=1) > _TOLERANCE
    for row in np.flatnonzero(is_open | (norm(command) > top_speed)).tolist():
        found = _least_distance(normals[row], violation[row])
        if found is None or math.hypot(*(nominal[row] + found[0])) > top_speed[row]:
            infeasible[row] = True
            hard = np.minimum(bounds[row], 0 if essential is None else essential[row].clip(max=0))
            found = _softened(nominal[row], normals[row], bounds[row], hard)
        command[row] = nominal[row] + found[0]
        acted[row] = found[1]
    return Solution(command, acted, infeasible)


def with_sidestep(nominal: Array, normals: Array, bounds: Array, walls: slice = slice(0)) -> Array:
    """Add a sidestep to each command that violates a constraint. With none, return `nominal`.

    The sidestep breaks symmetric stand-offs, in which the nearest safe command is to stand still.
    There is no way round the `walls`. With n and b those of the most violated other constraint,
    and n a row vector:

        u_0 = nominal + 0.8 w (n TURN_RIGHT + n_z^2 n TURN_OVER)
        w = clip(-n . nominal, 0, b - n . nominal), the blocked part of the approach speed
    """
    violation = _violation(nominal, normals, bounds)
    if largest(violation) <= 0:
        return nominal
    violation[:, walls] = 0
    worst = (np.arange(len(nominal)), violation.argmax(axis=1))
    normal = normals[worst]
    sideways = normal @ _TURN_RIGHT + normal[:, 2:] ** 2 * (normal @ _TURN_OVER)
    blocked_speed = np.maximum(np.minimum(-dot(normal, nominal), violation[worst]), 0)
    sidestepping: Array = nominal + _SIDESTEP_GAIN * blocked_speed[:, None] * sideways
    return sidestepping


def project(nominal: Array, normals: Array, bounds: Array) -> Array:
    """Return the commands (rows, 3) that `solve` gives."""
    return solve(nominal, normals, bounds).command


def safe_command(nominal: Array, normals: Array, bounds: Array) -> Array:
    """Return the same, with a sidestep. If no constraint is violated, return `nominal` itself."""
    sidestepping = with_sidestep(nominal, normals, bounds)
    return nominal if sidestepping is nominal else project(sidestepping, normals, bounds)


def _violation(command: Array, normals: Array, bounds: Array) -> Array:
    violation: Array = bounds - (normals @ command[..., None])[..., 0]
    return violation


def _least_distance(matrix: Array, bounds: Array) -> tuple[Array, int] | None:
    """Return the shortest x with G x >= h and its strongest constraint, or None if there is none.

    With y >= 0 the minimiser of |[G^T; h^T] y - (0, ..., 0, 1)| and r that residual, x = -r[:-1]
    / r[-1]. y is proportional to the multipliers. A residual of zero means that it is infeasible.
    """
    system = np.concatenate([matrix.T, bounds[None]])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, _ = load_nnls()(system, target)
    except (RuntimeError, np.linalg.LinAlgError):  # SciPy 1.12 to 1.14, if it is degenerate
        return None
    residual = system @ weights - target
    if residual[-1] > -_TOLERANCE:
        return None
    shortest = residual[:-1] / -residual[-1]
    is_feasible = (bounds - matrix @ shortest).max() < _TOLERANCE * (1 + np.abs(shortest).max())
    return (shortest, int(weights.argmax())) if is_feasible else None


def _softened(nominal: Array, normals: Array, bounds: Array, hard: Array) -> tuple[Array, int]:
    """Solve the module's second problem, with a slack variable for each constraint that yields.

    Return the change to `nominal`, and the strongest constraint. Should the solver fail, that
    change stops the drone, which meets every hard bound.
    """
    soft = np.flatnonzero(bounds > hard)
    slack = np.eye(len(soft)) / math.sqrt(_SOFT_WEIGHT)
    matrix = np.block([[normals, np.zeros((len(normals), len(soft)))], [normals[soft], slack]])
    found = _least_distance(matrix, np.concatenate([hard, bounds[soft]]) - matrix[:, :3] @ nominal)
    if found is None:
        return -nominal, int(bounds.argmax())
    return found[0][:3], int(np.append(np.arange(len(normals)), soft)[found[1]])
