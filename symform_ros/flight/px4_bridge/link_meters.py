"""A bridge's part in measuring its drone's links."""

from collections import deque
from dataclasses import replace

from symform_ros._timer import Periodic
from symform_ros.estimation.link_meter import READING_PERIOD, Link, LinkMeter
from symform_ros.flight.messages import Ping, State

_MAX_ECHOES = 8  # in one state: the pings that a stall has held back, from two senders


class LinkMeters:
    """Measures what comes from the capture and from PX4, and answers pings."""

    def __init__(self) -> None:
        self.capture = LinkMeter(Link.CAPTURE)
        self.px4 = LinkMeter(Link.PX4)
        self._pings: deque[tuple[int, float]] = deque(maxlen=_MAX_ECHOES)  # number, and arrival
        self._readings = Periodic(READING_PERIOD)

    def on_ping(self, ping: Ping, now: float) -> None:
        """Take a ping, for the next state to answer."""
        self._pings.append((ping.number, now))

    def added_to(self, state: State, now: float) -> State:
        """Return a state that is about to be sent, with the echoes and readings that are due."""
        if self._pings:
            echoes = tuple((number, round(now - arrival, 4)) for number, arrival in self._pings)
            state = replace(state, echoes=echoes)
            self._pings.clear()
        if self._readings.is_due(now):
            readings = (self.capture.read(now), self.px4.read(now))
            state = replace(state, links=tuple(reading for reading in readings if reading))
        return state
