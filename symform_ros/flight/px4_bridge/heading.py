"""The yaw setpoint. Without one, PX4 lets a drone's heading drift."""

import math

from symform_ros._low_pass import low_pass
from symform_ros.arrays import Vector
from symform_ros.flight.messages import Order
from symform_ros.flight.px4_bridge import frames, px4

_MAX_YAW_RATE = math.radians(70)  # per second
_RATE_TIME_CONSTANT = 0.1  # s, of the low-pass filter on the rate that is fed forward
_MIN_RADIUS = 0.3  # m from the centre, within which "inward" and "outward" give no direction
_MIN_SPEED = 0.2  # m/s, below which "forward" gives none


def wanted_yaw(order: Order, age: float, position: Vector) -> float | None:
    """Return the yaw from x, in rad, that an order asks for `age` s on, or None for no change."""
    heading = order.spec.heading
    vx, vy, _ = order.velocity
    if not isinstance(heading, str):
        return None if heading is None else math.radians(heading)
    if heading == "forward":
        return math.atan2(vy, vx) if math.hypot(vx, vy) > _MIN_SPEED else None
    x = position[0] - order.current_center[0] - age * vx
    y = position[1] - order.current_center[1] - age * vy
    if math.hypot(x, y) < _MIN_RADIUS:
        return None
    return math.atan2(y, x) if heading == "outward" else math.atan2(-y, -x)


class HeadingHold:
    """The heading setpoint and its rate, in PX4's own frame. It starts as that of the take-off."""

    def __init__(self) -> None:
        self.heading = px4.NAN  # rad
        self.rate = 0.0  # rad/s
        self._reset_counter = 0
        self._total_turn = 0.0  # rad since take-off
        self._updated_at = -math.inf

    def on_estimate(self, estimate: px4.VehicleLocalPosition, held: bool) -> None:
        """Follow PX4's estimate until the heading is `held`, and from then on only its resets."""
        if not held or not math.isfinite(self.heading):
            self.heading = estimate.heading if abs(estimate.heading) <= math.tau else px4.NAN
            self._total_turn = 0.0
        elif estimate.heading_reset_counter != self._reset_counter:
            turn = estimate.delta_heading
            self.heading = frames.wrapped(self.heading + turn) if math.isfinite(turn) else px4.NAN
        self._reset_counter = estimate.heading_reset_counter

    def face(self, yaw: float | None, now: float) -> None:
        """Turn towards a yaw from x. With None, stop turning."""
        self._turn(0.0 if yaw is None else frames.swap_yaw_heading(yaw) - self.heading, now)

    def turn_back(self, now: float) -> None:
        """Turn towards the heading of the take-off, so that the drone lands as it stood."""
        self._turn(-self._total_turn, now)

    def _turn(self, error: float, now: float) -> None:
        """Move the setpoint by up to `error` rad, within the rate limit."""
        dt = min(now - self._updated_at, _RATE_TIME_CONSTANT)
        self._updated_at = now
        if dt <= 0 or not math.isfinite(error + self.heading):
            return
        turn = min(max(frames.wrapped(error), -_MAX_YAW_RATE * dt), _MAX_YAW_RATE * dt)
        self.rate = low_pass(self.rate, turn / dt, dt, _RATE_TIME_CONSTANT)
        if turn:
            self.heading = frames.wrapped(self.heading + turn)
            self._total_turn += turn
