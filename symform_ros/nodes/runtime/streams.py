"""The 50 Hz topics, serialized and deserialized directly.

On the wire these are ordinary geometry_msgs. Skipping rclpy's message objects makes taking one
ten times cheaper, and publishing one three times. PoseStamped, TwistStamped and TransformStamped
share one layout in CDR, the encoding of DDS:

    4 bytes   encapsulation header. The lowest bit of its second byte is set for little-endian.
    8 bytes   stamp: int32 seconds, uint32 nanoseconds
    strings   frame_id, and in a transform child_frame_id. Each is a uint32 length, text and a NUL.
    doubles   x, y, z and the rest

A length is aligned to 4 bytes and a double to 8, counted from the end of the encapsulation header.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from symform_ros.arrays import MAX_PLAUSIBLE, Vector
from symform_ros.nodes.runtime import wire

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_STAMP_START = 4  # bytes into a message
_STAMP_END = 12


def pack(stamp: float, names: bytes, values: Sequence[float]) -> bytes:
    """Return a serialized message. `names` comes from `packed_names`. `stamp` has a sign."""
    time = struct.pack("<iI", *divmod(round(stamp * 1e9), 10**9))
    return _LITTLE_ENDIAN_CDR + time + names + struct.pack(f"<{len(values)}d", *values)


def packed_names(*names: str) -> bytes:
    """Return the strings between the stamp and the doubles, padded to the doubles' alignment."""
    data = _pack_strings(*names)
    return data + bytes(-len(data) % 8)


def pack_tf(stamp: float, child: str, pose: Sequence[float], parent: str = wire.WORLD) -> bytes:
    """Return a serialized TFMessage that holds one transform, from `parent` to `child`."""
    transform_count = struct.pack("<I", 1)
    names = _pack_strings(parent, child)
    padding = bytes((4 - len(names)) % 8)  # the count moves everything by 4 bytes
    transform = pack(stamp, names + padding, pose)
    return _LITTLE_ENDIAN_CDR + transform_count + transform[_STAMP_START:]


def _pack_strings(*names: str) -> bytes:
    data = b""
    for name in map(str.encode, names):
        data += bytes(-len(data) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
    return data


def unpack(data: bytes, strings: int) -> tuple[float, bytes, Vector]:
    """Return the stamp, the last of the message's `strings`, and the first three doubles."""
    return _unpack(data, strings, "3d")


def _unpack(data: bytes, strings: int, doubles: str) -> tuple[float, bytes, Any]:
    byte_order = "<" if data[1] & 1 else ">"
    sec, nanosec = struct.unpack_from(byte_order + "iI", data, _STAMP_START)
    offset = _STAMP_END
    name = b""
    for _ in range(strings):
        offset += -offset % 4  # padding
        (length,) = struct.unpack_from(byte_order + "I", data, offset)
        offset += 4
        name = data[offset : offset + length - 1]
        offset += length
    offset += (_STAMP_START - offset) % 8  # padding
    return sec + nanosec * 1e-9, name, struct.unpack_from(byte_order + doubles, data, offset)


def header_stamp(data: bytes) -> float:
    """Return the stamp, in s, of a serialized message that begins with a Header."""
    sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, _STAMP_START)
    return float(sec + nanosec * 1e-9)


def px4_stamp(data: bytes) -> float:
    """Return the time, in s, with which every serialized PX4 message begins."""
    microseconds = data[_STAMP_START:_STAMP_END]
    return int.from_bytes(microseconds, "little" if data[1] & 1 else "big") * 1e-6


def publisher(
    node: Node, kind: Any, topic: str, child: str = ""
) -> Callable[[float, Sequence[float]], None]:
    """Return a function that publishes a stamp and all of a message's doubles."""
    frames = (wire.WORLD, child) if kind is TransformStamped else (wire.WORLD,)
    names = packed_names(*frames)
    publish = node.create_publisher(kind, topic, wire.OFFERED).publish
    return lambda stamp, values: publish(pack(stamp, names, values))


def subscription(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[[float, bytes, Vector], None],
    qos: QoSProfile = wire.LATEST,
) -> Subscription:
    """Call back with what `unpack` gives, unless it is malformed, not finite or far too large."""
    strings = 2 if kind is TransformStamped else 1

    def receive(data: bytes) -> None:
        try:
            stamp, name, (x, y, z) = unpack(data, strings)
        except (struct.error, IndexError):
            return
        if abs(x) + abs(y) + abs(z) < MAX_PLAUSIBLE:  # false for NaN too
            callback(stamp, name, (x, y, z))

    return node.create_subscription(kind, topic, receive, qos, raw=True)
