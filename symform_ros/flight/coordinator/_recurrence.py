"""Counting the faults that cleared, for the fault table's rule on one that keeps returning."""

from dataclasses import dataclass

from symform_ros.arrays import Vector
from symform_ros.flight.faults import _MAX_RECOVERIES, _RECOVERY_WINDOW, Alarm

_EPISODE = 1.0  # s in which further faults count as the first: PX4's failsafe follows a silent link


@dataclass(frozen=True)
class Recurrences:
    """The recent faults: each one's drone or None for the mission, its time in s, and its place."""

    recent: tuple[tuple[int | None, float, Vector], ...] = ()

    def count(
        self, drone: int | None, alarm: Alarm, place: Vector, time: float
    ) -> tuple["Recurrences", Alarm | None]:
        """Add a fault that has just begun. Also return its alarm, if it is not to be recovered."""
        recent = [entry for entry in self.recent if time - entry[1] < _RECOVERY_WINDOW]
        own = [entry for entry in recent if entry[0] == drone]
        if own and time - own[-1][1] < _EPISODE:
            return self, None
        if len(own) < _MAX_RECOVERIES:
            x, y, z = (round(value, 1) for value in place)
            return Recurrences((*recent, (drone, time, (x, y, z)))), None
        _, began_at, (x, y, z) = own[0]
        history = f"fault {len(own) + 1} in {time - began_at:.0f} s"
        where = f"the first was at ({x:.1f}, {y:.1f}, {z:.1f})"
        others = tuple(entry for entry in recent if entry[0] != drone)
        return Recurrences(others), Alarm(alarm.fault, f"{alarm.text} ({history}; {where})")
