"""What the drones have found of their own vehicles, for the operator and for each other."""

from collections.abc import Iterator

from symform_ros.arrays import Vector
from symform_ros.safety.watchdog import Finding

_WORTH_TELLING = 1.35  # times as slow, or as soft; the gains have margin for 1.3
_SETTLED = 2.0  # s for which a finding must stand, since a first one is often revised
_NEWS = 1.3  # times what was last told


class Findings:
    """Keeps each drone's latest Finding."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._latest: dict[int, Finding] = {}
        self._since: dict[int, float] = {}
        self._told: dict[int, float] = {}

    @property
    def stretches(self) -> tuple[tuple[int, Vector], ...]:
        """What the others need, to know where each will stop."""
        found = sorted((drone, finding.stretch) for drone, finding in self._latest.items())
        return tuple((drone, s) for drone, s in found if max(s) > 1)

    @property
    def beaten(self) -> list[str]:
        """The drones that swing, however soft their gains."""
        return [self._names[drone] for drone, finding in self._latest.items() if finding.beaten]

    def note(self, drone: int, finding: Finding | None, now: float) -> Iterator[str]:
        """Take what a drone reports. Yield an event if that is news."""
        if finding is None:
            self._latest.pop(drone, None)
            return
        if finding != self._latest.get(drone):
            self._since[drone] = now
        self._latest[drone] = finding
        # A gust can pass for drag, which only lengthens the stopping distance.
        size = max(finding.stretch[0], finding.softness) if finding.softness > 1 else 1.0
        if size < max(_WORTH_TELLING, _NEWS * self._told.get(drone, 0.0)):
            return
        if now - self._since[drone] < _SETTLED and not finding.swings:
            return
        self._told[drone] = size
        if finding.swings:
            cause = "it swings"
        elif finding.stretch[0] >= _WORTH_TELLING:
            cause = f"it is {finding.stretch[0]:.1f} times as slow as assumed"
        else:
            cause = "it does not answer as assumed"
        yield (
            f"{self._names[drone]}: {cause}, and now flies with its gains divided by "
            f"{finding.softness:.1f}. Measure it with --calibrate."
        )
