"""The messages of a fleet that flies on relative poses. docs/relative.md has the method."""

from dataclasses import dataclass

from symform_ros.arrays import ZERO, Vector
from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.scenario._sensing import Mount
from symform_ros.scenario.model import Scenario

BROADCAST_PERIOD = 0.1  # s

Correction = tuple[float, float, float, float]  # of a pose: m/s on each axis, and rad/s of yaw


def mounts_of(scenario: Scenario, drone: int) -> dict[str, Mount]:
    """Return the sensors' frames on a drone by name, and last the drone's own."""
    mounts = (*scenario._sensor.mounts, Mount("{drone}/base_link"))
    return {each.frame.format(drone=scenario.names[drone]).lstrip("/"): each for each in mounts}


def odometry_frame(scenario: Scenario, drone: int) -> str:
    """Return the name of the frame of a drone's PX4: its local position, in ENU."""
    return f"{scenario.names[drone]}/odom"


@dataclass(slots=True)
class Sighting:
    """A sensor to its drone's bridge: where it saw another drone."""

    other: int
    stamp: float  # s on the bridge's clock
    frame: str
    position: Vector  # m, in that frame
    covariance: tuple[float, ...] = ()  # m^2: of the position, row by row, if the sensor gives it


@dataclass(frozen=True)
class MeanSighting:
    """The mean of one BROADCAST_PERIOD's sightings of a drone, in the axes of the odometry.

    The noise is a share of the range. To weigh it by the measured range would favour short ones.
    """

    age: float  # s before the broadcast's stamp
    offset: Vector  # m from the observer's IMU
    along: float  # the standard deviation along the line of sight, over the range
    across: float  # that across it, over the range


@dataclass(frozen=True)
class Pair:
    """What a drone tells one neighbour that it tracks."""

    other: int
    sighting: MeanSighting | None = None
    correction: Correction | None = None  # that it proposes for its own pose


@dataclass(frozen=True)
class Broadcast:
    """A bridge to the bridges of its neighbours, each BROADCAST_PERIOD."""

    drone: int
    stamp: float  # s on its own clock
    odometry: Vector  # m: its position by its odometry, without the jumps
    variances: tuple[float, float]  # all that its odometry has gathered: m^2, and rad^2 of yaw
    marker: Vector = ZERO  # m from its IMU to what the others see, in the odometry's axes
    # The rest holds only with `hops`: the number of pairs between it and the frame's source.
    hops: int | None = None
    position: Vector = ZERO  # m, in the fleet's frame
    yaw: float = 0.0  # rad: of its odometry's axes, in that frame
    rate: Vector = ZERO  # m/s at which that position is being corrected
    first: Vector = ZERO  # m: where it takes the first drone to stand, until take-off
    in_flight: bool = False  # whether it has begun to arm, and its flight is not over
    is_unreliable: bool = False  # whether its odometry is, so that the frame must not rest on it
    drift: FrameDrift | None = None  # for a neighbour on the ground, which may join later
    chosen: tuple[int, ...] = ()  # the drones that it asks to track it
    pairs: tuple[Pair, ...] = ()  # those, and the drones that have chosen it


@dataclass(frozen=True)
class NeighbourEstimate:
    """For the log: where a drone takes one neighbour to be. It names each in turn."""

    other: int
    age: float  # s
    offset: Vector  # m, in its levelled axes: forward, left and up
    sigma: Vector  # m: along the line of sight, level across it, and across both


@dataclass(frozen=True)
class Localization:
    """Part of a bridge's state. Each drift is a (horizontal, vertical) bound, in m."""

    sees: tuple[int, ...] = ()  # the drones that its sensor has lately seen
    drift: tuple[float, float] = (0.0, 0.0)  # of the fleet's frame
    drift_at_pad: tuple[float, float] = (0.0, 0.0)  # what that would be once it had flown home
    wander: float = 0.0  # m/s: the standard deviation that its odometry's drift gives its velocity
    estimate: NeighbourEstimate | None = None
