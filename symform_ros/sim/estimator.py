"""The stand-in's position estimator."""

import math
from typing import Any

from symform_ros.arrays import Vector, minus, plus, scaled
from symform_ros.flight.vehicle import frames, px4

WORLD_ORIGIN = (47.397971, 8.546164)  # latitude and longitude of PX4's default worlds
_BOOT = 1.0  # s until GPS gives a position
_VISION_GAP = 0.2  # s: fusion begins only on samples closer than this
_VISION_START = 0.3  # s of such samples before the position is valid
_COAST = 4.6  # s for which the position stays "valid" after vision stops
_FUSION_ENDS = 0.4  # s without a sample that passes the gate
_GATE, _RESET = 0.5, 1.0  # m from the estimate, and the s after which such samples are adopted
_POSITION_GAIN, _VELOCITY_GAIN = 2.5, 3.0  # 1/s and 1/s^2, of the difference from the vision
_BAROMETER = 3.0  # s in which it corrects the vertical velocity
_ZERO = 0.0, 0.0, 0.0
_VISION_AGE = 0.4  # s: an older sample is ignored


class Estimator:
    """Reports positions about its own origin with GPS, or in the frame of the vision it is sent.

    It follows that vision, true or not. Without any, the IMU's error carries it off.
    """

    def __init__(self, origin: Vector, vision: bool, world_origin: tuple[float, float]) -> None:
        self.has_gps, self._world_origin = not vision, world_origin
        self.origin = origin  # ENU, in the world
        self._resets = 3  # real counters are not zero by the time of flight
        self._vision_heard = self._fused = -math.inf
        self._vision_since = math.inf
        self.position: Vector = (0.0, 0.0, 0.0)  # NED
        self._truth: Vector = origin
        self._reported = math.inf
        self.filmed: Vector | None = None  # where it truly was for the vision now due, if not here
        self.drift: Vector = _ZERO  # m/s^2, ENU: the IMU's error
        self.velocity_error: Vector = _ZERO  # m/s, ENU

    def valid(self, now: float) -> bool:
        """Say whether there is a position."""
        return now >= _BOOT if self.has_gps else now - self._fused < _COAST

    def reset(self, shift: Vector) -> None:
        """Move the estimate by an ENU shift, and count a reset."""
        x, y, z = self.origin
        self.origin, self._resets = (x - shift[0], y - shift[1], z - shift[2]), self._resets + 1

    def on_vision(self, odometry: Any, now: float) -> None:
        """Take visual odometry. Like PX4, ignore a flawed sample without a word."""
        size, stamp = math.hypot(*odometry.q), odometry.timestamp_sample * 1e-6
        if (
            self.has_gps
            or odometry.pose_frame not in (px4.FRAME_NED, px4.FRAME_FRD)
            or abs(size - 1) > 1e-5
            or not math.isfinite(sum(odometry.position))
            or (stamp and now - stamp > _VISION_AGE)
        ):
            return
        if now - self._vision_heard > _VISION_GAP:
            self._vision_since = now
        self._vision_heard = now
        if now - self._vision_since >= _VISION_START:
            self._fuse(frames.swap_enu_ned(odometry.position), now)

    def _fuse(self, seen: Vector, now: float) -> None:
        innovation = minus(seen, minus(self.filmed or self._truth, self.origin))
        unfused = now - self._fused
        if unfused > _RESET:
            self.reset(innovation)
        elif math.hypot(*innovation) < _GATE:
            dt = min(unfused, _VISION_GAP)
            self.origin = minus(self.origin, scaled(innovation, _POSITION_GAIN * dt))
            self.velocity_error = plus(self.velocity_error, scaled(innovation, _VELOCITY_GAIN * dt))
        else:
            return
        self._fused = now

    def _reckon(self, now: float, resting: bool) -> None:
        dt, self._reported = max(now - self._reported, 0.0), now
        if now - self._fused > _FUSION_ENDS:
            x, y, z = plus(self.velocity_error, scaled(self.drift, dt))
            self.velocity_error = _ZERO if resting else (x, y, z * math.exp(-dt / _BAROMETER))
        self.origin = minus(self.origin, scaled(self.velocity_error, dt))

    def report(
        self,
        position: Vector,
        velocity: Vector,
        now: float,
        yaw: float = 0.0,
        resting: bool = False,
    ) -> px4.VehicleLocalPosition:
        """Return the local position, for a measured ENU position, velocity and yaw."""
        if not self.has_gps:
            self._reckon(now, resting)
            velocity = plus(velocity, self.velocity_error)
        self._truth, origin, valid = position, self.origin, self.valid(now)
        self.position = position[1] - origin[1], position[0] - origin[0], origin[2] - position[2]
        return px4.VehicleLocalPosition(
            int(now * 1e6), *self.position, velocity[1], velocity[0], -velocity[2],
            frames.swap_yaw_heading(yaw), valid, valid, self._resets % 256, self._resets % 256,
            self.has_gps, *frames.geodetic(self._world_origin, origin[0], origin[1]),
        )  # fmt: skip
