"""Simulated visual odometry: true poses in, and a drifting pose in the drone's own frame out."""

import math
import random

from symform_ros._yaw import yawed
from symform_ros.arrays import ZERO, Vector, minus, plus, scaled
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._pose import Pose
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.scenario.model import Scenario
from symform_ros.sim.fault_injection import ActiveFaults

_RESTING_SPEED = 0.005  # m/s below which a drone stands, and its odometry does not drift


class VisualOdometry:
    """One drone's. Its frame begins where the drone stands, with x along its nose.

    With `poses.source: px4` it has the world's axes instead, as if a compass had set them.
    """

    def __init__(self, scenario: Scenario, drone: int) -> None:
        self._drone = drone
        self._drift = scenario._odometry
        self._has_own_axes = scenario.uses_sightings
        self._rng = random.Random(f"odometry {scenario.sim.seed} {drone}")
        bearing = self._rng.uniform(0, math.tau)
        climb = self._rng.uniform(-0.5, 0.5)
        self._fault_direction = yawed((math.sqrt(1 - climb**2), 0.0, climb), bearing)
        self._last: Vector | None = None
        self._position = ZERO
        self.origin = ZERO  # m: of its frame, in the world
        self.yaw = 0.0  # rad: of its frame in the world, at the start
        self.heading_error = 0.0  # rad by which it has drifted since

    def measure(self, truth: Pose, faults: ActiveFaults) -> Pose | None:
        """Take the true pose, once per PERIOD. Return the measured one, unless it has failed."""
        drone = self._drone
        if self._last is None:
            self.origin = truth.position
            self.yaw = frames.yaw_of(truth.attitude) if self._has_own_axes else 0.0
        step = minus(truth.position, self._last or truth.position)
        self._last = truth.position
        distance = math.hypot(*step)
        seconds = PERIOD if distance > _RESTING_SPEED * PERIOD else 0.0
        sigma, heading_sigma = map(math.sqrt, self._drift.variances(distance, seconds))
        gauss = self._rng.gauss
        self.heading_error += gauss(0, heading_sigma)
        turn = self.heading_error - self.yaw
        step = plus(yawed(step, turn), (gauss(0, sigma), gauss(0, sigma), gauss(0, sigma)))
        slide = PERIOD * faults.get((drone, "odometry_slide"), 0.0)
        self._position = plus(self._position, plus(step, scaled(self._fault_direction, slide)))
        jump = scaled(self._fault_direction, faults.get((drone, "odometry_jump"), 0.0))
        if (drone, "odometry_loss") in faults:
            return None
        return Pose(truth.stamp, plus(self._position, jump), frames.yawed(truth.attitude, turn))


def for_px4(pose: Pose, stamp: float = 0.0) -> px4.VehicleOdometry:
    """Return a measured pose as PX4 takes it. A stamp of 0 means "now"."""
    position = frames.swap_enu_ned(pose.position)
    attitude = frames.px4_attitude(pose.attitude)
    return px4.VehicleOdometry(position, attitude, timestamp_sample=round(stamp * 1e6))
