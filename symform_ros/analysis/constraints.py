"""The paper's constraint matrices V, whose null space is the formation subspace."""

import numpy as np
from scipy.linalg import orth

from symform_ros.arrays import Array, cross_matrix
from symform_ros.control.formation import Formation
from symform_ros.shapes.shape import face_normal


def constraint_matrix(formation: Formation, reduced: bool = False) -> Array:
    """Return V (rows, 3n), stacked over the formation's faces.

    A face of k drones gives 3 (k - 2) rotational rows, x_{i+1} - x_i = R (x_{i+2} - x_{i+1}) with
    R a turn of 2 pi / k about its normal, and one row that keeps it in its plane. The `reduced`
    matrix keeps that last row for the first two faces only. On a tree of L faces it has full row
    rank, 3 sum(k) - 6 L + 2 = 3 n - 4.
    """
    count, blocks = len(formation), []
    for index, face in enumerate(formation.faces):
        normal, angle = face_normal(formation.points, face), 2 * np.pi / len(face)
        axial = np.outer(normal, normal)
        turn = axial + np.cos(angle) * (np.eye(3) - axial) + np.sin(angle) * cross_matrix(normal)
        for a, b, c in zip(face, face[1:], face[2:], strict=False):
            block = np.zeros((3, count, 3))
            block[:, a], block[:, b], block[:, c] = -np.eye(3), np.eye(3) + turn, -turn
            blocks.append(block)
        if index < 2 or not reduced:
            block = np.zeros((1, count, 3))
            block[0, face[-1]], block[0, face[-2]] = normal, -normal
            blocks.append(block)
    return np.vstack(blocks).reshape(-1, 3 * count)


def orthonormal_constraints(formation: Formation) -> Array:
    """Return the paper's V-bar: orthonormal rows that span V's."""
    basis: Array = orth(constraint_matrix(formation).T, rcond=1e-6).T
    return basis
