"""Making a simulator wait for whoever has fallen behind it, which Gazebo and SIH do not do."""

import math
from collections.abc import Hashable, Sequence

PATIENCE = 2.0  # s of wall time without a word, after which nobody waits for a follower
_WORLD_LEAD = 0.07  # s by which one simulator may be ahead of another
_CATCH_UP = 0.04  # s that the slowest must make up before a waiting simulator goes on
_REVIEW_PERIOD = 5.0  # s of wall time
_WORTH_SAYING = 0.75  # of the pace last announced
_CRAWL = 0.25  # of the pace asked for
_OVERLOAD_LASTS = 15.0  # s of wall time
_CLOCK_DRIFT = 0.02  # s/s


class Pacer:
    """Decides which simulators wait. `wall` is the machine's time; the rest is simulated.

    A follower is anything that must keep up: a PX4, a drone's nodes, the coordinator. Each time
    it shows that it has, it lets the simulators run a little further.
    """

    def __init__(self, simulators: int) -> None:
        self._allowed: dict[Hashable, tuple[float, float]] = {}  # until when, and said when
        self.waiting = [False] * simulators
        self.gave_up = False  # whether the last step stopped waiting for someone

    def allow(self, follower: Hashable, until: float, wall: float) -> None:
        """Note that a follower has kept up."""
        self._allowed[follower] = until, wall

    def advanced(self, simulator: int, time: float, wall: float) -> None:
        """Note a simulator's time. Each is a follower of the others."""
        if len(self.waiting) > 1:
            self.allow(simulator, time + _WORLD_LEAD, wall)

    def step(self, times: Sequence[float], wall: float) -> list[bool]:
        """Return which simulators, at these times, must wait."""
        gone = [name for name, (_, said) in self._allowed.items() if wall - said > PATIENCE]
        self.gave_up = any(self._allowed[name][0] < max(times) + _CATCH_UP for name in gone)
        for name in gone:
            del self._allowed[name]
        limit = min((until for until, _ in self._allowed.values()), default=math.inf)
        self.waiting = [
            time > (limit - _CATCH_UP if waiting else limit)
            for time, waiting in zip(times, self.waiting, strict=True)
        ]
        return self.waiting


class Backlog:
    """Tells when messages were sent, from stamps on a clock whose zero is not known."""

    def __init__(self) -> None:
        self._offset = self._heard = -math.inf

    def sent_at(self, stamp: float, now: float) -> float:
        """Return the time of sending on the clock of `now`. The promptest so far had no delay."""
        drift = _CLOCK_DRIFT * min(now - self._heard, 1.0)
        self._offset, self._heard = max(stamp - now, self._offset - drift), now
        return stamp - self._offset


class PaceWatch:
    """Says when the simulation has slowed down, and when slowing down is no longer enough."""

    def __init__(self, speed: float) -> None:
        self._speed = self._announced = speed
        self._since: tuple[float, float] | None = None  # simulated and wall time
        self._overloaded_at = -math.inf
        self._events: list[str] = []

    def overloaded(self, wall: float) -> bool:
        """Say whether the machine has lately failed to keep up."""
        return wall - self._overloaded_at < _OVERLOAD_LASTS

    def on_overload(self, wall: float) -> None:
        """Note that it has."""
        if not self.overloaded(wall):
            self._events.append(
                "the machine is overloaded. Close other programs, or lower sim.speed"
            )
        self._overloaded_at = wall

    def restart(self) -> None:
        """Forget the present measurement: time spent waiting for the dead is no sign of load."""
        self._since = None

    def step(self, now: float, wall: float) -> list[str]:
        """Return events for the operator."""
        self._since = began, began_wall = self._since or (now, wall)
        if wall - began_wall >= _REVIEW_PERIOD:
            self._since, pace = (now, wall), (now - began) / (wall - began_wall)
            if pace < _CRAWL * min(self._speed, 1.0):
                self.on_overload(wall)
            elif pace < _WORTH_SAYING * self._announced:
                self._announced = pace
                self._events.append(f"slowed to {pace:.2f} of real time, for the cores to keep up")
        events, self._events = self._events, []
        return events
