"""The paper's minimal set of faces: a tree that reaches every vertex."""

import random
from functools import lru_cache

from symform_ros.errors import InputError
from symform_ros.shapes.shape import Face, Shape, face_normal, sides

_ATTEMPTS = 4000
_CANDIDATES = 8


@lru_cache(maxsize=128)
def face_tree(shape: Shape) -> tuple[Face, ...]:
    """Return faces, each sharing one edge and no other vertex with those before it.

    The search is greedy with seeded restarts. Of the first few trees found it keeps the
    shallowest, because errors leave a short chain of faces sooner.
    """
    across: dict[frozenset[int], list[Face]] = {}
    for face in shape.faces:
        for side in sides(face):
            across.setdefault(frozenset(side), []).append(face)
    adjacent = {
        face: [other for side in sides(face) for other in across[frozenset(side)] if other != face]
        for face in shape.faces
    }
    chance = random.Random(0)
    found: list[dict[Face, int]] = []
    for attempt in range(_ATTEMPTS):
        root = shape.faces[attempt % len(shape.faces)]
        depths = _grow(root, adjacent, chance, breadth_first=attempt == 0)
        if len(set().union(*depths)) == len(shape.points):
            found.append(depths)
            if len(found) == _CANDIDATES:
                break
    if not found:
        raise InputError(f"no tree of faces reaches every vertex of {shape.name}. Use faces: all.")
    # The first two faces fix the spin of the whole, so they should lie in different planes.
    trees = [tuple(depths) for depths in sorted(found, key=lambda depths: sum(depths.values()))]
    return next((tree for tree in trees if _starts_with_a_fold(shape, tree)), trees[0])


def _grow(
    root: Face, adjacent: dict[Face, list[Face]], chance: random.Random, breadth_first: bool
) -> dict[Face, int]:
    depths, covered = {root: 0}, set(root)
    frontier = [(face, 1) for face in adjacent[root]]
    while frontier:
        face, depth = frontier.pop(0 if breadth_first else chance.randrange(len(frontier)))
        if len(covered.intersection(face)) == 2:
            depths[face] = depth
            covered.update(face)
            frontier += [(other, depth + 1) for other in adjacent[face]]
    return depths


def _starts_with_a_fold(shape: Shape, tree: tuple[Face, ...]) -> bool:
    normals = [face_normal(shape.points, face) for face in tree[:2]]
    return bool(abs(normals[0] @ normals[-1]) < 0.999)
