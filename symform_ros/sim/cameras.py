"""A simulated motion capture system: true poses, with its errors and faults added."""

import math
import random
from collections import deque

from symform_ros.arrays import ZERO, Vector, plus
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.capture import DRIVERS, Pose
from symform_ros.scenario.model import Scenario
from symform_ros.sim._coverage import Coverage
from symform_ros.sim.fault_injection import GROUND, ActiveFaults

# What a Vicon driver sends for an occluded body.
_OCCLUDED_POSITION = (0.0, 0.0, 0.0)
_OCCLUDED_ATTITUDE = (0.0, 0.0, 0.0, 0.0)
_DELAY_GROWTH_RATE = 0.5  # s/s
_MAX_DELAY = 10.0  # s: the largest size that a scenario may give a fault


class BodyTracker:
    """Applies the pose_* faults to the poses of one rigid body."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._slide_direction = rng.uniform(0, math.tau)  # rad
        self._slide_distance = 0.0  # m
        self._queue: deque[Pose] = deque(maxlen=round(_MAX_DELAY / PERIOD))
        self._delay = 0.0  # s
        self._frozen_pose: Pose | None = None
        self._had_faults = False  # if so, the state above must still be reset

    def track(self, drone: int, pose: Pose, faults: ActiveFaults) -> Pose | None:
        """Return what a Vicon driver publishes for a pose, if anything. Call it once per PERIOD."""
        if not (faults or self._had_faults):
            return pose
        self._had_faults = bool(faults)
        pose = self._frozen(pose, faults.get((drone, "pose_freeze")))
        pose = self._delayed(
            pose, faults.get((drone, "pose_delay")), faults.get((drone, "pose_lag"))
        )
        slide_speed = faults.get((drone, "pose_slide"), 0.0)
        if slide_speed:
            self._slide_distance += slide_speed * PERIOD
        else:
            self._slide_distance = 0.0
        if (drone, "pose_loss") in faults:
            return None
        if (drone, "pose_zero") in faults:
            return Pose(pose.stamp, _OCCLUDED_POSITION, _OCCLUDED_ATTITUDE)
        jump = faults.get((drone, "pose_jump"), 0.0)
        east = self._slide_distance * math.cos(self._slide_direction) + jump
        north = self._slide_distance * math.sin(self._slide_direction)
        return Pose(pose.stamp, plus(pose.position, (east, north, 0.0)), pose.attitude)

    def _frozen(self, pose: Pose, jitter: float | None) -> Pose:
        """Repeat one pose under fresh stamps, with `jitter` m of noise, unless that is None."""
        if jitter is None:
            self._frozen_pose = None
            return pose
        if self._frozen_pose is None:
            self._frozen_pose = pose
        position = _with_noise(self._frozen_pose.position, jitter, self._rng)
        return Pose(pose.stamp, position, self._frozen_pose.attitude)

    def _delayed(self, pose: Pose, delay: float | None, lag: float | None) -> Pose:
        """Return an older pose: with its true stamp for a `delay`, or a fresh one for a `lag`."""
        self._delay = min(self._delay + _DELAY_GROWTH_RATE * PERIOD, delay or lag or 0.0)
        self._queue.append(pose)
        while len(self._queue) > 1 + self._delay / PERIOD:
            self._queue.popleft()
        oldest = self._queue[0]
        return oldest if delay else Pose(pose.stamp, oldest.position, oldest.attitude)


class MotionCapture:
    """Adds delay, noise, packet loss and faults to true poses, as `poses` and `sim` say."""

    def __init__(self, scenario: Scenario) -> None:
        self._sim = scenario.sim
        self._marker_offsets = [drone.marker_offset for drone in scenario.drones]
        self._is_stamped = not scenario.uses_capture or DRIVERS[scenario.poses.source].stamped
        self._rng = random.Random(f"cameras {scenario.sim.seed}")
        length = 1 + round(scenario.poses.delay / PERIOD)
        self._delay_lines = [deque[Pose](maxlen=length) for _ in scenario.drones]
        self._trackers = [BodyTracker(self._rng) for _ in scenario.drones]
        self._coverage = Coverage(scenario)

    def capture(self, drone: int, truth: Pose, faults: ActiveFaults) -> Pose | None:
        """Take a drone's true pose, once per PERIOD. Return what the driver publishes then."""
        self._delay_lines[drone].append(truth)
        delayed = self._delay_lines[drone][0]
        position = plus(delayed.position, self.lever_arm(drone, delayed.attitude))
        position = _with_noise(position, self._sim.pose_noise, self._rng)
        stamp = truth.stamp + faults.get((GROUND, "clock_step"), 0.0) if self._is_stamped else 0.0
        pose = self._trackers[drone].track(drone, Pose(stamp, position, delayed.attitude), faults)
        is_delivered = self._rng.random() >= self._sim.packet_loss
        is_seen = self._coverage.sees(drone, delayed.position, truth.stamp)
        return pose if is_seen and is_delivered else None

    def lever_arm(self, drone: int, attitude: frames.Quaternion) -> Vector:
        """Return the vector from a drone's IMU to its capture body, in the world."""
        offset = self._marker_offsets[drone]
        return frames.in_world(offset, attitude) if offset else ZERO


def _with_noise(position: Vector, sigma: float, rng: random.Random) -> Vector:
    if not sigma:
        return position
    return plus(position, (rng.gauss(0, sigma), rng.gauss(0, sigma), rng.gauss(0, sigma)))
