"""Rotation about the vertical, which is all that two levelled frames differ by."""

import math

from symform_ros.arrays import Vector


def yawed(vector: Vector, angle: float) -> Vector:
    """Return a vector turned counterclockwise about z, by an angle in rad."""
    x, y, z = vector
    sin = math.sin(angle)
    cos = math.cos(angle)
    return cos * x - sin * y, sin * x + cos * y, z
