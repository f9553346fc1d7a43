"""The transform from PX4's local frame, which has an origin of its own, to the fleet's world."""

import math
from dataclasses import dataclass

from symform_ros.arrays import ZERO, Vector, minus, plus, scaled
from symform_ros.flight.px4_bridge.px4 import VehicleLocalPosition
from symform_ros.flight.readiness import START_TOLERANCE
from symform_ros.geodesy import east_north
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_BLEND_SPEED = 0.3  # m/s at which a correction is blended in
_MIN_RESET = 0.3  # m. The margins cover a smaller step, so it is blended in and not reported.
_MAX_HEIGHT_CORRECTION = 5.0  # m; a larger reset is a new origin
_MAX_DEGREES = 90 + 180  # of latitude and longitude together


@dataclass(slots=True)
class _Placed:
    """An estimate, and its position in the world."""

    estimate: VehicleLocalPosition
    position: Vector


class Origin:
    """Turns PX4's estimate into a world position: world = local + offset + held + blend.

    Along an axis with no shared origin, `offset` comes from the drone's known start. When PX4
    resets its estimate the drone has not moved, so `blend` first cancels the step, and then decays
    to zero. A reset that moves PX4's origin goes into `offset`, and stays cancelled.

    A large reset may be wrong, and blending it in would then steer the drone into its neighbour. So
    its horizontal part goes into `held`, and stays cancelled until the drone has landed. `reset`
    sums the large ones, for the margins. All of these are in ENU, in m.

    A reboot gives PX4 a new origin, and the drone may have been carried while it was off. So it is
    aligned again only with a place that GPS confirms: its start, or where it was last seen. Without
    GPS, those two must be the same.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._poses = scenario.poses
        self._start = scenario.starts[index]
        self._has_own_xy = self._poses.source == "px4"  # whether that origin is not shared
        self._has_own_z = self._poses.source != "px4_shared"
        self._ground = Ground(scenario)
        self._offset = ZERO
        self._held = ZERO
        self._blend = ZERO
        self.reset = ZERO
        self._reset_counters = (0, 0)
        self._reference = (0.0, 0.0)  # the latitude and longitude of PX4's origin
        self.has_landed = False  # since PX4 booted, and so not exactly on its start
        self.distance_from_boot = math.inf  # the least at which it has stood from PX4's origin, m
        self._latest: _Placed | None = None
        self._confirmed: _Placed | None = None  # the latest that is surely from before any reboot
        self._before_reboot: _Placed | None = None
        self._is_aligned = True
        self.error_after_reboot = 0.0  # m, if it is too far from where it should be to be aligned

    def on_status(self, has_rebooted: bool) -> None:
        """Take PX4's status. Estimates from after a reboot may have come before that shows it."""
        if has_rebooted:
            self._before_reboot = self._confirmed
            self._latest = self._confirmed
            self._is_aligned = False
            self.distance_from_boot = math.inf
        elif not self.error_after_reboot:
            self._confirmed = self._latest

    def place(self, e: VehicleLocalPosition, expected: Vector | None, dt: float) -> Vector | None:
        """Return the world position of the estimate `e`, or None if it lacks a global origin.

        `expected` is the predicted position, or None until the drone begins to arm.
        """
        local = (e.y, e.x, -e.z)
        if self._poses.source == "relative":  # it is in the fleet's frame already
            self.distance_from_boot = 0.0
            return local
        if self._poses.source == "gps" and self._poses.origin:
            if not _has_reference(e):
                return None
            east, north = east_north(self._poses.origin, e.ref_lat, e.ref_lon)
            local = plus(local, (east, north, 0.0))
        reset_counters = (e.xy_reset_counter, e.z_reset_counter)
        reference = (e.ref_lat, e.ref_lon) if e.xy_global else (0.0, 0.0)
        if self._before_reboot and (expected is None or not self._is_aligned):
            self._align_again(e, local, self._before_reboot)
        elif expected is None:
            self._align_with_start(local)
        elif reset_counters != self._reset_counters:
            self._cancel_reset(minus(expected, local), origin_moved=reference != self._reference)
        elif size := math.hypot(*self._blend):
            self._blend = scaled(self._blend, max(0.0, 1 - _BLEND_SPEED * dt / size))
        self._reset_counters = reset_counters
        self._reference = reference
        position = plus(plus(local, self._offset), plus(self._held, self._blend))
        self._latest = _Placed(e, position)
        return position

    def accept_resets(self) -> None:
        """Believe the estimate again, now that the drone stands on the ground."""
        self._blend = plus(self._blend, self._held)
        self._held = ZERO
        self.reset = ZERO

    def _align_with_start(self, local: Vector) -> None:
        x, y, z = minus(self._start, (0.0, 0.0, local[2]) if self.has_landed else local)
        self._offset = (
            x if self._has_own_xy else 0.0,
            y if self._has_own_xy else 0.0,
            z if self._has_own_z else 0.0,
        )
        distance = math.hypot(local[0], local[1]) if self._has_own_xy else 0.0
        self.distance_from_boot = min(self.distance_from_boot, distance)

    def _align_again(self, e: VehicleLocalPosition, local: Vector, before: _Placed) -> None:
        """A drone that cannot be aligned is still placed where it most likely is."""
        self._held = ZERO
        self._blend = ZERO
        self.reset = ZERO
        self._is_aligned = True
        self._align_with_start(local)
        position = plus(local, self._offset)
        likely = position if self._poses.source == "gps" else self._likely_position(e, before)
        if self._has_own_xy and _has_reference(e) and _has_reference(before.estimate):
            unmoved = (before.position[0], before.position[1], position[2])
            position = min(position, unmoved, key=lambda place: math.dist(place[:2], likely[:2]))
        distance = math.dist(likely[:2], position[:2])
        tolerance = START_TOLERANCE + max(0.0, e.eph)
        is_on_start = math.dist(position[:2], self._start[:2]) <= tolerance
        # Without GPS, a shared frame is itself the best sign that the drone has been carried back.
        is_carried_back = is_on_start and not (self._has_own_xy or e.xy_global)
        self.error_after_reboot = 0.0 if distance <= tolerance or is_carried_back else distance
        if self.error_after_reboot:
            position = (likely[0], likely[1], position[2])
        height = self._ground.height_of(position) if self._has_own_z else 0.0
        self._offset = minus(minus(position, local), (0.0, 0.0, height))

    def _likely_position(self, e: VehicleLocalPosition, before: _Placed) -> Vector:
        old = before.estimate
        if all(_has_reference(each) for each in (e, old)):
            east, north = east_north((old.ref_lat, old.ref_lon), e.ref_lat, e.ref_lon)
            return plus(before.position, (east + e.y - old.y, north + e.x - old.x, 0.0))
        return plus(before.position, (e.y, e.x, 0.0)) if self._has_own_xy else before.position

    def _cancel_reset(self, shift: Vector, origin_moved: bool) -> None:
        """Make offset + held + blend equal `shift`, so that the world position does not step."""
        east, north, up = minus(shift, plus(self._offset, plus(self._held, self._blend)))
        horizontal = (east, north, 0.0)
        if self._has_own_xy and origin_moved:
            self._offset = plus(self._offset, horizontal)
        elif math.hypot(east, north) > _MIN_RESET:
            self._held = plus(self._held, horizontal)
            self.reset = minus(self.reset, horizontal)
        if self._has_own_z and abs(up) > _MAX_HEIGHT_CORRECTION:
            self._offset = plus(self._offset, (0.0, 0.0, up))
        elif abs(up) > _MIN_RESET:
            self.reset = minus(self.reset, (0.0, 0.0, up))
        self._blend = minus(shift, plus(self._offset, self._held))


def _has_reference(e: VehicleLocalPosition) -> bool:
    return e.xy_global and abs(e.ref_lat) + abs(e.ref_lon) <= _MAX_DEGREES
