"""A stand-in for PX4's position estimator, EKF2."""

import math
import random
from collections import deque
from typing import Any

from symform_ros.arrays import Vector, minus, plus, scaled, towards
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.geodesy import geodetic
from symform_ros.sim.clocks import Clock
from symform_ros.sim.gps import Gps

WORLD_ORIGIN = (47.397971, 8.546164)  # latitude and longitude of PX4's default worlds
_GPS_FIX_TIME = 1.0  # s until GPS gives a position
_MAX_QUATERNION_NORM_ERROR = 1e-5  # PX4 ignores a sample with a larger one
_VISION_MAX_AGE = 0.3  # s: EKF2 fuses 0.2 s in the past, and ignores a sample 0.1 s older than that
_HISTORY_LENGTH = 70  # ticks: that age, and the longest poses.delay
_VISION_MAX_GAP = 0.2  # s: fusion begins only on samples closer together than this
_VISION_START_TIME = 0.3  # s of such samples before the position is valid
_INNOVATION_GATE = 0.5  # m: a sample farther from the estimate is rejected
_GATE_SIGMAS = 5.0  # of the noise that a sample states, within which it is not: EKF2_EVP_GATE
_DEAD_RECKONING_DELAY = 0.4  # s without fusion, after which the IMU's error accumulates
_RESET_TIMEOUT = 1.0  # s without fusion, after which the estimate resets to the next sample
_VALID_TIMEOUT = 4.6  # s without fusion for which PX4 1.17 still calls the position valid
_LANDED_RECOVERY_TIME = 1.0  # s for which a landed drone stays without a position, after a gap
_EPH_GROWTH = 0.045  # m/s^2: times the square of the time without fusion, as PX4 reports in Gazebo
_POSITION_GAIN = 2.5  # 1/s
_VELOCITY_GAIN = 3.0  # 1/s^2
_ODOMETRY_GAINS = (1.5, 5.0)  # those two, on visual odometry
_BAROMETER_TIME_CONSTANT = 3.0  # s in which the barometer corrects the vertical velocity
_INITIAL_RESET_COUNT = 3  # PX4's counters are not zero by the time of flight
_ZERO = (0.0, 0.0, 0.0)


class Estimator:
    """Reports positions about its own origin with GPS, or in the frame of the vision it is sent.

    The estimate is kept as its error from the true position p and velocity v, all (3,) in ENU:

        p_hat = p - origin          v_hat = v + velocity_error

    With GPS only `reset` and `gps` change that error. With vision this is a fixed-gain observer,
    which follows the vision, true or not. Without samples the IMU's error makes it drift.
    """

    def __init__(self, origin: Vector, vision: bool, world_origin: tuple[float, float]) -> None:
        self.has_gps = not vision
        self.origin = origin  # m, ENU, in the world
        self.position: Vector = _ZERO  # m, NED: the latest estimate
        self.velocity_error: Vector = _ZERO  # m/s, ENU
        self.drift: Vector = _ZERO  # m/s^2, ENU: the IMU's error
        self.gps = Gps(random.Random(0))
        self.clock = Clock()  # PX4's own
        self.clock_step = 0.0  # s: PX4's stamps follow those of the agent's computer
        self.vision_delay = 0.0  # s from a sample to its stamp: EKF2_EV_DELAY
        self._gains = (_POSITION_GAIN, _VELOCITY_GAIN)
        self.lever_arm: Vector = _ZERO  # m, ENU, from the IMU to the capture body: EKF2_EV_POS
        # Where the capture body truly was, and when.
        self._history: deque[tuple[float, Vector]] = deque([(0.0, origin)], _HISTORY_LENGTH)
        self._world_origin = world_origin
        self._reset_count = _INITIAL_RESET_COUNT
        self._vision_received_at = -math.inf
        self._vision_steady_since = math.inf
        self._fused_at = -math.inf
        self._fused_stamp = -math.inf
        self._invalid_until = -math.inf
        self._predicted_at = math.inf
        self._unapplied = _ZERO  # m/s of corrections
        self._ticks_to_apply = 0

    def _tune_for_visual_odometry(self) -> None:
        """In Gazebo, EKF2 overshoots a drift: over a second it has 1.5 times its variance."""
        self._gains = _ODOMETRY_GAINS

    def valid(self, now: float) -> bool:
        """Say whether the position estimate is valid."""
        if self.has_gps:
            return now >= _GPS_FIX_TIME
        return now - self._fused_at < _VALID_TIMEOUT and now >= self._invalid_until

    def flags(self, now: float) -> px4.EstimatorStatusFlags:
        """Return what is being fused."""
        is_fused = now - self._fused_at < _DEAD_RECKONING_DELAY
        return px4.EstimatorStatusFlags(is_fused, is_fused, is_fused, cs_mag_hdg=self.has_gps)

    def on_landed(self, now: float) -> None:
        """Note that the drone stands. It then does no dead reckoning, as seen in Gazebo."""
        if _DEAD_RECKONING_DELAY < now - self._fused_at < math.inf:
            self._invalid_until = now + _LANDED_RECOVERY_TIME

    def reset(self, shift: Vector) -> None:
        """Move the estimate by an ENU shift, and count a reset."""
        self.origin = minus(self.origin, shift)
        self._reset_count += 1

    def time_of(self, timestamp: int, now: float) -> float:
        """Return the simulation's time at a stamp in us. To PX4, 0 and the future mean now."""
        if not timestamp:
            return now
        return min(self.clock.time_of(timestamp * 1e-6 - self.clock_step), now)

    def on_vision(self, odometry: Any, now: float) -> None:
        """Take visual odometry. Like PX4, silently ignore a sample that is malformed or old."""
        quaternion_norm = math.hypot(*odometry.q)
        stamp = self.time_of(odometry.timestamp_sample, now)
        if (
            self.has_gps
            or odometry.pose_frame not in (px4.FRAME_NED, px4.FRAME_FRD)
            or abs(quaternion_norm - 1) > _MAX_QUATERNION_NORM_ERROR
            or not math.isfinite(sum(odometry.position))
            or now - stamp > _VISION_MAX_AGE
        ):
            return
        if now - self._vision_received_at > _VISION_MAX_GAP:
            self._vision_steady_since = now
        self._vision_received_at = now
        is_fusing = now - self._fused_at < _DEAD_RECKONING_DELAY
        if is_fusing or now - self._vision_steady_since >= _VISION_START_TIME:
            noise = math.sqrt(max(0.0, *odometry.position_variance))  # 0 for NaN
            gate = max(_INNOVATION_GATE, _GATE_SIGMAS * noise)
            self._fuse(frames.swap_enu_ned(odometry.position), stamp, gate, now)

    def report(
        self,
        position: Vector,
        velocity: Vector,
        now: float,
        yaw: float = 0.0,
        resting: bool = False,
    ) -> px4.VehicleLocalPosition:
        """Return PX4's local position, in NED, for a measured ENU position, velocity and yaw."""
        if self.has_gps:
            position = plus(position, self.gps.error)
            self.velocity_error = self.gps.velocity_error
        else:
            self._predict(now, resting)
        velocity = plus(velocity, self.velocity_error)
        self._history.append((now, plus(position, self.lever_arm)))
        origin = self.origin
        self.position = (position[1] - origin[1], position[0] - origin[0], origin[2] - position[2])
        north, east, down = self.position
        valid = self.valid(now)
        reset_counter = (self._reset_count + self.gps.resets) % 256  # a uint8
        eph, epv = self.gps.accuracy
        if self._fused_at > -math.inf:
            eph = max(eph, _EPH_GROWTH * (now - self._fused_at) ** 2)
        latitude, longitude = geodetic(self._world_origin, origin[0], origin[1])
        return px4.VehicleLocalPosition(
            timestamp=round((self.clock.at(now) + self.clock_step) * 1e6),
            x=north,
            y=east,
            z=down,
            vx=velocity[1],
            vy=velocity[0],
            vz=-velocity[2],
            heading=frames.swap_yaw_heading(yaw),
            xy_valid=valid,
            z_valid=valid,
            xy_reset_counter=reset_counter,
            z_reset_counter=reset_counter,
            xy_global=self.has_gps,
            ref_lat=latitude,
            ref_lon=longitude,
            eph=eph,
            epv=epv,
        )

    def _fuse(self, measured: Vector, stamp: float, gate: float, now: float) -> None:
        """Correct the estimate with a measured position, in m.

        The innovation r is that position less p_hat when it was taken, by its `stamp`. Inside the
        gate, with dt the time between the samples, and at most _VISION_MAX_GAP:

            p_hat += k_p dt r          v_hat += k_v dt r

        After _RESET_TIMEOUT without fusion, p_hat += r instead, whatever the gate says.
        """
        estimated = minus(self._true_position_at(stamp - self.vision_delay), self.origin)
        innovation = minus(measured, estimated)
        since_fusion = now - self._fused_at
        if since_fusion > _RESET_TIMEOUT:
            self.reset(innovation)
        elif math.hypot(*innovation) < gate:
            dt = min(max(stamp - self._fused_stamp, 0.0), _VISION_MAX_GAP)
            position_gain, velocity_gain = self._gains
            self.origin = minus(self.origin, scaled(innovation, position_gain * dt))
            self._unapplied = plus(self._unapplied, scaled(innovation, velocity_gain * dt))
            self._ticks_to_apply = max(round(dt / PERIOD), 1)
            self._apply_correction()
        else:
            return
        self._fused_at = now
        self._fused_stamp = stamp

    def _apply_correction(self) -> None:
        """Like EKF2's output filter, spread a slow sample's correction of v_hat over its dt."""
        if self._ticks_to_apply:
            share = scaled(self._unapplied, 1 / self._ticks_to_apply)
            self.velocity_error = plus(self.velocity_error, share)
            self._unapplied = minus(self._unapplied, share)
            self._ticks_to_apply -= 1

    def _true_position_at(self, time: float) -> Vector:
        later_time, later = self._history[-1]
        for earlier_time, earlier in reversed(self._history):
            if earlier_time <= time + 1e-9:
                span = later_time - earlier_time
                return towards(earlier, later, (time - earlier_time) / span) if span else earlier
            later_time = earlier_time
            later = earlier
        return later

    def _predict(self, now: float, resting: bool) -> None:
        """Integrate the velocity error e, in m/s, into the position: p_hat += e dt.

        While no vision is fused, e += drift dt, and the barometer makes its vertical part decay
        by exp(-dt / T). For a `resting` drone e is then zero.
        """
        dt = max(now - self._predicted_at, 0.0)
        self._predicted_at = now
        if now - self._fused_at > 1.5 * PERIOD:
            self._apply_correction()
        if now - self._fused_at > _DEAD_RECKONING_DELAY:
            east, north, up = plus(self.velocity_error, scaled(self.drift, dt))
            up *= math.exp(-dt / _BAROMETER_TIME_CONSTANT)
            self.velocity_error = _ZERO if resting else (east, north, up)
        self.origin = minus(self.origin, scaled(self.velocity_error, dt))
