"""The speed and acceleration limits of a scenario's references."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.motion import PEAK_EASE
from symform_ros.control.vehicle import GRAVITY
from symform_ros.safety.constraints import FOLLOWING_RATE
from symform_ros.scenario.model import Scenario

# These three are for the default vehicle, and are scaled for a slower one.
_MAX_ACCELERATION = 4.0  # m/s^2
_DEFAULT_ACCELERATION = 2.0  # m/s^2
_MIN_EASE = 1.0  # s, the shortest ramp from one speed to another

TELEOP_LEAD_TIME = 0.45  # s by which a driven formation's reference is made ahead of the drones

_IDEAL_SLOWNESS = 0.5  # an ideal vehicle is planned for as twice as quick as the default one
_SPEED_FRACTION = 0.75  # of each limit. The rest is for the vehicle's lag, and for feedback.
_EASES_TO_TOP_SPEED = 1.5  # the speed is capped at what full acceleration gives in so many eases
_MIN_GAP = 0.05  # m assumed between a formation's spacing and the distance that the filter keeps
_MIN_LENGTH = 0.02  # s, the shortest `length` of a move


@dataclass(frozen=True)
class Envelope:
    """The speed and acceleration limits that a reference must keep to."""

    speed: float  # m/s
    climb: float  # m/s
    descent: float  # m/s
    acceleration: float  # m/s^2
    ease: float  # s, the shortest ramp from one speed to another

    def seconds_for(self, transits: Array) -> Array:
        """Return the time (...), in s, that the slowest transit (..., n, 3) takes at full speed.

        A transit d takes max(|d| / speed, d_z / climb, -d_z / descent).
        """
        vertical = np.maximum(transits[..., 2] / self.climb, -transits[..., 2] / self.descent)
        seconds: Array = np.maximum(norm(transits) / self.speed, vertical).max(axis=-1)
        return seconds

    def ease_for(self, change: Array | float) -> Array:
        """Return the ramp time, in s, for a change of velocity in m/s.

        A ramp's peak acceleration is PEAK_EASE * change / time, and must be within the limit.
        """
        return np.maximum(PEAK_EASE * change / self.acceleration, self.ease)

    def quickest(self, transits: Array) -> tuple[Array, Array]:
        """Return the length and ease (...) of the quickest move that flies transits (..., n, 3).

        A short move never reaches full speed: it ramps up and at once ramps down. For the longest
        transit d, that triangular profile has length = sqrt(PEAK_EASE * |d| / acceleration).
        """
        distance = norm(transits).max(axis=-1)
        triangular = np.sqrt(PEAK_EASE * distance / self.acceleration)
        length = np.maximum(np.maximum(self.seconds_for(transits), triangular), _MIN_LENGTH)
        return length, self.ease_for(distance / length)


def vehicle_envelope(scenario: Scenario) -> Envelope:
    """Return the most that the vehicles can follow. A step that asks for more is refused.

    A vehicle's slowness scales time: the ease grows with it, and the acceleration falls with
    its square. A tilt limit below 45 degrees also scales the acceleration, by its tangent.
    """
    vehicle = scenario.assumed_vehicle
    max_speed = scenario.control.max_speed
    slowness = _IDEAL_SLOWNESS if vehicle.ideal else vehicle.slowness
    tilt_factor = min(vehicle.level_acceleration / GRAVITY, 1.0)
    return Envelope(
        speed=min(max_speed, vehicle.max_level),
        climb=min(max_speed, vehicle.max_climb),
        descent=min(max_speed, vehicle.max_descent),
        acceleration=_MAX_ACCELERATION * tilt_factor / slowness**2,
        ease=_MIN_EASE * slowness,
    )


def default_envelope(scenario: Scenario, spacing: float | None = None) -> Envelope:
    """Return the limits of a move that gives no speed or duration of its own.

    `spacing` is the smallest distance between the formation's slots, in m. A tight formation has
    to fly more slowly, or the safety filter would hold back each drone behind the one ahead.
    """
    limit = vehicle_envelope(scenario)
    speed = _SPEED_FRACTION * min(
        limit.speed, _EASES_TO_TOP_SPEED * limit.acceleration * limit.ease
    )
    acceleration = limit.acceleration * _DEFAULT_ACCELERATION / _MAX_ACCELERATION
    if spacing is not None and scenario.limits.mode == "barrier":
        following_speed = _max_following_speed(scenario, spacing)
        speed = min(speed, following_speed)
        acceleration = min(acceleration, following_speed / limit.ease)
    climb = min(_SPEED_FRACTION * limit.climb, speed)
    descent = min(_SPEED_FRACTION * limit.descent, speed)
    return Envelope(speed, climb, descent, acceleration, limit.ease)


def teleop_stopping_time(scenario: Scenario, spacing: float) -> float:
    """Return the seconds in which a formation that is driven at full speed comes to rest."""
    envelope = default_envelope(scenario, spacing)
    return TELEOP_LEAD_TIME + envelope.speed / envelope.acceleration + envelope.ease


def transfer_envelope(scenario: Scenario) -> Envelope:
    """Return the limits of drones that fly to places of their own.

    Their timing allows for the safety filter by itself, so it needs no lower acceleration.
    """
    limit = vehicle_envelope(scenario)
    rates = (limit.speed, limit.climb, limit.descent, limit.acceleration)
    speed, climb, descent, acceleration = (_SPEED_FRACTION * rate for rate in rates)
    return Envelope(speed, climb, descent, acceleration, limit.ease)


def _max_following_speed(scenario: Scenario, spacing: float) -> float:
    """Return the speed, in m/s, at which one drone may follow another at this spacing.

    The safety filter allows FOLLOWING_RATE / slowness * gap, where the gap is the spacing beyond
    the distance that it keeps. Half of that is left for speeding up.
    """
    gap = max(spacing - scenario.limits.kept_distance(spacing), _MIN_GAP)
    return FOLLOWING_RATE / scenario.assumed_vehicle.slowness * gap / 2
