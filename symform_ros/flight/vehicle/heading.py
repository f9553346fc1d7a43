"""Holding the heading with which a drone took off. Left alone, PX4 lets it wander."""

import math

from symform_ros.flight.vehicle import frames, px4


class HeadingHold:
    """The yaw setpoint, in PX4's own frame."""

    def __init__(self) -> None:
        self.heading, self._resets = px4.NAN, 0

    def on_estimate(self, estimate: px4.VehicleLocalPosition, held: bool) -> None:
        """Follow the drone until it is `held`, and from then on only PX4's resets."""
        if not held or not math.isfinite(self.heading):
            self.heading = estimate.heading if abs(estimate.heading) <= math.tau else px4.NAN
        elif estimate.heading_reset_counter != self._resets:
            turn = estimate.delta_heading
            self.heading = frames.wrapped(self.heading + turn) if math.isfinite(turn) else px4.NAN
        self._resets = estimate.heading_reset_counter
