"""Waiting for real PX4 and its simulator to come up."""

from collections.abc import Sequence

from symform_ros.errors import InputError

_TRUTH_PATIENCE = 90.0  # s without progress
_LINK_PATIENCE = 30.0  # s without progress, after which preflight is left to say what is wrong


class Startup:
    """Counts the drones that exist in the simulator, and those whose PX4 has been heard."""

    def __init__(self, names: Sequence[str], wall: float) -> None:
        self._names, self._changed_at, self._said = names, wall, ""
        self.present: set[int] = set()
        self.linked: set[int] = set()

    def progress(self, wall: float) -> str:
        """Return a line for the operator, if there is news."""
        count = len(self._names)
        line = (
            f"Starting: {len(self.present)} of {count} drones in the simulator, "
            f"{len(self.linked)} connected."
        )
        if line == self._said:
            return ""
        self._said, self._changed_at = line, wall
        return line

    def is_over(self, wall: float) -> bool:
        """Say whether the flight's clock may start. Raise InputError if it never will."""
        stalled = wall - self._changed_at
        absent = [name for drone, name in enumerate(self._names) if drone not in self.present]
        if absent and stalled > _TRUTH_PATIENCE:
            raise InputError(
                f"the simulator shows no {', '.join(absent)} after {_TRUTH_PATIENCE:g} s. "
                f"See logs/{absent[0]}.px4.log in the run's folder."
            )
        return not absent and (len(self.linked) == len(self._names) or stalled > _LINK_PATIENCE)
