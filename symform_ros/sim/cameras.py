"""A capture system's errors, laid on true poses."""

import random
from collections import deque

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.capture import Pose
from symform_ros.scenario.model import Scenario

JUMP = 2.0  # m, of a pose_jump
_HIDDEN = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)  # what a Vicon driver sends for an unseen body


def corrupted(drone: int, pose: Pose, faults: set[tuple[int, str]]) -> Pose | None:
    """Return what a Vicon driver publishes for a pose, under the faults in force."""
    if (drone, "pose_loss") in faults:
        return None
    if (drone, "pose_zero") in faults:
        return Pose(pose.stamp, *_HIDDEN)
    if (drone, "pose_jump") in faults:
        x, y, z = pose.position
        return Pose(pose.stamp, (x + JUMP, y, z), pose.attitude)
    return pose


class Cameras:
    """Delays, blurs, loses and corrupts poses, as `poses.delay` and `sim` say."""

    def __init__(self, scenario: Scenario) -> None:
        self._sim, self._dice = scenario.sim, random.Random(scenario.sim.seed)
        depth = 1 + round(scenario.poses.delay / PERIOD)
        self._in_transit = [deque[Pose](maxlen=depth) for _ in scenario.drones]

    def film(self, drone: int, truth: Pose, faults: set[tuple[int, str]]) -> Pose | None:
        """Take a drone's true pose, once per PERIOD. Return what the driver publishes then."""
        self._in_transit[drone].append(truth)
        seen = self._in_transit[drone][0]
        if self._dice.random() < self._sim.packet_loss:
            return None
        x, y, z = (self._dice.gauss(part, self._sim.pose_noise) for part in seen.position)
        return corrupted(drone, Pose(truth.stamp, (x, y, z), seen.attitude), faults)
