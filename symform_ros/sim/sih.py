"""SIH's true poses, which PX4 streams over MAVLink and does not bridge to DDS.

One message of fixed layout is read from loopback, so the 20 lines here stand in for a MAVLink
library that every user would otherwise have to install.
"""

import socket
import struct
from collections.abc import Iterator, Sequence

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.vehicle import frames
from symform_ros.flight.vehicle.capture import Pose

TRUTH_PORT = 19_410  # plus the instance: where SIH's true poses go
_HIL_STATE_QUATERNION = 115
# The time is skipped, since PX4 leaves it zero. Then the attitude (w, x, y, z), body rates that
# are skipped too, latitude and longitude in 1e-7 degrees, and altitude in mm.
_FIELDS = struct.Struct("<8x4f12x3i")
_MAVLINK_1, _MAVLINK_2 = 0xFE, 0xFD
_CHECKSUM = 2  # bytes


class SihWorld:
    """One instance, a world of its own. Its drone stands at `start` when it is first heard.

    The stream carries one pose per PERIOD of the instance's own time, so counting them tells it.
    """

    def __init__(self, start: Vector) -> None:
        self._start, self._count = start, 0
        self._home: tuple[float, float, float] | None = None

    def feed(self, datagram: bytes) -> list[Pose]:
        """Return the poses in a datagram."""
        return [self._pose(payload) for payload in _true_states(datagram)]

    def _pose(self, payload: bytes) -> Pose:
        # MAVLink 2 drops a payload's trailing zeros.
        w, x, y, z, lat, lon, alt = _FIELDS.unpack_from(payload.ljust(_FIELDS.size, b"\0"))
        self._home = home = self._home or (lat * 1e-7, lon * 1e-7, alt * 1e-3)
        self._count += 1
        east, north = frames.east_north(home, lat * 1e-7, lon * 1e-7)
        x0, y0, z0 = self._start
        position = x0 + east, y0 + north, z0 + alt * 1e-3 - home[2]
        return Pose(self._count * PERIOD, position, frames.ros_attitude((w, x, y, z)))


class SihTruth:
    """The streams of true poses. `select` on `files`, then `read` one that is ready."""

    def __init__(self, starts: Sequence[Vector]) -> None:
        self._worlds = [SihWorld(start) for start in starts]
        self._sockets = [_listen(TRUTH_PORT + drone + 1) for drone in range(len(starts))]
        self.files = [listener.fileno() for listener in self._sockets]

    def read(self, file: int) -> list[tuple[int, Pose]]:
        """Return the (drone, pose) pairs that have come."""
        drone, found = self.files.index(file), list[Pose]()
        try:
            while True:
                found += self._worlds[drone].feed(self._sockets[drone].recv(2048))
        except BlockingIOError:
            return [(drone, pose) for pose in found]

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
    while len(data) > 10 and data[0] in (_MAVLINK_1, _MAVLINK_2):
        header = 6 if data[0] == _MAVLINK_1 else 10
        kind = data[5] if data[0] == _MAVLINK_1 else int.from_bytes(data[7:10], "little")
        end = header + data[1]
        if kind == _HIL_STATE_QUATERNION and len(data) >= end + _CHECKSUM:
            yield data[header:end]
        data = data[end + _CHECKSUM :]
