"""What each drone tells all the others about itself. They trust this, and not the coordinator."""

from dataclasses import dataclass

from symform_ros.arrays import ZERO, Vector


@dataclass(frozen=True)
class Beacon:
    """A bridge to every formation node: each BEACON_PERIOD, and at once if its news changes."""

    drone: int
    stamp: float = 0.0  # s on its own clock, as on its poses
    position: Vector | None = None  # None without a fresh pose
    in_flight: bool = False  # whether its motors may be running
    gives_way: bool = True  # whether it flies its safety filter's commands, and stays in the fleet
    has_left: bool = False  # whether it has left the flight for good
    lost_coordinator: bool = False  # whether it is landing because its orders stopped
    capture_is_true: bool = False  # whether the capture's poses of it may be used without it
    error: tuple[float, float] = (0.0, 0.0)  # as in State
    command: Vector = ZERO  # m/s: the last that it had with a position, if that comes from PX4
    rejected: Vector | None = None  # where the capture last showed it, if that is not believed


@dataclass(frozen=True)
class ResponseBeacon:
    """A formation node to all the others, once its vehicle has proved slower than assumed."""

    drone: int
    time_constant_ratio: Vector
