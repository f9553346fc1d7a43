"""Gathers a bridge's telemetry, rounded so that its state stays short on the radio."""

import math
from collections.abc import Sequence

from symform_ros.arrays import MAX_PLAUSIBLE, Vector
from symform_ros.flight._telemetry import Telemetry
from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.flight.px4_bridge import frames
from symform_ros.flight.px4_bridge.context import BridgeContext


def read_telemetry(context: BridgeContext, now: float) -> Telemetry:
    """Return the values that are fresh."""
    monitor = context.pose_monitor
    seen = monitor.seen if now - monitor.seen_at <= POSE_MAX_AGE else None
    is_heard = now - monitor.estimate_received_at <= POSE_MAX_AGE
    estimate = context.link.estimate if is_heard else None
    has_heading = estimate is not None and abs(estimate.heading) <= math.tau
    return Telemetry(
        capture=_rounded(seen.position, 3) if seen else None,
        estimate=_rounded((estimate.y, estimate.x, -estimate.z), 2) if estimate else None,
        pose_residual=round(min(monitor.consistency.test.distance, MAX_PLAUSIBLE), 3),
        setpoint=_rounded(frames.swap_enu_ned(context.setpoint), 2) if context.setpoint else None,
        attitude_deg=_rounded(_roll_pitch_yaw_deg(seen.attitude), 1) if seen else None,
        px4_yaw_deg=_yaw_deg(estimate.heading) if estimate and has_heading else None,
    )


def _roll_pitch_yaw_deg(attitude: frames.Quaternion) -> Vector:
    x, y, z = frames.in_body((0.0, 0.0, 1.0), attitude)
    roll = math.atan2(y, z)
    pitch = math.atan2(-x, math.hypot(y, z))
    return math.degrees(roll), math.degrees(pitch), math.degrees(frames.yaw_of(attitude))


def _yaw_deg(heading: float) -> float:
    return round(math.degrees(frames.swap_yaw_heading(heading)), 1)


def _rounded(vector: Sequence[float], digits: int) -> Vector | None:
    x, y, z = vector
    if not abs(x) + abs(y) + abs(z) < MAX_PLAUSIBLE:  # also true of NaN
        return None
    return round(x, digits), round(y, digits), round(z, digits)
