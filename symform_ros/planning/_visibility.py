"""Whether a formation's drones see each other well enough, and the error to expect of its shape.

Along an edge, two odometries drift apart with the variance q a second. Its ends take r sightings a
second, each with the variance s^2. A steady Kalman filter is left with sqrt(q s^2 / r), and the
drones follow it late by a time T:

    variance of an edge's length = sqrt(q s^2 / r) + q T

The median of the worst of E independent edges is Phi^-1((1 + 2^(-1/E)) / 2) standard deviations.
"""

import math
from statistics import NormalDist

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from symform_ros.arrays import Array, norm
from symform_ros.control.formation import Formation
from symform_ros.control.proximity import nearest
from symform_ros.scenario._sensing import FOLLOWING_TIME, LEAST_BASELINE, MAX_NEIGHBOURS
from symform_ros.scenario.model import FormationSpec, Scenario

_DIRECTIONS = 8  # that are tried for drones that face forward


def shape_error(scenario: Scenario, formation: Formation, speed: float = 0.0) -> float:
    """Return the median error of the worst edge, as a fraction, at a speed in m/s."""
    if not formation.has_edges:
        return 0.0
    sensor = scenario._sensor
    drift = 2 * scenario._odometry.variances(speed, 1.0)[0]
    rate = 2 * sensor.rate * (1 - sensor.dropout)
    lengths = np.broadcast_to(formation.lengths, len(formation.edges)).tolist()
    variances = [
        (sensor.range_sigma(length) * math.sqrt(drift / rate) + drift * FOLLOWING_TIME) / length**2
        for length in lengths
    ]
    sigmas = NormalDist().inv_cdf((1 + 0.5 ** (1 / len(lengths))) / 2)
    return sigmas * math.sqrt(sum(variances) / len(variances))


def sighting_objections(scenario: Scenario, spec: FormationSpec, formation: Formation) -> list[str]:
    """Return the reason, if there is one, why a formation cannot be flown on relative poses."""
    if not scenario.uses_sightings or len(formation) < 2:
        return []
    groups = max(_groups(scenario, formation.points, yaws) for yaws in _yaws(spec, formation))
    if groups > 1:
        return [
            f"the drones fall into {groups} groups that do not see each other both ways. Shorten "
            "or turn the shape, face them inward, or use a sensor with a wider view."
        ]
    error = shape_error(scenario, formation)
    if error > spec.tolerance:
        return [
            f"the sensor and the odometry leave {error:.1%} of edge error, and the tolerance is "
            f"{spec.tolerance:.1%}. Raise formation.tolerance, or use a longer edge."
        ]
    return []


def _yaws(spec: FormationSpec, formation: Formation) -> list[Array]:
    """Return each way (n,) that the drones may face, in rad."""
    x, y, _ = formation.points.T
    if spec.heading in ("outward", "inward"):
        return [np.arctan2(y, x) + math.pi * (spec.heading == "inward")]
    if isinstance(spec.heading, float):
        return [np.full(len(x), math.radians(spec.heading))]
    return [np.full(len(x), math.tau * turn / _DIRECTIONS) for turn in range(_DIRECTIONS)]


def _groups(scenario: Scenario, points: Array, yaws: Array) -> int:
    """Count the groups that are joined by pairs which track and see each other, side by side."""
    count = len(points)
    near = nearest(points, min(MAX_NEIGHBOURS, count - 1))
    offsets = points[near] - points[:, None]
    is_usable = scenario._sensor.in_view(offsets, yaws) & (norm(offsets[..., :2]) > LEAST_BASELINE)
    rows = np.nonzero(is_usable)[0]
    sees = coo_matrix((np.ones(len(rows)), (rows, near[is_usable])), shape=(count, count))
    return int(connected_components(sees.multiply(sees.T), directed=False)[0])
