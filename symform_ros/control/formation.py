"""The formation to fly, and how far a fleet is from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symform_ros.arrays import Array, Vector, norm, rotation, vector
from symform_ros.shapes.shape import (
    Face,
    Shape,
    edge_lengths,
    edges_of,
    face_normal,
    regular_ring,
)
from symform_ros.shapes.tree import face_tree

_RING_RADIUS = 20.0  # m beyond an irregular shape's own: no error then turns its ring inside out


@dataclass(frozen=True)
class Errors:
    """Distances from the formation, one value per batch entry."""

    edge: Array  # worst edge, as a fraction of the wanted length
    center: Array  # m
    worst_drone: Array  # m, the farthest drone from the formation subspace
    shape: Array  # m, the whole fleet's distance from the subspace: the paper's |V x|
    inverted: Array

    def miss(self, edge: float, tolerance: float) -> Array:
        """Return the largest error in units of `tolerance` of an edge, or infinity if inverted."""
        offset = np.maximum(self.center, self.worst_drone) / edge
        return np.where(self.inverted, np.inf, np.maximum(self.edge, offset) / tolerance)

    def formed(self, edge: float, tolerance: float) -> Array:
        """Say where every error is within `tolerance` of an edge and the shape is upright."""
        return self.miss(edge, tolerance) <= 1


@dataclass(frozen=True, eq=False)
class Formation:
    """A shape with its size, place and attitude. Row `i` of any position array is slot `i`."""

    name: str
    points: Array  # (n, 3) m, about the centre, in world axes
    center: Vector
    edge: float
    faces: tuple[Face, ...]  # those that the law uses
    edges: Array  # (e, 2), of the whole shape
    oriented: bool = False  # whether a flat one must take its yaw, which the paper leaves free
    irregular: bool = False  # if so, its edges differ, and its one face is the law's ring

    @classmethod
    def of(
        cls,
        shape: Shape,
        edge: float = 1.0,
        center: Vector = (0.0, 0.0, 0.0),
        rpy_deg: Vector = (0.0, 0.0, 0.0),
        tree: bool = False,
    ) -> "Formation":
        """Place a shape. Roll, pitch and yaw turn it about the world's x, y and z, in turn."""
        from scipy.spatial.transform import Rotation  # slow to import, and drones do not need it

        points = Rotation.from_euler("xyz", rpy_deg, degrees=True).apply(edge * shape.points)
        if shape.edges is not None:
            described = shape.name, points, vector(center), edge, shape.faces, shape.edges
            return cls(*described, oriented=True, irregular=True)
        faces = face_tree(shape) if tree else shape.faces
        return cls(shape.name, points, vector(center), edge, faces, edges_of(shape.faces))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_polygon(self) -> bool:
        """Whether one regular face holds every drone."""
        return len(self.faces) == 1 and not self.irregular

    @property
    def spins_freely(self) -> bool:
        """Whether any spin in its plane will do."""
        return self.plane_normal is not None and not self.oriented

    @cached_property
    def carrier(self) -> "Formation":
        """What the law runs on: itself, or a regular ring from which each slot has an offset."""
        if not self.irregular:
            return self
        ring = regular_ring(len(self))
        edge = float((_RING_RADIUS + norm(self.points).max()) / norm(ring[0]))
        points = np.empty(ring.shape)
        points[list(self.faces[0])] = edge * ring
        return Formation(
            self.name, points, self.center, edge, self.faces, edges_of(self.faces), True
        )

    @cached_property
    def lengths(self) -> Array | float:
        """What its edges should measure, m."""
        return edge_lengths(self.points, self.edges) if self.irregular else self.edge

    def moved(self, shift: Vector, turn: Vector) -> "Formation":
        """Return it shifted, and turned about its centre by a rotation vector."""
        if not (any(shift) or any(turn)):
            return self
        points = self.points @ rotation(np.array(turn)).T
        return replace(self, points=points, center=vector(np.add(self.center, shift)))

    @cached_property
    def plane_normal(self) -> Array | None:
        """The normal of a flat, regular formation, about which the law lets it spin."""
        if self.irregular:
            return None
        normal = face_normal(self.points, self.faces[0])
        return normal if np.abs(self.points @ normal).max() < 1e-3 * self.edge else None

    @cached_property
    def free_modes(self) -> Array:
        """An orthonormal basis (4 or 5, 3n) of the subspace: x, y, z, scale, and spin if flat."""
        modes = [np.broadcast_to(axis, self.points.shape) for axis in np.eye(3)] + [self.points]
        if self.plane_normal is not None:
            modes.append(np.cross(self.plane_normal, self.points))
        basis = np.array([mode.ravel() for mode in modes])
        return basis / norm(basis)[:, None]

    def errors(self, positions: Array) -> Errors:
        """Measure positions (..., n, 3)."""
        flat = positions.reshape(*positions.shape[:-2], -1)
        free = self.free_modes if self.spins_freely else self.free_modes[:4]
        weights = flat @ free.T
        residual = flat - weights @ free
        return Errors(
            edge=np.abs(edge_lengths(positions, self.edges) / self.lengths - 1).max(axis=-1),
            center=norm(positions.mean(axis=-2) - self.center),
            worst_drone=norm(residual.reshape(positions.shape)).max(axis=-1),
            shape=norm(residual),
            inverted=(weights[..., 3] < 0) & (not self.spins_freely),
        )

    def targets(self, positions: Array) -> Array:
        """Return where drones at (n, 3) are heading: the slots, at the fleet's present spin."""
        if self.plane_normal is None or self.oriented:
            return self.points + self.center
        spin = np.arctan2(*(self.free_modes[[4, 3]] @ positions.ravel()))
        turned: Array = np.cos(spin) * self.points + self.center
        return turned + np.sin(spin) * np.cross(self.plane_normal, self.points)
