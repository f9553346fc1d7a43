"""The gate on a single pose: it must be near its prediction, in position and in attitude."""

import math
from dataclasses import dataclass

from symform_ros.arrays import ZERO, Vector, minus, plus, towards
from symform_ros.estimation._noise import NOISE_BOUND
from symform_ros.estimation.odometry import MAX_GAP
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.capture import Pose

_GATE = 0.3  # m, for poses without noise
_TIMING = 0.1  # s of travel that are added to it
_RECKONING_TIME = 2.0  # s without an accepted pose, over which the gate doubles
# Of PX4's `eph` that are added after a gap. That covers the noisy IMU of PX4's own simulator, SIH.
_RECKONING_SIGMAS = 2.5
_MAX_RECKONING_ERROR = 1.2  # m; any more, and a neighbour's body could pass for the drone's own
_FLIP_ANGLE = math.radians(70)
_MAX_GROUND_SLIDE = 0.2  # m that an armed drone can truly move sideways before it lifts off


@dataclass(slots=True)
class Prediction:
    """What the bridge expects of a pose."""

    position: Vector  # m
    speed: float  # m/s
    heading: float  # PX4's, rad
    error: float  # m: PX4's `eph`, the standard deviation of its horizontal position
    odometry_is_broken: bool  # whether PX4's velocity has had a gap since the last pose
    movable: bool
    aloft: bool  # or climbing
    noise: float = 0.0  # m: the standard deviation of a pose, on each axis
    filter_error: float = 0.0  # m: that of `position`, from the noise alone
    lead: Vector = ZERO  # m by which the last accepted pose was ahead of the filter
    max_speed: float = math.inf  # m/s by which the drone's velocity may have changed, unseen


class PoseGate:
    """The gate is widened by the poses' noise, and by the error of the dead reckoning.

    That error is what PX4 reports. If PX4 was not heard either, it is as far as the drone could
    have flown. Only time without any pose widens the gate so, and a body that stays swapped is
    never adopted.
    """

    def __init__(self) -> None:
        self._attitude: frames.Quaternion | None = None  # of the last accepted pose
        self._heading = 0.0  # PX4's, then
        self._accepted_at = -math.inf
        self._seen_at = -math.inf  # when the last pose came, accepted or not
        self._error_after_gap: float | None = None  # PX4's, if none was accepted since a gap
        self._unseen_for = 0.0  # s of such gaps
        self._fault: Fault | None = None  # of the first pose that was too far, since then
        self._mean_position = ZERO
        self._armed_position: Vector | None = None  # until the drone is aloft
        self.slid_on_the_ground = False  # which it cannot have, between arming and lifting off

    def check(self, pose: Pose, prediction: Prediction, now: float) -> Fault | None:
        """Return the fault of a pose that is outside the gate.

        Poses that left it gradually did not jump. Nothing shows the cause, so they are only lost.
        """
        gap = now - self._accepted_at
        if now - self._seen_at > MAX_GAP:
            self._error_after_gap = max(self._error_after_gap or 0.0, prediction.error)
            self._unseen_for += now - self._seen_at
        self._seen_at = now
        if self._attitude is not None and not self._may_be_anywhere(prediction, now):
            radius = self._radius(prediction, gap)
            if math.dist(pose.position, prediction.position) > radius:
                step = math.dist(pose.position, plus(prediction.position, prediction.lead))
                self._fault = self._fault or (Fault.POSE_JUMP if step > radius else Fault.POSE_LOST)
                return self._fault
            if _has_flipped(self._attitude, pose.attitude, self._heading - prediction.heading):
                return Fault.ATTITUDE_FLIP
        self._check_ground_slide(pose.position, prediction, now)
        return None

    def on_accepted(self, pose: Pose, heading: float, now: float) -> None:
        """Make a pose the one that the next is compared with."""
        self._attitude = pose.attitude
        self._heading = heading
        self._accepted_at = now
        self._error_after_gap = None
        self._unseen_for = 0.0
        self._fault = None

    def _may_be_anywhere(self, prediction: Prediction, now: float) -> bool:
        """A movable drone that has lost its pose may have been carried."""
        return prediction.movable and now - self._accepted_at > POSE_MAX_AGE

    def _radius(self, prediction: Prediction, gap: float) -> float:
        gate = _GATE * (1 + min(gap / _RECKONING_TIME, 1)) + _TIMING * prediction.speed
        gate = math.hypot(gate, NOISE_BOUND * math.hypot(prediction.noise, prediction.filter_error))
        if self._error_after_gap is None:
            return gate
        if prediction.odometry_is_broken:
            return gate + (prediction.max_speed + prediction.speed) * self._unseen_for
        return gate + min(_RECKONING_SIGMAS * self._error_after_gap, _MAX_RECKONING_ERROR)

    def _check_ground_slide(self, position: Vector, prediction: Prediction, now: float) -> None:
        """Average the poses with the filter's gain, but without PX4's velocity.

        That is off by decimetres a second when PX4 has just begun to fuse noisy poses.
        """
        if prediction.filter_error and not self._may_be_anywhere(prediction, now):
            gain = (prediction.filter_error / prediction.noise) ** 2
            position = towards(self._mean_position, position, gain)
        self._mean_position = position
        if prediction.movable or prediction.aloft:
            self._armed_position = position if prediction.movable else None
        x, y, _ = minus(position, self._armed_position or position)
        noise = NOISE_BOUND * math.sqrt(2) * prediction.filter_error
        self.slid_on_the_ground = math.hypot(x, y) > math.hypot(_MAX_GROUND_SLIDE, noise)


def _has_flipped(before: frames.Quaternion, after: frames.Quaternion, turn: float) -> bool:
    """A turn is no flip if PX4 made it too. PX4's heading alone may leap, at a reset."""
    if not frames.angle_between(before, after) > _FLIP_ANGLE:  # also if either is unknown
        return False
    return frames.angle_between(frames.yawed(before, turn), after) > _FLIP_ANGLE
