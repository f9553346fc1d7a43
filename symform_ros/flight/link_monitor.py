"""The ground station's view of every drone's links: it pings, and gathers the drones' readings."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

from symform_ros._timer import Periodic
from symform_ros.estimation.link_meter import READING_PERIOD, Link, LinkMeter, Reading, pooled
from symform_ros.flight.first_publisher import FirstPublisherFilter
from symform_ros.flight.messages import LinkReadings, Ping, Report, State
from symform_ros.flight.tickets import new_token

RECENT_TIME = 10.0  # s over which the figures that are shown live are taken
_PING_PERIOD = 0.5  # s
_PING_TIMEOUT = 2.0  # s after which a ping without an echo is lost
_MAX_STEP_INTERVAL = 0.1  # s; after a longer one, it is this computer that was not listening

Links = dict[Link, Reading]  # of one drone. A link that is absent has not been measured.


def _links_of(drone: int, messages: Iterable[LinkReadings]) -> Links:
    """Return one drone's links, over the time that these messages cover."""
    readings = [r for m in messages if drone < len(m.drones) for r in m.drones[drone]]
    by_link = {link: [reading for reading in readings if reading.link is link] for link in Link}
    return {link: pooled(of_link) for link, of_link in by_link.items() if of_link}


def fleet_links(
    names: Sequence[str], history: Iterable[tuple[float, LinkReadings]], since: float = -math.inf
) -> dict[str, Links]:
    """Return each drone's links by its name, from the messages whose time is after `since`."""
    messages = [message for time, message in history if time > since]
    return {name: _links_of(drone, messages) for drone, name in enumerate(names)}


class _RoundTrips:
    """The link to one bridge and back. Its rate and its silences are those of the states.

    A ping that is sent at t0, held by the bridge for h and echoed at t1 has taken (t1 - t0 - h) / 2
    each way. Each of t1 - t0 and h is read from one clock, so the clocks need not agree.
    """

    def __init__(self) -> None:
        self._states = LinkMeter(Link.COORDINATOR)
        self._sent_at: dict[int, float] = {}  # of the pings that await an echo, by number
        self._has_answered = False  # pings until then do not count: the bridge may be starting
        self._delays: list[float] = []

    def on_ping_sent(self, number: int, now: float) -> None:
        self._sent_at[number] = now

    def on_state(self, state: State, now: float) -> None:
        self._states.on_arrival(0.0, now)
        for number, held in state.echoes:
            if number in self._sent_at and self._has_answered:
                self._delays.append(max(now - self._sent_at.pop(number) - held, 0.0) / 2)
            elif number in self._sent_at:
                self._has_answered = True
                self._sent_at.clear()

    def read(self, now: float) -> Reading | None:
        overdue = [n for n, time in self._sent_at.items() if now - time > _PING_TIMEOUT]
        for number in overdue:
            del self._sent_at[number]
        reading = self._states.read(now)
        delays = self._delays
        samples = len(delays) + len(overdue)
        if not (reading and samples and self._has_answered):
            return reading
        self._delays = []
        reading = replace(reading, samples=samples, loss=len(overdue) / samples)
        if delays:
            least = min(delays)
            reading = replace(reading, latency=least, jitter=sum(delays) / len(delays) - least)
        return reading.rounded()


class LinkMonitor:
    """Feed it the states and reports, call `step` at every tick, and send what that returns.

    Pings are apart from orders, so that they also run on the ground and without a coordinator.
    """

    def __init__(self, count: int, ping_period: float = _PING_PERIOD) -> None:
        self._ping_period = Periodic(ping_period)
        self._reading_period = Periodic(READING_PERIOD)
        self._publishers = [FirstPublisherFilter() for _ in range(count)]
        self._round_trips = [_RoundTrips() for _ in range(count)]
        self._new_readings: list[list[Reading]] = [[] for _ in range(count)]
        self._recent: deque[LinkReadings] = deque(maxlen=round(RECENT_TIME / READING_PERIOD))
        self._ping_number = new_token()  # so that another sender's pings are told apart
        self._stepped_at = -math.inf

    def on_state(self, drone: int, state: State, now: float) -> None:
        """Take a bridge's state."""
        self._round_trips[drone].on_state(state, now)
        if self._publishers[drone].accepts(state, now):
            self._new_readings[drone] += state.links

    def on_report(self, drone: int, report: Report) -> None:
        """Take a formation node's report."""
        if report.link and report.ticket in (0, self._publishers[drone].ticket):
            self._new_readings[drone].append(report.link)

    def recent(self, drone: int) -> Links:
        """Return a drone's links over the last RECENT_TIME."""
        return _links_of(drone, self._recent)

    def step(self, now: float) -> list[Ping | LinkReadings]:
        """Return a ping for the bridges and the readings for the observers, each if it is due."""
        if now - self._stepped_at > _MAX_STEP_INTERVAL:
            self._round_trips = [_RoundTrips() for _ in self._round_trips]
        self._stepped_at = now
        messages: list[Ping | LinkReadings] = []
        if self._ping_period.is_due(now):
            messages.append(self._ping(now))
        if self._reading_period.is_due(now):
            messages.append(self._read(now))
        return messages

    def _ping(self, now: float) -> Ping:
        self._ping_number += 1
        for round_trips in self._round_trips:
            round_trips.on_ping_sent(self._ping_number, now)
        return Ping(self._ping_number)

    def _read(self, now: float) -> LinkReadings:
        for readings, round_trips in zip(self._new_readings, self._round_trips, strict=True):
            if reading := round_trips.read(now):
                readings.append(reading)
        tickets = tuple(publisher.ticket for publisher in self._publishers)
        message = LinkReadings(tuple(map(tuple, self._new_readings)), tickets)
        self._new_readings = [[] for _ in self._new_readings]
        self._recent.append(message)
        return message
