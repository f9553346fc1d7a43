"""Turning a flat formation to its yaw, which the paper's law leaves free."""

import numpy as np

from symform_ros.arrays import Array, dot, norm
from symform_ros.control.formation import Formation


class SpinPin:
    """The fleet averages the sine of its spin, and each drone flies round the centre against it.

    Which way that is follows from where a drone sees its neighbours. Taken from the plan, it
    would be right only near the goal, and a ring that is half a turn off would stay so.
    """

    def __init__(self, formation: Formation, slots: Array, neighbours: Array) -> None:
        normal, points = formation.plane_normal, formation.points
        assert normal is not None
        self._center = np.array(formation.center)
        self._round = np.cross(normal, points[slots])  # each slot's motion per radian of spin
        self._inward = np.cross(normal, self._round)
        self._probe = self._round / (norm(points) ** 2).mean()
        planned = points[neighbours] - points[slots, None]
        self._along = planned / (planned**2).sum(axis=(1, 2), keepdims=True)
        self._across = np.cross(normal, self._along)

    def share(self, own: Array) -> Array:
        """Return (..., slots), whose average is the sine of the spin."""
        return dot(own - self._center, self._probe)

    def turning(self, offsets: Array) -> Array:
        """Return the motions (..., slots, 3) that spin the formation, as it is, by a radian."""
        cosine = (offsets * self._along).sum(axis=(-1, -2))[..., None]
        sine = (offsets * self._across).sum(axis=(-1, -2))[..., None]
        size = np.maximum(np.hypot(cosine, sine), 1)
        motion: Array = (cosine * self._round + sine * self._inward) / size
        return motion
