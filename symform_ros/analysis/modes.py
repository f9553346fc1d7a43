"""The law linearised about its formation: x' = -L x, and the size loop around it."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cholesky, eigh
from scipy.sparse.linalg import eigsh

from symform_ros.arrays import Array, norm
from symform_ros.control.cyclic import AXIAL, FORWARD, GROW, PLANAR, CyclicLaw, Gains
from symform_ros.control.formation import Formation


def polygon_eigenvalues(
    count: int, gains: tuple[float, ...], size_angle: Array | float = 0.0
) -> Array:
    """Return a polygon's eigenvalues (..., modes), without its five free modes.

    They are sum_m 2 k_m (cos(c a_m) - cos(c a_m + 2 pi m j / n)) for harmonics j, with
    a_m = m pi / n + size angle; c is 1 in the plane, where each counts twice, and 0 across it.
    """
    steps = np.flatnonzero(gains[: max(count - 2, 1)]) + 1
    weights = 2 * np.array(gains)[steps - 1]
    turn = 2 * np.pi * np.arange(1, count)[:, None] * steps / count
    angle = np.pi * steps / count + np.asarray(size_angle)[..., None, None]
    in_plane = (np.cos(angle) - np.cos(angle + turn[:-1])) @ weights
    across = np.broadcast_to((1 - np.cos(turn)) @ weights, (*in_plane.shape[:-1], count - 1))
    return np.concatenate([in_plane, across], axis=-1)


class Modes:
    """The spectrum of a formation's law, for given cyclic gains and size scheme."""

    def __init__(self, formation: Formation, gains: Gains) -> None:
        self.law = law = CyclicLaw(formation, gains)
        self._formation = formation = law.formation
        self._axial, self._planar, self._grow = map(law.matrix, (AXIAL, PLANAR, GROW))
        self._decoupled = bool((law.sized == 0).any())
        self._free = formation.free_modes
        if self._decoupled:
            # The first face ignores the rest, so L is block triangular. Its diagonal blocks have
            # its eigenvalues, and the free modes are the first face's alone.
            leads = np.repeat(law.sized, 3)
            keep = leads[:, None] == leads
            self._axial, self._planar = (
                m.multiply(keep).tocsr() for m in (self._axial, self._planar)
            )
            self._grow = self._grow.multiply(np.outer(leads, leads)).tocsr()
            values, vectors = eigh(self._matrix(0.0).toarray())
            self._free = vectors[:, np.argsort(np.abs(values))[:5]].T

    @cached_property
    def rate(self) -> float:
        """The paper's contraction rate: L's smallest eigenvalue off the subspace, in 1/s."""
        if self._formation.is_polygon:
            return float(polygon_eigenvalues(len(self._formation), self.law.gains.cyclic).min())
        return float(eigh(self._pinned(0.0), eigvals_only=True, subset_by_index=(0, 0))[0])

    @cached_property
    def extremes(self) -> Array:
        """Corners (k, 2) of the (horizontal, vertical) gains that any mode of L can have."""
        matrix = self._matrix(0.0)
        values, vectors = _top_modes(matrix)
        root = vectors * np.sqrt(np.maximum(values, 0))
        vertical = root[2::3].T @ root[2::3]
        horizontal = np.diag(values) - vertical
        corners = []
        for angle in np.linspace(0, np.pi / 2, 7):
            mode = np.linalg.eigh(np.cos(angle) * horizontal + np.sin(angle) * vertical)[1][:, -1]
            corners.append([mode @ horizontal @ mode, mode @ vertical @ mode])
        if len(values) < matrix.shape[0]:  # too large to resolve: take the worst either way
            return values.max() * np.eye(2)
        return np.array(corners)

    @cached_property
    def size_angle_limit(self) -> float:
        """The largest size angle, in rad, up to which every shape mode still contracts."""
        low, high = 0.0, np.pi / 2
        while high - low > 1e-3 * high and high > 1e-7:
            middle = (low + high) / 2
            if self._contracts(middle) and self._contracts(-middle):
                low = middle
            else:
                high = middle
        return high

    @cached_property
    def size_rate(self) -> float:
        """How fast a size error shrinks, in 1/s per radian of size angle."""
        push, probe = self._size_vectors
        return float((self._free @ push) @ (self._free @ probe))

    @cached_property
    def twist_rate(self) -> float:
        """How fast the decoupled scheme turns the first face into line, in 1/s per unit gain."""
        if not self._decoupled:
            return 0.0
        turn = (self.law.matrix(FORWARD) @ self._formation.points.ravel()).reshape(-1, 3)
        return -float((self.law.offsets(turn) * self.law.twist_probe).sum() / len(turn))

    def size_loop(self, response: Array) -> Array:
        """Return the size loop per radian, with the shape loop closed around `response`."""
        poles, residues = self._size_modes
        loop: Array = (response[..., None] / (1 + response[..., None] * poles)) @ residues
        return loop

    def local_poles(self, size_angle: float) -> Array:
        """Return the distinct eigenvalues when each drone sizes by its own edges alone."""
        push = self._size_vectors[0].reshape(-1, 3, 1)
        feedback = (push * self._edge_gradients[:, None]).reshape(len(push) * 3, -1)
        poles = np.linalg.eigvals(self._matrix(0.0).toarray() + size_angle * feedback)
        return np.unique(poles.round(5))

    def _matrix(self, size_angle: float) -> sparse.csr_matrix:
        return -(self._axial + np.cos(size_angle) * self._planar + np.sin(size_angle) * self._grow)

    def _pinned(self, size_angle: float) -> Array:
        """Return L on the subspace's complement, with the free modes lifted out of the way."""
        matrix, free = self._matrix(size_angle), self._free
        lift = abs(matrix).sum(axis=1).max()
        coupling = (matrix @ free.T).T
        half = coupling - 0.5 * (coupling @ free.T + lift * np.eye(len(free))) @ free
        pinned: Array = matrix.toarray()
        pinned -= np.vstack([free, half]).T @ np.vstack([half, free])
        return pinned

    def _contracts(self, size_angle: float) -> bool:
        if self._formation.is_polygon:
            count, gains = len(self._formation), self.law.gains.cyclic
            return bool(polygon_eigenvalues(count, gains, size_angle).min() > 0)
        try:
            cholesky(self._pinned(size_angle), overwrite_a=True, check_finite=False)
        except LinAlgError:
            return False
        return True

    @cached_property
    def _edge_gradients(self) -> Array:
        """(n, 3n): how each drone's mean edge, as a fraction, grows with the positions."""
        law, count = self.law, len(self._formation)
        offsets = law.offsets(self._formation.points)
        along = offsets * (law.edge_weights / np.maximum(norm(offsets), 1e-9))[..., None]
        gradients = np.zeros((count, count, 3))
        gradients[law.slots[:, None], law.neighbours] = along
        gradients[law.slots, law.slots] = -along.sum(axis=1)
        return gradients.reshape(count, -1) / self._formation.edge

    @cached_property
    def _size_vectors(self) -> tuple[Array, Array]:
        """The fleet's velocity per radian of size angle, and the gradient of its mean edge."""
        probe = self.law.size_share @ self._edge_gradients / len(self._formation)
        return self._grow @ self._formation.points.ravel(), probe

    @cached_property
    def _size_modes(self) -> tuple[Array, Array]:
        if self._formation.is_polygon:  # growing a polygon disturbs none of its other modes
            return np.zeros(1), np.array([self.size_rate])
        push, probe = self._size_vectors
        poles, vectors = np.linalg.eigh(self._matrix(0.0).toarray())
        residues = (push @ vectors) * (probe @ vectors)
        matters = np.abs(residues) > 1e-9 * np.abs(residues).max()
        return np.maximum(poles[matters], 0), residues[matters]


def _top_modes(matrix: sparse.csr_matrix) -> tuple[Array, Array]:
    if matrix.shape[0] <= 600:
        values, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        values, vectors = eigsh(matrix, k=1, which="LA", tol=1e-3, v0=start)
    return values, vectors
