"""Where a drone faces. Left alone, PX4 lets that wander."""

import math

from symform_ros.arrays import Vector
from symform_ros.flight.messages import Order
from symform_ros.flight.vehicle import frames, px4

_TURN_RATE = math.radians(70)  # per second
_SMOOTHING = 0.1  # s, of the rate that is fed forward
_OFF_CENTRE, _UNDER_WAY = 0.3, 0.2  # m and m/s, below which they give no direction


def wanted_yaw(order: Order, age: float, position: Vector) -> float | None:
    """Return the yaw from x, in rad, that an order of this age asks for. None leaves it be."""
    heading, (vx, vy, _) = order.spec.heading, order.velocity
    if not isinstance(heading, str):
        return None if heading is None else math.radians(heading)
    if heading == "forward":
        return math.atan2(vy, vx) if math.hypot(vx, vy) > _UNDER_WAY else None
    x, y = position[0] - order.middle[0] - age * vx, position[1] - order.middle[1] - age * vy
    if math.hypot(x, y) < _OFF_CENTRE:
        return None
    return math.atan2(y, x) if heading == "outward" else math.atan2(-y, -x)


class HeadingHold:
    """The yaw setpoint and its rate, in PX4's own frame. At first it is that of the take-off."""

    def __init__(self) -> None:
        self.heading, self.rate, self._resets = px4.NAN, 0.0, 0
        self._turned = 0.0  # rad since take-off
        self._steered = -math.inf

    def on_estimate(self, estimate: px4.VehicleLocalPosition, held: bool) -> None:
        """Follow the drone until it is `held`, and from then on only PX4's resets."""
        if not held or not math.isfinite(self.heading):
            self.heading = estimate.heading if abs(estimate.heading) <= math.tau else px4.NAN
            self._turned = 0.0
        elif estimate.heading_reset_counter != self._resets:
            turn = estimate.delta_heading
            self.heading = frames.wrapped(self.heading + turn) if math.isfinite(turn) else px4.NAN
        self._resets = estimate.heading_reset_counter

    def face(self, yaw: float | None, now: float) -> None:
        """Turn towards a yaw from x. With None, stop turning."""
        self._turn(0.0 if yaw is None else frames.swap_yaw_heading(yaw) - self.heading, now)

    def turn_back(self, now: float) -> None:
        """Turn towards the heading of the take-off, so that it stands as it stood."""
        self._turn(-self._turned, now)

    def _turn(self, wanted: float, now: float) -> None:
        dt, self._steered = min(now - self._steered, _SMOOTHING), now
        if dt > 0 and math.isfinite(wanted + self.heading):
            turn = min(max(frames.wrapped(wanted), -_TURN_RATE * dt), _TURN_RATE * dt)
            self.rate += (turn - self.rate * dt) / _SMOOTHING
            if turn:
                self.heading, self._turned = (
                    frames.wrapped(self.heading + turn),
                    self._turned + turn,
                )
