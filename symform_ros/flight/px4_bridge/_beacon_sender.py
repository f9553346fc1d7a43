"""What a bridge says in its beacons, and when it sends them."""

import math

from symform_ros._timer import Periodic
from symform_ros.arrays import ZERO, Vector
from symform_ros.flight._beacon import Beacon
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import BEACON_PERIOD, Stage, State
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.context import BridgeContext

_COPIES = 3  # of a beacon that has news, since any one may be lost
_ERROR_STEP = 0.05  # m by which the position's error must change, to be news
_COMMAND_STEP = 0.5  # m/s by which the command must
_TOUCHDOWN_HEIGHT = 0.6  # m below which a drone that lands straight down is in nobody's way


class BeaconSender:
    """Makes a beacon from each state that its bridge sends, and passes on those that are due."""

    def __init__(self, context: BridgeContext) -> None:
        self._context = context
        self._period = Periodic(BEACON_PERIOD)
        self._sent = Beacon(context.index)
        self._copies_left = 0
        self._command = ZERO
        self._rejected: Vector | None = None

    def beacon(self, state: State, pose: Pose | None, at_rest: bool, now: float) -> Beacon | None:
        """Return a beacon if one is due. `pose` is the last that the bridge has published."""
        beacon = self._describe(state, pose if state.position else None, at_rest, now)
        if _is_news(beacon, self._sent):
            self._copies_left = _COPIES
        if not (self._period.is_due(now) or self._copies_left):
            return None
        self._copies_left = max(self._copies_left - 1, 0)
        self._sent = beacon
        return beacon

    def _describe(self, state: State, pose: Pose | None, at_rest: bool, now: float) -> Beacon:
        context = self._context
        uses_capture = context.scenario.uses_capture
        self._rejected = None if pose else state.rejected or self._rejected
        if pose and any(context.velocity) and not uses_capture:
            x, y, z = context.velocity
            self._command = (round(x, 2), round(y, 2), round(z, 2))
        has_begun = state.stage not in (Stage.GROUND, Stage.ARMING)
        fault = context.exit_alarm.fault if has_begun and context.exit_alarm else None
        is_dropped = context.order is not None and context.index in context.order.dropped
        has_left = has_begun and (is_dropped or fault not in (None, Fault.COORDINATOR_LOST))
        return Beacon(
            drone=context.index,
            stamp=pose.stamp if pose else 0.0,
            position=pose.position if pose else None,
            in_flight=not at_rest,
            gives_way=at_rest or (not has_left and self._is_under_control(state.stage, now)),
            has_left=has_left,
            lost_coordinator=fault is Fault.COORDINATOR_LOST,
            # A wrong heading misleads PX4's velocity, so the pose checks reject true poses.
            capture_is_true=uses_capture and (pose is not None or fault is Fault.NOT_FOLLOWING),
            error=state.error if pose else self._sent.error,
            command=self._command,
            rejected=self._rejected,
        )

    def _is_under_control(self, stage: Stage, now: float) -> bool:
        if stage in (Stage.FLYING, Stage.DESCENDING):
            return self._context.loss_of_control_alarm(now) is None
        if stage is Stage.LANDING:
            has_pose = self._context.pose_monitor.has_fresh_pose(now)
            return has_pose and self._context.height() < _TOUCHDOWN_HEIGHT
        return stage is Stage.ARMING


def _is_news(beacon: Beacon, sent: Beacon) -> bool:
    return (
        _flags(beacon) != _flags(sent)
        or math.dist(beacon.error, sent.error) >= _ERROR_STEP
        or math.dist(beacon.command, sent.command) >= _COMMAND_STEP
    )


def _flags(beacon: Beacon) -> tuple[bool, ...]:
    return (
        beacon.position is None,
        beacon.in_flight,
        beacon.gives_way,
        beacon.has_left,
        beacon.lost_coordinator,
        beacon.capture_is_true,
    )
