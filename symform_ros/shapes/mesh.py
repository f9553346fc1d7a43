"""The user's own shapes, from OFF and OBJ files."""

import math
from pathlib import Path

import numpy as np

from symform_ros.arrays import Array
from symform_ros.errors import InputError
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
from symform_ros.textfile import read_text

_TOLERANCE = 0.02  # of an edge: admits coordinates rounded to two decimals

_Line = tuple[int, list[str]]
_Parsed = tuple[list[list[float]], list[tuple[int, Face]]]


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"{line}: {cause}")


def is_mesh_path(name: str) -> bool:
    """Say whether a shape's name is that of a mesh file."""
    return name.lower().endswith((".off", ".obj"))


def load_mesh(path: Path) -> Shape:
    """Load a mesh of regular faces, joined edge to edge. Its scale and winding do not matter."""
    text = read_text(path).split("\n")
    numbered = ((n, line.partition("#")[0].split()) for n, line in enumerate(text, 1))
    lines = [(n, words) for n, words in numbered if words]
    try:
        points, faces = (_parse_off if path.suffix.lower() == ".off" else _parse_obj)(lines)
        return _build(path.stem, points, faces)
    except _LineError as error:
        raise InputError(f"{path}:{error}") from None


def _numbers(line: _Line, start: int, count: int) -> list[float]:
    try:
        values = [float(word) for word in line[1][start : start + count]]
    except ValueError:
        values = []
    if len(values) < count or not all(abs(value) < 1e9 for value in values):
        raise _LineError(line[0], f"expected {count} finite numbers, with a decimal point.")
    return values


def _parse_off(lines: list[_Line]) -> _Parsed:
    if lines and lines[0][1][0].upper().endswith("OFF"):
        number, (_, *counts) = lines[0]
        lines = ([(number, counts)] if counts else []) + lines[1:]
    if not lines:
        return [], []
    vertices, faces = (max(0, int(count)) for count in _numbers(lines[0], 0, 2))
    if len(lines) <= vertices + faces:
        cause = f"the file ends before its {vertices} vertices and {faces} faces. Export it again."
        raise _LineError(lines[-1][0], cause)
    return [_numbers(line, 0, 3) for line in lines[1 : 1 + vertices]], [
        (line[0], tuple(int(i) for i in _numbers(line, 1, int(_numbers(line, 0, 1)[0]))))
        for line in lines[1 + vertices : 1 + vertices + faces]
    ]


def _parse_obj(lines: list[_Line]) -> _Parsed:
    points, faces = [], []
    for number, words in lines:
        if words[0].lower() == "v":
            points.append(_numbers((number, words), 1, 3))
        elif words[0].lower() == "f":
            corners = [word.partition("/")[0] for word in words[1:]]
            indices = [int(i) for i in _numbers((number, corners), 0, len(corners))]
            faces.append((number, tuple(i - 1 if i >= 0 else len(points) + i for i in indices)))
    return points, faces


def _build(name: str, listed: list[list[float]], numbered: list[tuple[int, Face]]) -> Shape:
    if not numbered:
        raise _LineError(1, "the mesh has no faces. Export faces as well as vertices.")

    def refuse(index: int, cause: str) -> _LineError:
        return _LineError(numbered[index][0], f"face {index + 1} {cause}")

    for index, (_, face) in enumerate(numbered):
        if len(face) < 3 or not all(0 <= corner < len(listed) for corner in face):
            raise refuse(index, f"needs three or more of the file's {len(listed)} vertices.")
    # Exporters repeat a vertex for each face that has its own normal or texture.
    distinct: dict[tuple[float, ...], int] = {}
    merged = [distinct.setdefault(tuple(point), len(distinct)) for point in listed]
    if len(distinct) > MAX_DRONES:
        raise _LineError(1, f"{len(distinct)} vertices are more than the limit of {MAX_DRONES}.")
    points = np.array(list(distinct))
    faces = [tuple(merged[corner] for corner in face) for _, face in numbered]
    edge = float(np.median(edge_lengths(points, edges_of(faces))))
    if wrong := [i for i, face in enumerate(faces) if not _is_regular(points[list(face)], edge)]:
        # Misshapen faces skew the mesh's edge, so one that is only of another size comes last.
        lengths = {i: edge_lengths(points, edges_of([faces[i]])) for i in wrong}
        index = min(wrong, key=lambda i: _is_regular(points[list(faces[i])], lengths[i].mean()))
        raise refuse(
            index,
            f"is not a regular polygon: its sides run from {lengths[index].min():.3g} to "
            f"{lengths[index].max():.3g}. Make every face flat and regular, with the same edge, "
            "and export without triangulating.",
        )
    if (loose := _first_loose_face(faces)) is not None:
        raise refuse(loose, "has no chain of shared edges to face 1, so the shape is not fixed.")
    if unused := set(range(len(points))).difference(*faces):
        raise _LineError(1, f"vertex {merged.index(min(unused)) + 1} is in no face. Remove it.")
    faces = list({frozenset(face): face for face in faces}.values())
    return make_shape(name, _polish(points, faces, edge), faces)


def _is_regular(corners: Array, edge: float) -> bool:
    return bool(np.abs(_nearest_regular(corners, edge) - corners).max() < _TOLERANCE * edge)


def _nearest_regular(corners: Array, edge: float) -> Array:
    ring, middle = edge * regular_ring(len(corners))[:, :2], corners.mean(axis=0)
    left, _, right = np.linalg.svd(ring.T @ (corners - middle), full_matrices=False)
    fitted: Array = middle + ring @ left @ right
    return fitted


def _first_loose_face(faces: list[Face]) -> int | None:
    loose = {index: {frozenset(side) for side in sides(face)} for index, face in enumerate(faces)}
    reached = loose.pop(0)
    while joined := [index for index, edges in loose.items() if not edges.isdisjoint(reached)]:
        reached.update(*(loose.pop(index) for index in joined))
    return min(loose, default=None)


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
