"""The two timers that the nodes use. Time comes in as an argument, in s."""

import math

_ROUNDING = 1e-3  # s, so that rounding does not make a period miss its tick


class Periodic:
    """Is due at its first call, and then whenever `period` s have passed since it last was."""

    def __init__(self, period: float) -> None:
        self._period = period - _ROUNDING
        self._next = -math.inf

    def is_due(self, now: float) -> bool:
        """Say whether the period is over. If so, the next one begins."""
        if now < self._next:
            return False
        self._next = now + self._period
        return True

    def restart(self, now: float) -> None:
        """Begin a period now."""
        self._next = now + self._period

    def expire(self) -> None:
        """Make it due at the next call."""
        self._next = -math.inf


class Lasting:
    """Measures for how long a condition has held without a break."""

    def __init__(self) -> None:
        self._since = math.inf

    def update(self, holds: bool, now: float) -> float:
        """Return the seconds since it began to hold, or minus infinity if it does not."""
        self._since = min(self._since, now) if holds else math.inf
        return now - self._since
