"""A capture system's errors and faults, laid on true poses."""

import math
import random
from collections import deque

from symform_ros.arrays import Vector, plus
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.vehicle.capture import Pose
from symform_ros.scenario.model import Scenario
from symform_ros.sim.faults import Active

_HIDDEN = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)  # what a Vicon driver sends for an unseen body
_BACKING_UP = 0.5  # s/s at which a delay grows
_LONGEST_DELAY = 10.0  # s


class Tracker:
    """What goes wrong with the tracking of one body."""

    def __init__(self, dice: random.Random) -> None:
        self._dice, self._bearing = dice, dice.uniform(0, math.tau)
        self._backlog: deque[Pose] = deque(maxlen=round(_LONGEST_DELAY / PERIOD))
        self._stuck: Pose | None = None
        self._delay = self._slid = 0.0
        self._troubled = False  # whether any of that is left to undo

    def track(self, drone: int, pose: Pose, faults: Active) -> Pose | None:
        """Take a pose, once per PERIOD. Return what a Vicon driver publishes for it."""
        if not (faults or self._troubled):
            return pose
        self._troubled = bool(faults)
        pose = self._frozen(pose, faults.get((drone, "pose_freeze")))
        pose = self._delayed(
            pose, faults.get((drone, "pose_delay")), faults.get((drone, "pose_lag"))
        )
        speed = faults.get((drone, "pose_slide"), 0.0)
        self._slid = self._slid + speed * PERIOD if speed else 0.0
        if (drone, "pose_loss") in faults:
            return None
        if (drone, "pose_zero") in faults:
            return Pose(pose.stamp, *_HIDDEN)
        east = self._slid * math.cos(self._bearing) + faults.get((drone, "pose_jump"), 0.0)
        north = self._slid * math.sin(self._bearing)
        return Pose(pose.stamp, plus(pose.position, (east, north, 0.0)), pose.attitude)

    def _frozen(self, pose: Pose, jitter: float | None) -> Pose:
        if jitter is None:
            self._stuck = None
            return pose
        self._stuck = stuck = self._stuck or pose
        return Pose(pose.stamp, _blurred(stuck.position, jitter, self._dice), stuck.attitude)

    def _delayed(self, pose: Pose, stamped: float | None, unstamped: float | None) -> Pose:
        self._delay = min(self._delay + _BACKING_UP * PERIOD, stamped or unstamped or 0.0)
        self._backlog.append(pose)
        while len(self._backlog) > 1 + self._delay / PERIOD:
            self._backlog.popleft()
        old = self._backlog[0]
        return old if stamped else Pose(pose.stamp, old.position, old.attitude)


class Cameras:
    """Delays, blurs, loses and corrupts poses, as `poses.delay` and `sim` say."""

    def __init__(self, scenario: Scenario) -> None:
        self._sim, self._dice = scenario.sim, random.Random(f"cameras {scenario.sim.seed}")
        depth = 1 + round(scenario.poses.delay / PERIOD)
        self._in_transit = [deque[Pose](maxlen=depth) for _ in scenario.drones]
        self._trackers = [Tracker(self._dice) for _ in scenario.drones]

    def film(self, drone: int, truth: Pose, faults: Active) -> Pose | None:
        """Take a drone's true pose, once per PERIOD. Return what the driver publishes then."""
        self._in_transit[drone].append(truth)
        seen = self._in_transit[drone][0]
        position = _blurred(seen.position, self._sim.pose_noise, self._dice)
        pose = self._trackers[drone].track(
            drone, Pose(truth.stamp, position, seen.attitude), faults
        )
        return pose if self._dice.random() >= self._sim.packet_loss else None

    def filmed(self, drone: int) -> Vector:
        """Return where a drone truly was when its latest pose was taken."""
        return self._in_transit[drone][0].position


def _blurred(position: Vector, noise: float, dice: random.Random) -> Vector:
    if not noise:
        return position
    return plus(position, (dice.gauss(0, noise), dice.gauss(0, noise), dice.gauss(0, noise)))
