"""The simulated sensors with which the drones see each other, as `sensing` describes them."""

import math
import random
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from symform_ros.arrays import Vector, minus, plus, scaled, vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._pose import Pose
from symform_ros.flight._sightings import Sighting, mounts_of
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge._own_sightings import attitude_of
from symform_ros.scenario.model import Scenario
from symform_ros.sim.fault_injection import ActiveFaults

_OUTLIER_SIGMA = 1.0  # m on each axis
_ROUNDING = 1e-6  # s


class Sensors:
    """Each drone has one, at the first of the `mounts`. It is stamped on the simulation's clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._sensor = scenario._sensor
        self._frames = [next(iter(mounts_of(scenario, d))) for d in range(len(scenario.drones))]
        self._mount = mounts_of(scenario, 0)[self._frames[0]]
        self._mounting = attitude_of(self._mount)
        self._markers = [drone.marker_offset for drone in scenario.drones]
        self._rng = random.Random(f"sensors {scenario.sim.seed}")
        self._due_at = 0.0
        self._delayed: deque[tuple[float, list[tuple[int, Sighting]]]] = deque()

    def step(
        self,
        now: float,
        truth: Sequence[Pose],
        faults: ActiveFaults,
        is_read: Callable[[int, int], bool],
    ) -> list[tuple[int, Sighting]]:
        """Return (drone, sighting) for each that arrives now. Only those that are read are made."""
        if now + _ROUNDING >= self._due_at:
            self._due_at = max(self._due_at, now - PERIOD) + 1 / self._sensor.rate
            self._delayed.append((now + self._sensor.delay, self._look(truth, faults, is_read)))
        arrived = []
        while self._delayed and self._delayed[0][0] <= now + _ROUNDING:
            arrived += self._delayed.popleft()[1]
        return arrived

    def _look(
        self, poses: Sequence[Pose], faults: ActiveFaults, is_read: Callable[[int, int], bool]
    ) -> list[tuple[int, Sighting]]:
        sensor = self._sensor
        rng = self._rng
        positions = np.array([pose.position for pose in poses])
        yaws = np.array([frames.yaw_of(pose.attitude) for pose in poses])
        in_view = sensor.in_view(positions - positions[:, None], yaws)
        sightings = []
        for drone, seen in np.argwhere(in_view).tolist():
            other = seen
            mistaken = faults.get((drone, "wrong_identity"), sensor.wrong_identity)
            if mistaken and len(poses) > 2 and rng.random() < mistaken:
                other = rng.choice([d for d in range(len(poses)) if d not in (drone, seen)])
            if (drone, "sensor_loss") in faults or not is_read(drone, other):
                continue
            if rng.random() >= sensor.dropout:
                position = self._noisy(self._line(drone, seen, poses, faults), drone, faults)
                stamp = poses[drone].stamp
                sighting = Sighting(other, stamp, self._frames[drone], position)
                sightings.append((drone, sighting))
        return sightings

    def _line(self, drone: int, seen: int, poses: Sequence[Pose], faults: ActiveFaults) -> Vector:
        """Return where one drone's marker truly is, in the frame of another's sensor."""
        target = poses[seen].position
        if marker := self._markers[seen]:
            target = plus(target, frames.in_world(marker, poses[seen].attitude))
        attitude = poses[drone].attitude
        if turn := faults.get((drone, "sensor_turned")):
            attitude = frames.turned(attitude, math.radians(turn))
        in_body = frames.in_body(minus(target, poses[drone].position), attitude)
        return frames.in_body(minus(in_body, self._mount.position), self._mounting)

    def _noisy(self, line: Vector, drone: int, faults: ActiveFaults) -> Vector:
        gauss = self._rng.gauss
        distance = math.hypot(*line)
        across = distance * math.radians(self._sensor.bearing_noise_deg)
        bearing = plus(line, (gauss(0, across), gauss(0, across), gauss(0, across)))
        measured = gauss(distance, self._sensor.range_sigma(distance))
        position = scaled(bearing, measured / math.hypot(*bearing))
        if faults and self._rng.random() < faults.get((drone, "sensor_outliers"), 0.0):
            return vector(gauss(part, _OUTLIER_SIGMA) for part in position)
        return position
