"""Frame conversions between the ENU world, PX4's NED and a capture system's axes.

Quaternions are (x, y, z, w), as in ROS, and angles are in rad. These functions run for every pose,
so they are written out for speed. The tests compare them with SciPy.
"""

import math
from collections.abc import Sequence

from symform_ros.arrays import Vector

Quaternion = tuple[float, float, float, float]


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
    """Return a world vector v in the axes of a body, for a unit quaternion (r, w).

    That is v + w t + t x r, with t = 2 v x r.
    """
    vx, vy, vz = vector
    x, y, z, w = q
    tx = 2 * (vy * z - vz * y)
    ty = 2 * (vz * x - vx * z)
    tz = 2 * (vx * y - vy * x)
    return (
        vx + w * tx + ty * z - tz * y,
        vy + w * ty + tz * x - tx * z,
        vz + w * tz + tx * y - ty * x,
    )


def in_world(vector: Vector, q: Quaternion) -> Vector:
    """Invert `in_body`."""
    return in_body(vector, (-q[0], -q[1], -q[2], q[3]))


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
    x, y, z, w = q
    sin = math.sin(angle / 2)
    cos = math.cos(angle / 2)
    return cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z


def turned(q: Quaternion, angle: float) -> Quaternion:
    """Return an attitude after a turn about the body's own z axis."""
    x, y, z, w = q
    sin = math.sin(angle / 2)
    cos = math.cos(angle / 2)
    return cos * x + sin * y, cos * y - sin * x, cos * z + sin * w, cos * w - sin * z


def yaw_of(q: Quaternion) -> float:
    """Return the angle of the body's nose from the world's x axis."""
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """Return the angle of the rotation between two attitudes: 2 acos(|a . b| / (|a| |b|))."""
    product = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
    cosine = product / (math.hypot(*a) * math.hypot(*b))
    return 2 * math.acos(min(abs(cosine), 1.0))


def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation b, followed by a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def _from_roll_pitch_yaw(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the attitude after turns about the fixed x, y and z, in that order."""
    rolled = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    pitched = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    return yawed(_product(pitched, rolled), yaw)


def _interpolated(a: Quaternion, b: Quaternion, share: float) -> Quaternion:
    """Return the attitude that is a share of the way between two close ones."""
    product = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
    weight = math.copysign(share, product)
    x, y, z, w = ((1 - share) * start + weight * end for start, end in zip(a, b, strict=True))
    size = math.hypot(x, y, z, w)
    return x / size, y / size, z / size, w / size


def wrapped(angle: float) -> float:
    """Return the angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)
