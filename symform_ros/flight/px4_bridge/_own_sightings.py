"""A drone's own sightings: from each sensor's frame into the odometry's axes, and averaged."""

import math
from collections import defaultdict

from symform_ros._low_pass import low_pass
from symform_ros._yaw import yawed
from symform_ros.arrays import MAX_PLAUSIBLE, Vector, plus, scaled
from symform_ros.flight._sightings import MeanSighting, Sighting, mounts_of, odometry_frame
from symform_ros.flight.messages import MESSAGE_TIMEOUT
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry
from symform_ros.scenario._sensing import Mount
from symform_ros.scenario.model import Scenario

MAX_AGE = 0.5  # s, of a sighting that is used
TIMING_SIGMA = 0.02  # s by which a sighting's time may be off against PX4's
_CLOCK_SLACK = 0.05  # s by which a stamp may lie in the future
_LEAST_SHARE = 0.002  # of the range: the noise of a sensor that claims none
_LEAST_RANGE = 0.1  # m
_RANGE_MEMORY = 5.0  # sightings over which the range is smoothed, to rank the neighbours
_OPTICAL_AXES = (-0.5, 0.5, -0.5, 0.5)  # the attitude of a frame with z ahead and x to the right


def attitude_of(mount: Mount) -> frames.Quaternion:
    """Return the attitude of a sensor's frame on the drone."""
    attitude = frames._from_roll_pitch_yaw(*map(math.radians, mount.rpy_deg))
    return frames._product(attitude, _OPTICAL_AXES) if mount.optical else attitude


class OwnSightings:
    """Call `add` with each sighting, and `take_means` once in a BROADCAST_PERIOD."""

    def __init__(self, scenario: Scenario, index: int, odometry: OwnOdometry) -> None:
        self._sensor = scenario._sensor
        self._odometry = odometry
        self._odometry_frame = odometry_frame(scenario, index)
        self._mounts = {
            frame: (mount.position, attitude_of(mount))
            for frame, mount in mounts_of(scenario, index).items()
        }
        # For each drone: (time, offset, and the two shares of noise) of each new sighting.
        self._new: dict[int, list[tuple[float, Vector, float, float]]] = defaultdict(list)
        self._seen_at: dict[int, float] = {}
        self.ranges: dict[int, float] = {}  # m
        self.problem = ""  # why the last sighting could not be used

    def seen(self, now: float) -> list[int]:
        """Return the drones that have lately been seen."""
        return sorted(other for other, at in self._seen_at.items() if now - at < MESSAGE_TIMEOUT)

    def add(self, sighting: Sighting, now: float) -> None:
        """Take a sighting."""
        attitude, rate = self._odometry.attitude_at(sighting.stamp) or (None, 0.0)
        self.problem = self._problem_with(sighting, attitude is not None, now)
        if self.problem or attitude is None:
            return
        if sighting.frame == self._odometry_frame:
            offset = self._odometry.offset_to(sighting.position, sighting.stamp)
            line = yawed(offset, -self._odometry.turn)
        else:
            place, mounting = self._mounts[sighting.frame]
            line = sighting.position
            offset = frames.in_world(plus(place, frames.in_world(line, mounting)), attitude)
        distance = math.hypot(*line)
        if not _LEAST_RANGE < distance < MAX_PLAUSIBLE:  # also true of NaN
            return
        along, across = self._noise(line, distance, sighting.covariance)
        across = math.hypot(across, TIMING_SIGMA * rate)
        other = sighting.other
        self._new[other].append((sighting.stamp, offset, along, across))
        self._seen_at[other] = now
        self.ranges[other] = low_pass(self.ranges.get(other, distance), distance, 1, _RANGE_MEMORY)

    def take_means(self, stamp: float) -> dict[int, MeanSighting]:
        """Return the mean of each drone's new sightings. An outlier spoils only its own mean."""
        means = {}
        for other, rows in self._new.items():
            times, offsets, along, across = zip(*rows, strict=True)
            count = len(rows)
            x, y, z = (round(sum(axis) / count, 3) for axis in zip(*offsets, strict=True))
            means[other] = MeanSighting(
                age=round(stamp - sum(times) / count, 3),
                offset=(x, y, z),
                along=round(max(math.hypot(*along) / count, _LEAST_SHARE), 4),
                across=round(max(math.hypot(*across) / count, _LEAST_SHARE), 4),
            )
        self._new.clear()
        return means

    def _problem_with(self, sighting: Sighting, has_attitude: bool, now: float) -> str:
        age = now - sighting.stamp
        if sighting.frame not in self._mounts and sighting.frame != self._odometry_frame:
            return f"they come in the frame {sighting.frame[:60]}. List that in sensing.mounts."
        if not -_CLOCK_SLACK < age < MAX_AGE:
            return f"their stamps are {age:.2f} s old. Stamp them on the clock of the bridge."
        if not has_attitude:
            return "PX4's attitude does not come. Check that it publishes vehicle_attitude."
        return ""

    def _noise(
        self, line: Vector, distance: float, covariance: tuple[float, ...]
    ) -> tuple[float, float]:
        """Return the standard deviations along the line of sight and across it, over the range.

        They are the message's own, or the scenario's if it leaves its covariance unset.
        """
        if covariance:
            unit = scaled(line, 1 / distance)
            rows = (covariance[:3], covariance[3:6], covariance[6:])
            along = sum(
                part * (unit[0] * a + unit[1] * b + unit[2] * c)
                for part, (a, b, c) in zip(unit, rows, strict=True)
            )
            across = (sum(covariance[::4]) - along) / 2
            if 0 < along < MAX_PLAUSIBLE and 0 < across < MAX_PLAUSIBLE:
                return math.sqrt(along) / distance, math.sqrt(across) / distance
        sensor = self._sensor
        return sensor.range_sigma(distance) / distance, math.radians(sensor.bearing_noise_deg)
