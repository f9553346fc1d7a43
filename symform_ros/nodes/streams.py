"""The 50 Hz topics, packed and unpacked directly.

On the wire these are ordinary geometry_msgs. Skipping rclpy's message objects makes taking one
ten times cheaper, and publishing one three times. Each of the three types is a header, a name if
it is a transform, and then doubles that begin with x, y and z.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from symform_ros.arrays import FAR, Vector
from symform_ros.nodes import wire

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"


def pack(stamp: float, names: bytes, values: Sequence[float]) -> bytes:
    """Return a serialized message. `names` comes from `packed_names`."""
    time = struct.pack("<iI", *divmod(round(max(stamp, 0.0) * 1e9), 10**9))
    return _LITTLE_ENDIAN_CDR + time + names + struct.pack(f"<{len(values)}d", *values)


def packed_names(*names: str) -> bytes:
    """Return the strings between the stamp and the doubles, padded to the doubles' alignment."""
    data = _strings(*names)
    return data + bytes(-len(data) % 8)


def pack_tf(stamp: float, child: str, pose: Sequence[float]) -> bytes:
    """Return a serialized TFMessage that holds one transform, from the world to `child`."""
    names = _strings(wire.WORLD, child)
    transform = pack(stamp, names + bytes((4 - len(names)) % 8), pose)
    return _LITTLE_ENDIAN_CDR + struct.pack("<I", 1) + transform[len(_LITTLE_ENDIAN_CDR) :]


def _strings(*names: str) -> bytes:
    data = b""
    for name in map(str.encode, names):
        data += bytes(-len(data) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
    return data


def unpack(data: bytes, strings: int) -> tuple[float, bytes, Vector]:
    """Return the stamp, the last of the message's `strings`, and the first three doubles."""
    order, at, name = "<" if data[1] & 1 else ">", 12, b""
    sec, nanosec = struct.unpack_from(order + "iI", data, 4)
    for _ in range(strings):
        at += -at % 4 + 4
        (length,) = struct.unpack_from(order + "I", data, at - 4)
        name, at = data[at : at + length - 1], at + length
    return sec + nanosec * 1e-9, name, struct.unpack_from(order + "3d", data, at + (4 - at) % 8)


def px4_stamp(data: bytes) -> float:
    """Return the time, in s, with which every serialized PX4 message begins."""
    return int.from_bytes(data[4:12], "little" if data[1] & 1 else "big") * 1e-6


def publisher(
    node: Node, kind: Any, topic: str, child: str = ""
) -> Callable[[float, Sequence[float]], None]:
    """Return a function that publishes a stamp and all of a message's doubles."""
    names = packed_names(wire.WORLD, *[child] * (kind is TransformStamped))
    publish = node.create_publisher(kind, topic, wire.OFFERED).publish
    return lambda stamp, values: publish(pack(stamp, names, values))


def subscription(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[[float, bytes, Vector], None],
    qos: QoSProfile = wire.LATEST,
) -> Subscription:
    """Call back with what `unpack` gives, unless it is malformed, not finite or absurd."""
    strings = 2 if kind is TransformStamped else 1

    def receive(data: bytes) -> None:
        try:
            stamp, name, (x, y, z) = unpack(data, strings)
        except (struct.error, IndexError):
            return
        if abs(x) + abs(y) + abs(z) < FAR:
            callback(stamp, name, (x, y, z))

    return node.create_subscription(kind, topic, receive, qos, raw=True)
