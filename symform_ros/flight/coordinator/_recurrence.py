"""Counting the faults that cleared, for the fault table's rule on one that keeps returning."""

from symform_ros.arrays import Vector
from symform_ros.flight.faults import _MAX_RECOVERIES, _RECOVERY_WINDOW, Alarm

_EPISODE = 1.0  # s in which further faults count as the first: PX4's failsafe follows a silent link


class Recurrences:
    """The recent faults of each drone, and under None those of the mission."""

    def __init__(self) -> None:
        self._recent: dict[int | None, list[tuple[float, Vector]]] = {}

    def count(self, drone: int | None, alarm: Alarm, place: Vector, now: float) -> Alarm | None:
        """Take a fault that has just begun. Return its alarm if it is not to be recovered from."""
        earlier = self._recent.get(drone, [])
        recent = [entry for entry in earlier if now - entry[0] < _RECOVERY_WINDOW]
        if recent and now - recent[-1][0] < _EPISODE:
            return None
        recent.append((now, place))
        self._recent[drone] = recent
        if len(recent) <= _MAX_RECOVERIES:
            return None
        began_at, (x, y, z) = self._recent.pop(drone)[0]
        history = f"fault {len(recent)} in {now - began_at:.0f} s"
        where = f"the first was at ({x:.1f}, {y:.1f}, {z:.1f})"
        return Alarm(alarm.fault, f"{alarm.text} ({history}; {where})")
