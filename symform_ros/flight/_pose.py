"""A pose, and what the motion capture delivers of one body in a tick."""

import math
from dataclasses import dataclass

from symform_ros.arrays import MAX_PLAUSIBLE, Vector

_NORM_TOLERANCE = 0.1  # by which a quaternion's norm may differ from 1


@dataclass(slots=True)
class Pose:
    """A pose in the world. A NaN attitude is unknown; one that is no rotation means "not seen"."""

    stamp: float  # s on the sender's clock, or 0 if it has none
    position: Vector
    attitude: tuple[float, float, float, float]  # x, y, z, w


def is_visible(pose: Pose) -> bool:
    """Say whether the cameras saw the body.

    Drivers send zeros for a hidden body. A transform may shift the position, so the attitude tells.
    """
    is_no_rotation = abs(math.hypot(*pose.attitude) - 1) > _NORM_TOLERANCE  # false of NaN
    return sum(map(abs, pose.position)) < MAX_PLAUSIBLE and not is_no_rotation


@dataclass(slots=True)
class Capture:
    """The driver's messages of one body, since they were last read."""

    poses: list[Pose]  # in the newest. There should be one, but two bodies may have its name.
    stamps: tuple[float, ...]  # of every message, by which the link is measured

    def visible_pose(self) -> Pose | None:
        """Return the pose, if there is just one and the cameras saw the body."""
        return self.poses[0] if len(self.poses) == 1 and is_visible(self.poses[0]) else None
