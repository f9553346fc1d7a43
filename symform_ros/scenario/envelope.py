"""How briskly a scenario's references may move."""

from symform_ros.control.timing import Envelope
from symform_ros.control.vehicle import GRAVITY
from symform_ros.safety.clearances import FOLLOWING_RATE
from symform_ros.scenario.model import Scenario

_SPEED_SHARE = 0.75  # of each limit. The rest is for the vehicle's lag, and for feedback.
_ACCELERATION, _MOST_ACCELERATION = 2.0, 4.0  # m/s^2, of the default vehicle
_EASE = 1.0  # s, of the default vehicle
_IDEAL_SLOWNESS = 0.5


def utmost(scenario: Scenario) -> Envelope:
    """Return what the vehicles can follow at all. A step that asks for more is refused."""
    vehicle, limit = scenario.assumed_vehicle, scenario.control.max_speed
    slowness = _IDEAL_SLOWNESS if vehicle.ideal else vehicle.slowness
    lean = min(vehicle.level_acceleration / GRAVITY, 1.0)
    return Envelope(
        speed=min(limit, vehicle.max_level),
        climb=min(limit, vehicle.max_climb),
        descent=min(limit, vehicle.max_descent),
        acceleration=_MOST_ACCELERATION * lean / slowness**2,
        ease=_EASE * slowness,
    )


def usual(scenario: Scenario, spacing: float | None = None) -> Envelope:
    """Return what a move keeps to by default. A body with this `spacing` may have to be slower."""
    most, slowness = utmost(scenario), scenario.assumed_vehicle.slowness
    speed = _SPEED_SHARE * min(most.speed, 1.5 * most.acceleration * most.ease)
    acceleration = most.acceleration * _ACCELERATION / _MOST_ACCELERATION
    if spacing is not None and scenario.avoidance.mode == "barrier":
        gap = max(spacing - scenario.limits.kept_apart(spacing), 0.05)
        following = FOLLOWING_RATE / slowness * gap / 2  # speeding up takes the other half
        speed, acceleration = min(speed, following), min(acceleration, following / most.ease)
    climb, descent = _SPEED_SHARE * most.climb, _SPEED_SHARE * most.descent
    return Envelope(speed, min(climb, speed), min(descent, speed), acceleration, most.ease)
