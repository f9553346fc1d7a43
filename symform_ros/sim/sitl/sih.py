"""SIH's true poses, which PX4 streams over MAVLink and does not bridge to DDS.

One message of fixed layout is read from loopback, so the 20 lines here stand in for a MAVLink
library that every user would otherwise have to install.
"""

import socket
import struct
from collections.abc import Iterator, Sequence

from symform_ros._yaw import yawed
from symform_ros.arrays import Vector, plus
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.geodesy import east_north

TRUTH_PORT = 19_410  # plus the instance: where SIH's true poses go
_HIL_STATE_QUATERNION = 115  # the MAVLink message id
# The time is skipped, since PX4 leaves it zero. Then the attitude (w, x, y, z), body rates that
# are skipped too, latitude and longitude in 1e-7 degrees, and altitude in mm.
_FIELDS = struct.Struct("<8x4f12x3i")
_MAVLINK_1 = 0xFE  # the first byte of a frame
_MAVLINK_2 = 0xFD
_MAVLINK_1_HEADER_SIZE = 6  # bytes
_MAVLINK_2_HEADER_SIZE = 10  # bytes
_CHECKSUM_SIZE = 2  # bytes
_MAX_DATAGRAM_SIZE = 2048  # bytes


class SihWorld:
    """Decodes the true poses of one SIH instance, which is a world of its own.

    Its drone is taken to stand at `start` when the first pose arrives. The stream carries one pose
    per PERIOD of the instance's simulated time, so their count gives that time.
    """

    def __init__(self, start: Vector, turn: float = 0.0) -> None:
        self._turn = turn  # rad by which it is turned about its start
        self._start = start
        self._pose_count = 0
        self._home: tuple[float, float, float] | None = None  # latitude, longitude and altitude

    def feed(self, datagram: bytes) -> list[Pose]:
        """Return the poses in a datagram."""
        return [self._pose(payload) for payload in _true_states(datagram)]

    def _pose(self, payload: bytes) -> Pose:
        # MAVLink 2 drops a payload's trailing zeros.
        w, x, y, z, lat, lon, alt = _FIELDS.unpack_from(payload.ljust(_FIELDS.size, b"\0"))
        if self._home is None:
            self._home = (lat * 1e-7, lon * 1e-7, alt * 1e-3)
        self._pose_count += 1
        east, north = east_north(self._home, lat * 1e-7, lon * 1e-7)
        position = plus(self._start, yawed((east, north, alt * 1e-3 - self._home[2]), self._turn))
        attitude = frames.yawed(frames.ros_attitude((w, x, y, z)), self._turn)
        return Pose(self._pose_count * PERIOD, position, attitude)


class SihTruth:
    """The streams of true poses. `select` on `files`, then `read` one that is ready."""

    def __init__(self, starts: Sequence[Vector], turn: float = 0.0) -> None:
        self._worlds = [SihWorld(start, turn) for start in starts]
        self._sockets = [_listen(TRUTH_PORT + drone + 1) for drone in range(len(starts))]
        self.files = [listener.fileno() for listener in self._sockets]

    def read(self, file: int) -> list[tuple[int, Pose]]:
        """Return the (drone, pose) pairs that have arrived."""
        drone = self.files.index(file)
        poses = list[Pose]()
        try:
            while True:
                poses += self._worlds[drone].feed(self._sockets[drone].recv(_MAX_DATAGRAM_SIZE))
        except BlockingIOError:
            return [(drone, pose) for pose in poses]

    def close(self) -> None:
        """Stop listening."""
        for listener in self._sockets:
            listener.close()


def _listen(port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.bind(("127.0.0.1", port))
    except OSError:
        listener.close()
        raise InputError(
            f"UDP port {port}, on which SIH's true poses come, is in use. End the other simulation."
        ) from None
    listener.setblocking(False)
    return listener


def _true_states(data: bytes) -> Iterator[bytes]:
    """Yield the payload of each HIL_STATE_QUATERNION."""
    while len(data) > _MAVLINK_2_HEADER_SIZE and data[0] in (_MAVLINK_1, _MAVLINK_2):
        if data[0] == _MAVLINK_1:
            start = _MAVLINK_1_HEADER_SIZE
            message_id = data[5]
        else:
            start = _MAVLINK_2_HEADER_SIZE
            message_id = int.from_bytes(data[7:10], "little")
        end = start + data[1]  # the second byte is the payload's length
        if message_id == _HIL_STATE_QUATERNION and len(data) >= end + _CHECKSUM_SIZE:
            yield data[start:end]
        data = data[end + _CHECKSUM_SIZE :]
