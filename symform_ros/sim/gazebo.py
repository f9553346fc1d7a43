"""Gazebo's true poses, read through its own command-line tool."""

import json
import math
import os
import subprocess
from typing import Any

from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.vehicle import frames
from symform_ros.flight.vehicle.capture import Pose

_ECHO = "gz", "topic", "--echo", "--json-output", "--topic", "/world/default/dynamic_pose/info"
# The point that is tracked is the x500's centre, and the floor is where that rests.
_CENTER_HEIGHT, _RESTING_HEIGHT = 0.24, 0.227  # m above the model's origin, and above the ground


class GazeboFrames:
    """Turns frames, which come by the wall clock, into a pose every PERIOD of simulated time."""

    def __init__(self, count: int) -> None:
        self._drone_of = {f"x500_{drone + 1}": drone for drone in range(count)}
        self._latest: dict[int, Pose] = {}

    def feed(self, line: bytes) -> list[tuple[int, Pose]]:
        """Take a gz.msgs.Pose_V as JSON, which leaves out zeros. Return (drone, pose) pairs."""
        try:
            frame = json.loads(line)
            stamp = frame["header"]["stamp"]
            time = int(stamp.get("sec", 0)) + int(stamp.get("nsec", 0)) * 1e-9
            models = [model for model in frame["pose"] if model.get("name") in self._drone_of]
            poses = {self._drone_of[model["name"]]: _center(model, time) for model in models}
        except (ValueError, KeyError, TypeError):
            return []  # a log line, a world with nothing in it yet, or physics that has blown up
        found = []
        for drone, pose in poses.items():
            before, self._latest[drone] = self._latest.get(drone, pose), pose
            for tick in range(_last_tick(before.stamp) + 1, _last_tick(time) + 1):
                found.append((drone, _between(before, pose, tick * PERIOD)))
        return found


class GazeboTruth:
    """The stream of true poses. `select` on `files`, then `read` one that is ready."""

    def __init__(self, count: int) -> None:
        self._frames, self._partial = GazeboFrames(count), b""
        self._echo = subprocess.Popen(_ECHO, stdout=subprocess.PIPE)
        assert self._echo.stdout
        self.files = [self._echo.stdout.fileno()]

    def read(self, file: int) -> list[tuple[int, Pose]]:
        """Return the (drone, pose) pairs that have come."""
        if not (data := os.read(file, 1 << 20)):
            raise InputError(f"Gazebo's true poses cannot be read: `{' '.join(_ECHO)}` ended.")
        *lines, self._partial = (self._partial + data).split(b"\n")
        return [pair for line in lines for pair in self._frames.feed(line)]

    def close(self) -> None:
        """End the tool."""
        self._echo.kill()
        self._echo.communicate()


def _center(model: dict[str, Any], time: float) -> Pose:
    x, y, z = (float(model["position"].get(axis, 0)) for axis in "xyz")
    qx, qy, qz, qw = (float(model["orientation"].get(axis, 0)) for axis in "xyzw")
    if not math.isfinite(x + y + z + qx + qy + qz + qw):
        raise ValueError("not a pose")
    dx, dy, dz = (_CENTER_HEIGHT * part for part in frames.up_axis((qx, qy, qz, qw)))
    return Pose(time, (x + dx, y + dy, z + dz - _RESTING_HEIGHT), (qx, qy, qz, qw))


def _last_tick(time: float) -> int:
    return math.floor(time / PERIOD + 1e-6)


def _between(before: Pose, after: Pose, time: float) -> Pose:
    share = (time - before.stamp) / (after.stamp - before.stamp)
    x, y, z = (a + share * (b - a) for a, b in zip(before.position, after.position, strict=True))
    return Pose(time, (x, y, z), after.attitude if share > 0.5 else before.attitude)
