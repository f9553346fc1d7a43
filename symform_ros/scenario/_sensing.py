"""The sensor with which the drones see each other, and the drift of their odometry."""

import math
from dataclasses import MISSING, dataclass

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, norm
from symform_ros.scenario.kinds import Choice, Items, Number, Section, Switch, Text, WordOrKeys, key

MAX_NEIGHBOURS = 5  # that a drone chooses to track: no vertex of a catalogued solid has more edges
LEAST_BASELINE = 0.5  # m, level, at which two drones' bearings give their relative yaw
FOLLOWING_TIME = 0.5  # s by which the drones answer their odometry's drift, in our own simulator

_FRAME = Text("a frame such as {drone}/camera", r"(\w|/|\{drone\})+")
_TOPIC = Text(
    "a topic such as /{drone}/sightings/{other}",
    r"(/([A-Za-z_]|\{drone\}|\{other\})(\w|\{drone\}|\{other\})*)+",
)
_DEFAULT_TOPICS = {"odometry": "/{drone}/sightings/{other}", "tf": "/tf"}
_OCCLUDING_RADIUS = 0.25  # m from a line of sight, within which a drone hides what is behind it


@dataclass(frozen=True)
class Mount:
    """Where a sensor is on the drone."""

    frame: str = key(MISSING, _FRAME, "The frame of its messages. {drone} is the drone's name")
    position: Vector = key(ZERO, Items(Number(-1, 1), 3, 3), "From the IMU: forward, left, up, m")
    rpy_deg: Vector = key(ZERO, Items(Number(-360, 360), 3, 3), "Its attitude on the drone")
    optical: bool = key(False, Switch(), "Whether its frame has z ahead, x right and y down")


@dataclass(frozen=True)
class Sensing:
    """A sensor that gives the range and the bearing of other drones, and says which is which."""

    rate: float = key(30.0, Number(2, 50), "Sightings of each drone a second")
    range: float = key(20.0, Number(1, 1000), "The farthest that it sees, m")
    field_of_view_deg: float = key(360.0, Number(10, 360), "Level, and centred on the nose")
    vertical_field_of_view_deg: float = key(180.0, Number(10, 180), "Centred on the horizon")
    range_noise: float = key(0.07, Number(0, 1), "Standard deviation of the range, m")
    range_noise_share: float = key(0.0, Number(0, 0.2), "A further one, as a share of the range")
    bearing_noise_deg: float = key(1.8, Number(0, 10), "That of the bearing, on each axis")
    dropout: float = key(0.05, Number(0, 0.9), "Share of the sightings that it misses")
    wrong_identity: float = key(0.0, Number(0, 1), "In simulation: the share that name another")
    delay: float = key(0.04, Number(0, 0.2), "In simulation: a sighting's age on arrival, s")
    message: str = key("odometry", Choice(tuple(_DEFAULT_TOPICS)), "How the sightings come")
    topic: str | None = key(None, _TOPIC, "By default /{drone}/sightings/{other}, or /tf")
    mounts: tuple[Mount, ...] = key((), Items(Section(Mount), 0, 8), "The sensors' frames")

    def range_sigma(self, distance: float) -> float:
        """Return the standard deviation of a range, in m."""
        return math.hypot(self.range_noise, self.range_noise_share * distance)

    def in_view(self, offsets: Array, yaws: Array) -> Array:
        """Say which of n drones each of k observers sees (k, n), itself excluded.

        `offsets` (k, n, 3) lead from each observer to every drone, in m. `yaws` (k,) are in rad.
        """
        distances = norm(offsets)
        x, y, z = np.moveaxis(offsets, -1, 0)
        azimuths = (np.degrees(np.arctan2(y, x) - yaws[:, None]) + 180) % 360 - 180
        elevations = np.degrees(np.arctan2(z, np.hypot(x, y)))
        directions = offsets / np.maximum(distances, 1e-9)[..., None]
        along = directions @ offsets.swapaxes(1, 2)  # (observer, target, third drone)
        is_between = (along > 0) & (distances[:, None] < distances[..., None])
        is_on_line = distances[:, None] ** 2 - along**2 < _OCCLUDING_RADIUS**2
        seen: Array = (
            (distances > 0)
            & (distances <= self.range)
            & (2 * np.abs(azimuths) <= self.field_of_view_deg)
            & (2 * np.abs(elevations) <= self.vertical_field_of_view_deg)
            & ~(is_between & is_on_line).any(axis=2)
        )
        return seen

    def topic_of(self, drone: str, other: str) -> str:
        """Return the topic of one drone's sightings of another."""
        return (self.topic or _DEFAULT_TOPICS[self.message]).format(drone=drone, other=other)


@dataclass(frozen=True)
class OdometryDrift:
    """Random walks. The defaults are within Omni-swarm's tuning for visual-inertial odometry."""

    drift: float = key(0.04, Number(0, 0.5), "On each axis, m per square root of the m flown")
    heading_drift_deg: float = key(0.5, Number(0, 5), "Degrees per square root of the m flown")
    hover_drift: float = key(0.02, Number(0, 0.2), "On each axis, m per square root of the s flown")

    def variances(self, distance: float, seconds: float) -> tuple[float, float]:
        """Return what a flight adds to the variance of a coordinate (m^2) and of the heading."""
        position = self.drift**2 * distance + self.hover_drift**2 * seconds
        return position, math.radians(self.heading_drift_deg) ** 2 * distance


# These are test conditions, after the published figures of CREPES-X and of UVDAR.
SENSORS = {
    "infrared_uwb": Sensing(),
    "camera": Sensing(
        rate=10.0,
        range=15.0,
        range_noise=0.0,
        range_noise_share=0.1,
        bearing_noise_deg=0.7,
        dropout=0.1,
    ),
}
SENSING = WordOrKeys(Choice(tuple(SENSORS)), Section(Sensing))
