"""Where one drone is in the world: its capture pose or PX4's estimate, after the checks."""

import math
from collections import deque

from symform_ros.arrays import FAR, Vector
from symform_ros.flight import frames
from symform_ros.flight.capture import Pose
from symform_ros.flight.messages import STALE
from symform_ros.flight.px4 import VehicleLocalPosition
from symform_ros.scenario.model import Scenario

_JITTER = 0.05  # s of variation in latency that a sender's stamps may correct
_BACKLOG = 0.25  # s later than usual, from which a pose is history
_CLOCK_STEP = 0.5  # s of nothing but late poses, after which the sender's clock was just reset
_JUMP = 0.3  # m from the expected position
_DRIFT = 0.05  # m/s^2: PX4's dead reckoning is off by this, times the square of the time unseen
_MOST_DRIFT = 0.4  # m; any more, and a neighbour's body could pass for the drone's own
_FLIP = math.radians(70)
_CARRIED = 1.0  # s after which a movable drone is believed to be wherever it now appears
_RESET_BLEND = 0.3  # m/s at which a correction to a shared frame is let in


class SampleClock:
    """Maps a sender's stamps to local time, without assuming that the two clocks agree."""

    def __init__(self) -> None:
        self._offset = math.inf
        self._stamp = math.nan
        self._late_since = math.inf

    def local(self, stamp: float, now: float) -> float | None:
        """Return when a sample was taken, or None if it is a repeat or part of a backlog."""
        if not stamp:
            return now
        repeated, self._stamp, latency = stamp == self._stamp, stamp, now - stamp
        if repeated:
            return None
        if latency - self._offset > _BACKLOG:
            self._late_since = min(self._late_since, now)
            if now - self._late_since < _CLOCK_STEP:
                return None
        self._late_since = math.inf
        self._offset = min(max(self._offset, latency - _JITTER), latency)
        return stamp + self._offset


class Locator:
    """Accepts a pose only if it continues the last one, as PX4's own velocity extends it."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._poses, self._start = scenario.poses, scenario.starts[index]
        self._captured = scenario.uses_capture
        self._clock = SampleClock()
        self._expected: Vector = (0.0, 0.0, 0.0)
        self._shift: Vector = (0.0, 0.0, 0.0)  # from PX4's estimate to the world
        self._resets = (0, 0)
        self._speed = self._heading = self._heading_at_pose = 0.0
        self._sighted, self._unseen = -math.inf, 0.0  # the last pose, good or not; s without any
        self._arrivals: deque[float] = deque(maxlen=100)
        self.movable = True  # whether the drone is waiting on the ground, and may be carried
        self.flown = False  # whether it may have left its start
        self.pose: Pose | None = None  # the latest good one, stamped in local time
        self.heard = -math.inf
        self.estimate: VehicleLocalPosition | None = None  # the latest, if it is valid
        self.estimate_heard = -math.inf
        self.rejection = ""  # why a pose was last refused
        self.rejected = -math.inf

    def located(self, now: float) -> bool:
        """Say whether the latest good pose is fresh."""
        return now - self.heard <= STALE

    def rate(self, now: float) -> int:
        """Return how many good poses came in the last second."""
        return sum(now - arrival <= 1 for arrival in self._arrivals)

    def on_estimate(self, estimate: VehicleLocalPosition, now: float) -> None:
        """Take PX4's local position."""
        dt, self.estimate_heard = min(now - self.estimate_heard, STALE), now
        e = estimate
        size = abs(e.x) + abs(e.y) + abs(e.z) + abs(e.vx) + abs(e.vy) + abs(e.vz) + abs(e.heading)
        self.estimate = e if e.xy_valid and e.z_valid and size < FAR else None
        if self.estimate is None:
            return
        x, y, z = self._expected
        self._expected = x + e.vy * dt, y + e.vx * dt, z - e.vz * dt
        self._speed, self._heading = math.hypot(e.vx, e.vy, e.vz), e.heading
        if not self._captured and (position := self._in_world(e, dt)):
            attitude = frames.level_attitude(frames.swap_yaw_heading(e.heading))
            # A simulator's stamps stall and leap, so a late estimate is no sign of a backlog.
            stamp = self._clock.local(e.timestamp * 1e-6, now) or now
            self._consider(Pose(stamp, position, attitude), now)

    def on_capture(self, poses: list[Pose], now: float) -> None:
        """Take the poses that one capture message holds for this drone's body."""
        if len(poses) > 1:
            self._reject("its name appears twice in the capture stream", now)
        elif poses:
            pose = poses[0]
            if not sum(map(abs, pose.position)) < FAR or math.hypot(*pose.attitude) < 0.5:
                self._reject("its body is hidden from the cameras", now)
            elif (stamp := self._clock.local(pose.stamp, now)) is None:
                self._reject("its poses arrive late or repeat", now)
            else:
                whole = math.hypot(*pose.attitude) < 2
                attitude = pose.attitude if whole else (math.nan, math.nan, math.nan, math.nan)
                self._consider(Pose(stamp, pose.position, attitude), now)

    def _in_world(self, e: VehicleLocalPosition, dt: float) -> Vector | None:
        source, (x, y, z) = self._poses.source, (e.y, e.x, -e.z)
        if source == "gps" and self._poses.origin:
            if not (e.xy_global and abs(e.ref_lat) + abs(e.ref_lon) <= 270):
                return None
            east, north = frames.east_north(self._poses.origin, e.ref_lat, e.ref_lon)
            x, y = x + east, y + north
        # Along an axis with no shared origin, the drone's known start ties PX4's to the world.
        own_xy, own_z = source == "px4", source != "px4_shared"
        resets = e.xy_reset_counter, e.z_reset_counter
        sx, sy, sz = self._shift
        if self.pose is None or not self.flown:
            sx, sy = (self._start[0] - x, self._start[1] - y) if own_xy else (0.0, 0.0)
            sz = self._start[2] - z if own_z else 0.0
        elif resets != self._resets:
            sx, sy, sz = self._expected[0] - x, self._expected[1] - y, self._expected[2] - z
        elif not own_xy:
            keep = max(0.0, 1 - _RESET_BLEND * dt / (math.hypot(sx, sy, sz * (not own_z)) + 1e-9))
            sx, sy, sz = sx * keep, sy * keep, sz if own_z else sz * keep
        self._resets, self._shift = resets, (sx, sy, sz)
        return x + sx, y + sy, z + sz

    def _consider(self, pose: Pose, now: float) -> None:
        gap = now - self.heard
        # Only time unseen widens the gate, so a body that stays swapped is never adopted.
        self._unseen, self._sighted = max(self._unseen, now - self._sighted), now
        if self.pose is not None and (not self.movable or gap < _CARRIED):
            allowed = _JUMP + 0.15 * min(gap, 2.0) + 0.1 * self._speed
            allowed += min(_DRIFT * self._unseen**2, _MOST_DRIFT)
            if math.dist(pose.position, self._expected) > allowed:
                return self._reject("its pose jumps, as if two bodies swapped", now)
            if self._captured and self._flipped(self.pose.attitude, pose.attitude):
                return self._reject("its attitude flips; make its markers asymmetric", now)
        self.pose, self.heard, self._expected = pose, now, pose.position
        self._unseen, self._heading_at_pose = 0.0, self._heading
        self._arrivals.append(now)

    def _flipped(self, before: frames.Quaternion, after: frames.Quaternion) -> bool:
        """A turn is no flip if PX4 made it too. PX4's heading alone may leap, at a reset."""
        if not frames.angle_between(before, after) > _FLIP:
            return False
        turned = frames.yawed(before, self._heading_at_pose - self._heading)
        return frames.angle_between(turned, after) > _FLIP

    def _reject(self, reason: str, now: float) -> None:
        self.rejection, self.rejected = reason, now
