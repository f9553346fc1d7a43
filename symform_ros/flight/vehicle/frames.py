"""Conversions at the edges of the ENU world. Quaternions are (x, y, z, w), as in ROS.

These run for every pose, so they are written out; the tests hold them against SciPy.
"""

import math
from collections.abc import Sequence

from symform_ros.arrays import Vector

Quaternion = tuple[float, float, float, float]
_EARTH_RADIUS = 6_371_000.0  # m, as in PX4's own projection


def swap_enu_ned(vector: Sequence[float]) -> Vector:
    """Convert ENU to NED, or back."""
    return float(vector[1]), float(vector[0]), -float(vector[2])


def px4_attitude(q: Quaternion) -> Quaternion:
    """Convert FLU-to-ENU to PX4's FRD-to-NED, as (w, x, y, z) with the exact norm it demands."""
    x, y, z, w = q
    size = math.sqrt(2) * math.hypot(*q)
    return (w + z) / size, (x + y) / size, (x - y) / size, (w - z) / size


def ros_attitude(q: Quaternion) -> Quaternion:
    """Invert `px4_attitude`."""
    w, x, y, z = (part / math.sqrt(2) for part in q)
    return x + y, x - y, w - z, w + z


def up_axis(q: Quaternion) -> Vector:
    """Return the body's z axis in the world, for a unit quaternion."""
    x, y, z, w = q
    return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)


def in_body(vector: Vector, q: Quaternion) -> Vector:
    """Return a world vector in the axes of a body, for a unit quaternion."""
    (a, b, c), (x, y, z, w) = vector, q
    u, v, t = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return a + w * u + v * z - t * y, b + w * v + t * x - u * z, c + w * t + u * y - v * x


def z_up(position: Vector, q: Quaternion) -> tuple[Vector, Quaternion]:
    """Convert a pose from right-handed Y-up axes."""
    return (position[0], -position[2], position[1]), (q[0], -q[2], q[1], q[3])


def swap_yaw_heading(angle: float) -> float:
    """Convert a yaw from east to a heading from north, or back."""
    return wrapped(math.pi / 2 - angle)


def level_attitude(yaw: float) -> Quaternion:
    """Return the attitude of a level body."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def yawed(q: Quaternion, angle: float) -> Quaternion:
    """Return an attitude after a turn about the world's z axis."""
    (x, y, z, w), sin, cos = q, math.sin(angle / 2), math.cos(angle / 2)
    return cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z


def turned(q: Quaternion, angle: float) -> Quaternion:
    """Return an attitude after a turn about the body's own z axis."""
    (x, y, z, w), sin, cos = q, math.sin(angle / 2), math.cos(angle / 2)
    return cos * x + sin * y, cos * y - sin * x, cos * z + sin * w, cos * w - sin * z


def yaw_of(q: Quaternion) -> float:
    """Return the angle of the body's nose from the world's x axis."""
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """Return the angle of the turn from one attitude to another."""
    product = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
    cosine = product / (math.hypot(*a) * math.hypot(*b))
    return 2 * math.acos(min(abs(cosine), 1.0))


def wrapped(angle: float) -> float:
    """Return the angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def east_north(origin: Sequence[float], latitude: float, longitude: float) -> tuple[float, float]:
    """Return metres east and north of a (latitude, longitude) a few kilometres away at most."""
    east = wrapped(math.radians(longitude - origin[1])) * math.cos(math.radians(origin[0]))
    return _EARTH_RADIUS * east, _EARTH_RADIUS * math.radians(latitude - origin[0])


def geodetic(origin: Sequence[float], east: float, north: float) -> tuple[float, float]:
    """Invert `east_north`."""
    longitude = east / (_EARTH_RADIUS * math.cos(math.radians(origin[0])))
    return origin[0] + math.degrees(north / _EARTH_RADIUS), origin[1] + math.degrees(longitude)
