"""The user's own shapes, from mesh files."""

import math
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from symform_ros.arrays import Array
from symform_ros.errors import InputError
from symform_ros.shapes.mesh_files import SUFFIXES, read_mesh
from symform_ros.shapes.points import shape_of_points
from symform_ros.shapes.shape import (
    MAX_DRONES,
    Face,
    Shape,
    edge_lengths,
    edges_of,
    make_shape,
    regular_ring,
    sides,
)

_TOLERANCE = 0.02  # of an edge: admits coordinates rounded to two decimals
_SAME = 1e-5  # of the mesh's width, within which two vertices are one
_COPLANAR = math.cos(math.radians(3))  # the flattest fold of any Johnson solid is sharper


def is_mesh_path(name: str) -> bool:
    """Say whether a shape's name is that of a mesh file."""
    return name.lower().endswith(SUFFIXES)


def load_mesh(path: Path) -> Shape:
    """Load a mesh, with a drone at each vertex. Its scale and winding do not matter.

    If it has regular faces, triangulated or not, the law runs on those. Otherwise it is a set
    of points.
    """
    points, listed = _distinct(*read_mesh(path))
    if not 2 <= len(points) <= MAX_DRONES:
        raise InputError(f"{path}: {len(points)} vertices, and a shape needs 2 to {MAX_DRONES}.")
    faces = [face for face in listed if len(face) > 2]
    facets = _facets(points, faces)
    for choice in (faces, facets):
        if edge := _common_edge(points, choice):
            return make_shape(path.stem, _polish(points, choice, edge), choice)
    lines = facets or [face for face in listed if len(face) == 2]
    return shape_of_points(path.stem, points, edges_of(lines) if lines else None)[0]


def _distinct(points: Array, faces: list[Face]) -> tuple[Array, list[Face]]:
    """Exporters repeat a vertex for each face that has its own normal or texture."""
    kept, index = np.empty((0, 3)), []
    reach = _SAME * np.ptp(points, axis=0).max() if len(points) else 0.0
    for point in points:
        same = np.flatnonzero(np.abs(kept - point).max(axis=1) <= reach)
        index.append(int(same[0]) if len(same) else len(kept))
        kept = kept if len(same) else np.vstack([kept, point])
        if len(kept) > MAX_DRONES:
            return np.unique(points, axis=0), []
    renamed = (tuple(dict.fromkeys(index[corner] for corner in face)) for face in faces)
    return kept, list({frozenset(face): face for face in renamed}.values())


def _facets(points: Array, faces: list[Face]) -> list[Face]:
    """Join the faces that lie side by side in one plane, which undoes triangulation."""
    normals = {face: _unit_normal(points[list(face)]) for face in faces}
    at_side = defaultdict(list)
    for face in faces:
        for side in sides(face):
            at_side[frozenset(side)].append(face)
    facets, left = [], dict.fromkeys(faces)
    while left:
        group = [first := next(iter(left))]
        del left[first]
        for face in group:  # it grows meanwhile
            for other in (f for side in sides(face) for f in at_side[frozenset(side)]):
                if other in left and abs(normals[first] @ normals[other]) > _COPLANAR:
                    group.append(other)
                    del left[other]
        facets += _outline(group)
    return facets


def _unit_normal(corners: Array) -> Array:
    normal: Array = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)[2][-1]
    return normal


def _outline(group: list[Face]) -> list[Face]:
    """Return the one face that a group makes, or the group if it has a hole or an inner vertex."""
    uses = Counter(frozenset(side) for face in group for side in sides(face))
    rim = [side for face in group for side in sides(face) if uses[frozenset(side)] == 1]
    beside = defaultdict(set)
    for a, b in rim:
        beside[a].add(b)
        beside[b].add(a)
    corners = set().union(*group)
    if any(len(beside[corner]) != 2 for corner in corners):
        return group
    outline = list(rim[0])
    while onward := beside[outline[-1]].difference(outline):
        outline.append(onward.pop())
    return [tuple(outline)] if len(outline) == len(corners) else group


def _common_edge(points: Array, faces: list[Face]) -> float | None:
    """Return the edge, if regular faces of one size join every point into one rigid piece."""
    if len(set().union(*faces)) < len(points) or not _hang_together(faces):
        return None
    edge = float(np.median(edge_lengths(points, edges_of(faces))))
    return edge if all(_is_regular(points[list(face)], edge) for face in faces) else None


def _is_regular(corners: Array, edge: float) -> bool:
    return bool(np.abs(_nearest_regular(corners, edge) - corners).max() < _TOLERANCE * edge)


def _nearest_regular(corners: Array, edge: float) -> Array:
    ring, middle = edge * regular_ring(len(corners))[:, :2], corners.mean(axis=0)
    left, _, right = np.linalg.svd(ring.T @ (corners - middle), full_matrices=False)
    fitted: Array = middle + ring @ left @ right
    return fitted


def _hang_together(faces: list[Face]) -> bool:
    loose = {index: {frozenset(side) for side in sides(face)} for index, face in enumerate(faces)}
    reached = loose.pop(0)
    while joined := [index for index, edges in loose.items() if not edges.isdisjoint(reached)]:
        reached.update(*(loose.pop(index) for index in joined))
    return not loose


def _polish(points: Array, faces: list[Face], edge: float) -> Array:
    """Undo rounding: the law has an exact equilibrium only on exactly regular faces."""
    uses = np.bincount(np.concatenate(faces))[:, None]
    for _ in range(math.ceil(20_000 / len(faces))):
        total = np.zeros_like(points)
        for face in faces:
            total[list(face)] += _nearest_regular(points[list(face)], edge)
        points, before = total / uses, points
        if np.abs(points - before).max() < 1e-10 * edge:
            break
    return points
