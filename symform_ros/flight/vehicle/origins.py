"""Placing PX4's estimate, which is about an origin of its own, in the fleet's world."""

import math

from symform_ros.arrays import Vector, minus, plus, scaled
from symform_ros.flight.vehicle import frames
from symform_ros.flight.vehicle.px4 import VehicleLocalPosition
from symform_ros.scenario.model import Scenario

_BLEND = 0.3  # m/s at which a correction is let in
_LARGEST_CORRECTION = 5.0  # m of height; a larger reset is a new origin
_ZERO = 0.0, 0.0, 0.0


class Origin:
    """Along an axis with no shared origin, the drone's known start ties PX4's to the world.

    When PX4 resets its estimate the drone has not moved, so the leap is first cancelled. If it was
    a correction, and not a new origin, it is then let in slowly.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._poses, self._start = scenario.poses, scenario.starts[index]
        self._own_xy = self._poses.source == "px4"
        self._own_z = self._poses.source != "px4_shared"
        self._tie: Vector = _ZERO
        self._cushion: Vector = _ZERO
        self._resets, self._reference = (0, 0), (0.0, 0.0)
        self.has_landed = False  # since PX4 booted, and so not exactly on its start
        self.strayed = math.inf  # the least distance, in m, at which it has stood from its origin

    def place(self, e: VehicleLocalPosition, expected: Vector | None, dt: float) -> Vector | None:
        """Return the position in the world. `expected` is None until the drone begins to arm."""
        own = e.y, e.x, -e.z
        if self._poses.source == "gps" and self._poses.origin:
            if not (e.xy_global and abs(e.ref_lat) + abs(e.ref_lon) <= 270):
                return None
            east, north = frames.east_north(self._poses.origin, e.ref_lat, e.ref_lon)
            own = plus(own, (east, north, 0.0))
        resets = e.xy_reset_counter, e.z_reset_counter
        reference = (e.ref_lat, e.ref_lon) if e.xy_global else (0.0, 0.0)
        if expected is None:
            self._tie_to_start(own)
        elif resets != self._resets:
            self._cancel(minus(expected, own), moved=reference != self._reference)
        elif size := math.hypot(*self._cushion):
            self._cushion = scaled(self._cushion, max(0.0, 1 - _BLEND * dt / size))
        self._resets, self._reference = resets, reference
        return plus(plus(own, self._tie), self._cushion)

    def _tie_to_start(self, own: Vector) -> None:
        x, y, z = minus(self._start, (0.0, 0.0, own[2]) if self.has_landed else own)
        self._tie = x * self._own_xy, y * self._own_xy, z * self._own_z
        self.strayed = min(self.strayed, math.hypot(own[0], own[1]) * self._own_xy)

    def _cancel(self, shift: Vector, moved: bool) -> None:
        x, y, z = self._tie
        if self._own_xy and moved:
            x, y = shift[:2]
        if self._own_z and abs(shift[2] - z) > _LARGEST_CORRECTION:
            z = shift[2]
        self._tie = x, y, z
        self._cushion = minus(shift, self._tie)
