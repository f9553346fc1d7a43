"""The formation to fly, and how far a fleet is from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symform_ros.arrays import Array, Vector, norm, vector
from symform_ros.shapes.shape import Face, Shape, edge_lengths, edges_of, face_normal
from symform_ros.shapes.tree import face_tree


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
        faces = face_tree(shape) if tree else shape.faces
        return cls(shape.name, points, vector(center), edge, faces, edges_of(shape.faces))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_polygon(self) -> bool:
        """Whether one face holds every drone."""
        return len(self.faces) == 1

    @cached_property
    def plane_normal(self) -> Array | None:
        """The normal of a flat formation, about which it may spin. None for a solid."""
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
        weights = flat @ self.free_modes.T
        residual = flat - weights @ self.free_modes
        return Errors(
            edge=np.abs(edge_lengths(positions, self.edges) / self.edge - 1).max(axis=-1),
            center=norm(positions.mean(axis=-2) - self.center),
            worst_drone=norm(residual.reshape(positions.shape)).max(axis=-1),
            shape=norm(residual),
            inverted=(weights[..., 3] < 0) & (self.plane_normal is None),
        )

    def targets(self, positions: Array) -> Array:
        """Return where drones at (n, 3) are heading: the slots, at the fleet's present spin."""
        if self.plane_normal is None:
            return self.points + self.center
        spin = np.arctan2(*(self.free_modes[[4, 3]] @ positions.ravel()))
        turned: Array = np.cos(spin) * self.points + self.center
        return turned + np.sin(spin) * np.cross(self.plane_normal, self.points)
