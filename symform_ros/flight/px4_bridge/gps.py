"""The error that a drone's position may have, when that position is PX4's own estimate."""

import math

from symform_ros.arrays import Vector
from symform_ros.flight.px4_bridge import px4

_COVERED_ERROR = 0.1  # m that the safety filter's usual margin allows for
_MAX_ERROR = 10.0  # m. PX4 gives up its position before that.
# The share of a receiver's reported error that counts. The rest is common to nearby receivers.
_OWN_SHARE = 0.5
_LEAD_TIME = 2.0  # s by which the safety filter and the vehicle lag a margin that grows
_MAX_GROWTH = 1.0  # m, so that a step in the reported error does not count twice
_DRIFT_WINDOW = 0.5  # s over which an error's rate is taken: two or three of a receiver's reports
_DRIFT_RATE = 0.15  # m/s: under a third of the sideways speed at which a touchdown is a strike
_MAX_DRIFT_TIME = 15.0  # s after which a drift is no longer waited out, since the battery drains
_FIX_NAMES = {px4.FIX_3D: "3D", 4: "DGPS", 5: "RTK float", 6: "RTK fixed"}


def has_fix(gps: px4.SensorGps | None) -> bool:
    """Say whether a receiver has a 3D fix or better. Type 8, extrapolated, is no fix."""
    return gps is not None and gps.fix_type in _FIX_NAMES


def fix_name(gps: px4.SensorGps | None) -> str:
    """Return the kind of fix in words, or nothing if no receiver is heard."""
    if gps is None:
        return ""
    return _FIX_NAMES.get(gps.fix_type, "none")


def position_error(
    estimate: px4.VehicleLocalPosition | None, gps: px4.SensorGps | None, reset: Vector
) -> tuple[float, float]:
    """Return the (horizontal, vertical) error that the margins must allow for, in m.

    That is the estimator's `eph` or `epv`. It takes GPS errors for white noise and so understates
    them, and a share of the receiver's own figure counts if that is more. The sum of the estimate's
    resets is added, since the drone may be where it was before them, or where it is after.
    """
    reported = [(estimate.eph, estimate.epv)] if estimate else []
    if gps and has_fix(gps):
        reported.append((_OWN_SHARE * gps.eph, _OWN_SHARE * gps.epv))
    horizontal = _beyond_covered([eph for eph, _ in reported]) + math.hypot(*reset[:2])
    vertical = _beyond_covered([epv for _, epv in reported]) + abs(reset[2])
    return round(min(horizontal, _MAX_ERROR), 2), round(min(vertical, _MAX_ERROR), 2)


class ErrorTrend:
    """Says how much an error will have grown by the time that the other drones have made room.

    That is its lead over a low-pass filter, which for a steady growth is the rate times _LEAD_TIME.
    """

    def __init__(self) -> None:
        self._filtered = (math.inf, math.inf)
        self._updated_at = -math.inf
        self._growth = (0.0, 0.0)

    def update(self, error: tuple[float, float], is_flying: bool, now: float) -> None:
        """Take the (horizontal, vertical) error without resets, in m."""
        kept = math.exp((self._updated_at - now) / _LEAD_TIME) if is_flying else 0.0
        self._updated_at = now
        horizontal, vertical = (
            kept * max(new - old, 0.0) for new, old in zip(error, self._filtered, strict=True)
        )
        self._growth = (horizontal, vertical)
        self._filtered = (error[0] - horizontal, error[1] - vertical)

    def added_to(self, error: tuple[float, float]) -> tuple[float, float]:
        """Return an error with that growth."""
        horizontal, vertical = (min(growth, _MAX_GROWTH) for growth in self._growth)
        return round(error[0] + horizontal, 2), round(error[1] + vertical, 2)


class DriftDetector:
    """Says whether the horizontal error is changing, in either direction.

    PX4 holds its estimate still, so the drone then truly moves sideways, and must not touch down.
    The rate is the error's lead over a low-pass filter, divided by that filter's time constant.
    """

    def __init__(self) -> None:
        self._filtered = 0.0  # m
        self._updated_at = -math.inf
        self._steady_at = -math.inf
        self.is_drifting = False

    def update(self, error: float, now: float) -> None:
        """Take the horizontal error without resets, in m."""
        lead = math.exp((self._updated_at - now) / _DRIFT_WINDOW) * (error - self._filtered)
        self._filtered = error - lead
        self._updated_at = now
        if abs(lead) / _DRIFT_WINDOW < _DRIFT_RATE:
            self._steady_at = now
        self.is_drifting = 0 < now - self._steady_at < _MAX_DRIFT_TIME


def _beyond_covered(errors: list[float]) -> float:
    return max((error - _COVERED_ERROR for error in errors if error > _COVERED_ERROR), default=0.0)
