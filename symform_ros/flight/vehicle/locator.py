"""Where one drone is in the world: its capture pose or PX4's estimate, after the checks."""

import math
from collections import deque

from symform_ros.arrays import FAR, Vector, minus, plus, scaled, towards
from symform_ros.flight.messages import STALE
from symform_ros.flight.vehicle import frames
from symform_ros.flight.vehicle.capture import Pose, is_visible
from symform_ros.flight.vehicle.origins import Origin
from symform_ros.flight.vehicle.px4 import VehicleLocalPosition
from symform_ros.flight.vehicle.slippage import Slippage
from symform_ros.flight.vehicle.stamps import Latency, SampleClock
from symform_ros.flight.vehicle.stillness import Stillness
from symform_ros.scenario.model import Scenario

FROZEN = "its pose is frozen, while PX4 says that it moves"
ADRIFT = "its pose slides or is late: it does not move as PX4 says"
_JUMP = 0.3  # m from the expected position
_DRIFT = 0.05  # m/s^2: PX4's dead reckoning is off by this, times the square of the time unseen
_MOST_DRIFT = 0.4  # m; any more, and a neighbour's body could pass for the drone's own
_POOR_IMU = 4.0  # times its usual slip, by which a drone may be further off after 2 s unseen
_FLIP = math.radians(70)
_CARRIED = 1.0  # s after which a movable drone is believed to be wherever it now appears
_LIFTED, _SKID = 0.05, 0.2  # m up, below which a drone moves no further than this sideways
_LONGEST_STEP = 1.0  # s over which PX4's velocity is interpolated
_WITNESS_ABSENT = 0.15  # s without an estimate
_OVERDUE = 0.11  # s without a good pose: two frames of the slowest capture
_GENTLY = 0.4  # m/s by which a command may exceed the speed flown
_RISING = 0.2  # m/s by PX4, from which a drone has left the ground, whatever its pose says
_FEED_GAP = 0.3  # s without poses that end PX4's fusion
_FEED_TAKES = 1.0  # s with them until it has surely resumed
# Alarms in one flight, after which the poses are not believed again. A thaw is plain to see, while
# a pose that was adrift may only seem sound, so that counts double.
_STRIKES, _WEIGHTS = 3, {FROZEN: 1, ADRIFT: 2}


class Locator:
    """Accepts a pose only if it continues the last one, and moves as PX4's velocity says."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._captured, delay = scenario.uses_capture, scenario.poses.delay
        self.origin = Origin(scenario, index)
        self._clock, self._latency = SampleClock(), Latency()
        self.stillness = Stillness(delay, scenario.control.max_speed)
        self._slippage = Slippage(delay, scenario.poses.slack)
        self._alarm, self._strikes = "", 0
        self._stood: Vector | None = None  # where it armed, until it is aloft
        self._velocity: Vector = (0.0, 0.0, 0.0)  # PX4's, ENU
        self._travel: Vector = (0.0, 0.0, 0.0)  # its sum
        self._heading = self._heading_at_pose = 0.0
        self._sighted, self._unseen = -math.inf, 0.0  # the last pose, good or not; s without any
        self._arrivals: deque[float] = deque(maxlen=100)
        # The bridge keeps these four true.
        self.movable = True  # whether the drone is on the ground and disarmed, and may be carried
        self.flown = False  # whether it may have left its start
        self.aloft = False  # whether it is clear of the ground
        self.touching_down = False  # if so, the bump will upset PX4's velocity
        self.pose: Pose | None = None  # the latest good one, stamped in local time
        self.reckoned: Vector = (0.0, 0.0, 0.0)  # that position, carried on by PX4's velocity
        self.heard = -math.inf
        self.vouched = -math.inf  # when a pose last came that was beyond doubt, and so fit for PX4
        self.fed = -math.inf  # the last such pose that PX4 has surely used: it reckons from there
        self._feed_began = -math.inf
        self.estimate: VehicleLocalPosition | None = None  # the latest, if it is valid
        self.estimate_heard = -math.inf
        self.rejection = ""  # why a pose was last refused
        self.rejected = -math.inf

    @property
    def velocity(self) -> Vector:
        """The ENU velocity, by PX4, in m/s."""
        return self._velocity

    @property
    def climb(self) -> float:
        """The upward speed, by PX4, in m/s."""
        return self._velocity[2]

    def located(self, now: float) -> bool:
        """Say whether the latest good pose is fresh."""
        return now - self.heard <= STALE

    def safe_speed(self, now: float) -> float:
        """Return the fastest command, in m/s, that the pose which is flown on can bear.

        If it may be false, a command may be chasing its error, and the neighbours would not see the
        drone come. One on trial may still speed up gently: only that shows up a pose that is late.
        """
        if not (self.aloft and self.located(now)):
            return math.inf
        speed = math.hypot(*self._velocity)
        if now - self.heard > _OVERDUE:
            return speed
        return speed + _GENTLY if self._slippage.doubtful else math.inf

    def rate(self, now: float) -> int:
        """Return how many good poses came in the last second."""
        return sum(now - arrival <= 1 for arrival in self._arrivals)

    def on_estimate(self, estimate: VehicleLocalPosition, now: float) -> None:
        """Take PX4's local position."""
        dt, self.estimate_heard = min(now - self.estimate_heard, _LONGEST_STEP), now
        e = estimate
        size = abs(e.x) + abs(e.y) + abs(e.z) + abs(e.vx) + abs(e.vy) + abs(e.vz) + abs(e.heading)
        self.estimate = e if e.xy_valid and e.z_valid and size < FAR else None
        if not size < FAR:
            return
        # Even once PX4 has disowned its position, its velocity is the best guess that there is.
        before, self._velocity, self._heading = self._velocity, (e.vy, e.vx, -e.vz), e.heading
        if self._captured:
            self._slippage.on_velocity(self._velocity, dt)
        step = scaled(towards(before, self._velocity, 0.5), dt)
        self._travel, self.reckoned = plus(self._travel, step), plus(self.reckoned, step)
        if self._captured or self.estimate is None:
            return
        expected = self.reckoned if self.pose and (self.flown or not self.movable) else None
        if position := self.origin.place(e, expected, dt):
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
            if not is_visible(pose):
                self._reject("its body is hidden from the cameras", now)
            elif self._latency.has_grown(pose.stamp, now, self.movable):
                self._reject("its poses arrive late", now)
            elif (stamp := self._clock.local(pose.stamp, now)) is None:
                self._reject("its poses arrive late or repeat", now)
            else:
                self._consider(Pose(stamp, pose.position, pose.attitude), now)

    def _consider(self, pose: Pose, now: float) -> None:
        if alarm := self._alarm and self._cross_examine(pose.position, now):
            return self._reject(alarm, now)
        if break_in_motion := self._discontinuity(pose, now):
            return self._reject(break_in_motion, now)
        if alarm := self._cross_examine(pose.position, now):
            return self._reject(alarm, now)
        self.pose, self.heard, self.reckoned = pose, now, pose.position
        if not (self.stillness.doubtful or self._slippage.doubtful):
            self._vouch(now)
        self._unseen, self._heading_at_pose = 0.0, self._heading
        self._arrivals.append(now)

    def _vouch(self, now: float) -> None:
        if now - self.vouched > _FEED_GAP:
            self._feed_began = now
        self.vouched = now
        if self.movable or now - self._feed_began >= _FEED_TAKES:
            self.fed = now

    def _discontinuity(self, pose: Pose, now: float) -> str:
        gap = now - self.heard
        # Only time unseen widens the gate, so a body that stays swapped is never adopted.
        self._unseen, self._sighted = max(self._unseen, now - self._sighted), now
        if self.pose is None or (self.movable and gap >= _CARRIED):
            return ""
        allowed = _JUMP + 0.15 * min(gap, 2.0) + 0.1 * math.hypot(*self._velocity)
        poor_imu = _POOR_IMU * self._slippage.usual * min(self._unseen / 2, 1) ** 2
        allowed += min(_DRIFT * self._unseen**2, _MOST_DRIFT) + poor_imu
        if math.dist(pose.position, self.reckoned) > allowed:
            return "its pose jumps, as if two bodies swapped"
        if self._captured and self._flipped(self.pose.attitude, pose.attitude):
            return "its attitude flips; make its markers asymmetric"
        return ""

    def _cross_examine(self, position: Vector, now: float) -> str:
        """Hold a pose against PX4's velocity, and return the alarm that stands, if any."""
        stillness, slippage, silence = self.stillness, self._slippage, now - self.estimate_heard
        travel = plus(self._travel, scaled(self._velocity, min(silence, _WITNESS_ABSENT)))
        if self.movable:
            self._alarm, self._strikes = "", 0
        slippage.distrust(self._strikes > 0)
        stillness.slack = slippage.usual
        if self._strikes >= _STRIKES:
            return self._alarm
        no_witness = self.estimate is None or silence > _WITNESS_ABSENT
        if not self._alarm and (self.movable or no_witness):
            stillness.restart(position, travel, now)
            if no_witness or slippage.doubtful:
                slippage.forget()
        stillness.examine(position, travel, math.hypot(*self._velocity), self.aloft, now)
        if self._captured and not stillness.frozen:
            # The IMU is noisier once the motors run. That is learnt before the drone lifts off.
            alert = (self.aloft or self.climb > _RISING) and not self.touching_down
            slippage.examine(minus(position, travel), self._velocity, stillness.jitter, alert, now)
        alarm = FROZEN if stillness.frozen else ADRIFT if slippage.adrift else ""
        if not alarm and self._slides_standing(position):
            # PX4 has by now learnt part of that slide, and would not show it up in the air.
            alarm, self._strikes = ADRIFT, _STRIKES
        self._strikes += _WEIGHTS[alarm] if alarm and not self._alarm else 0
        self._alarm = alarm
        return alarm

    def _slides_standing(self, position: Vector) -> bool:
        """Between arming and lifting off, a drone cannot have moved."""
        if self.movable or self.aloft:
            self._stood = position if self.movable else None
        if self._stood is None or not self._captured:
            return False
        x, y, z = minus(position, self._stood)
        return z < _LIFTED and math.hypot(x, y) > _SKID

    def _flipped(self, before: frames.Quaternion, after: frames.Quaternion) -> bool:
        """A turn is no flip if PX4 made it too. PX4's heading alone may leap, at a reset."""
        if not frames.angle_between(before, after) > _FLIP:
            return False
        turned = frames.yawed(before, self._heading_at_pose - self._heading)
        return frames.angle_between(turned, after) > _FLIP

    def _reject(self, reason: str, now: float) -> None:
        self.rejection, self.rejected = reason, now
