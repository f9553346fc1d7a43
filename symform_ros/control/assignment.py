"""Which drone takes which slot."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from symform_ros.arrays import Array
from symform_ros.control.formation import Formation


def assign(formation: Formation, positions: Array, method: str) -> Array:
    """Return, for each slot, the index of its drone in positions (n, 3)."""
    spread = positions - positions.mean(axis=0)
    if method == "fixed":
        return np.arange(len(formation))
    if method == "projection":
        return _by_projection(formation, spread)
    return _by_least_squares(formation, spread)


def _by_projection(formation: Formation, spread: Array) -> Array:
    """The paper's rule: go clockwise round the centroid, as seen along the polygon's normal."""
    if formation.plane_normal is None or not formation.is_polygon:
        raise ValueError("assignment by projection needs a polygon")
    ring = list(formation.faces[0])
    first = formation.points[ring[0]]
    angle = np.arctan2(spread @ np.cross(first, formation.plane_normal), spread @ first)
    members = np.empty(len(ring), dtype=int)
    members[ring] = np.argsort(angle % (2 * np.pi), kind="stable")
    return members


def _by_least_squares(formation: Formation, spread: Array) -> Array:
    """Minimise the summed squared travel. This also starts a solid on its upright side."""
    layouts = [formation.points]
    if formation.plane_normal is not None and not formation.oriented:
        period, tries = (2 * np.pi / len(formation), 4) if formation.is_polygon else (2 * np.pi, 24)
        quarter = np.cross(formation.plane_normal, formation.points)
        spins = np.arange(tries) * period / tries
        layouts = [np.cos(spin) * formation.points + np.sin(spin) * quarter for spin in spins]
    matches = []
    for layout in layouts:
        overlap = layout @ spread.T
        slots, members = linear_sum_assignment(-overlap)
        matches.append((overlap[slots, members].sum(), members))
    best: Array = max(matches, key=lambda match: match[0])[1]
    return best
