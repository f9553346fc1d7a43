"""The clock model: when another computer's sample was taken, on this computer's clock.

A sample with the stamp s that arrives at the local time a has

    a - s = offset + least_delay + excess,   excess >= 0

where `offset` is between the two clocks, `least_delay` is the link's, and `excess` is its jitter
and its stalls. So the lower envelope of a - s gives the offset, and the clocks need not be
synchronised. The envelope falls at once, and rises once per window, to follow the clocks' drift.

A delay can only make stamps advance more slowly. Stamps that go backwards, or that leap ahead of
the envelope, show that the sender's clock was set. Such a step is taken out of the stamps.
"""

import math

_WINDOW = 1.0  # s; longer than a stall, so that each window holds a sample that came promptly
_MAX_DRIFT = 1e-3  # s/s between two clocks: twice the rate at which NTP slews one
_BACKLOG_GAP = 0.25  # s
_FORWARD_STEP = 0.1  # s ahead of the envelope. A smaller step is simply followed.


class ClockModel:
    """Maps one sender's stamps to local time. One link's `least_delay`, in s, cannot be observed.

    The sender's *steady time* is its stamps with the steps taken out.
    """

    local_time = -math.inf  # when the latest sample was taken, on the local clock

    def __init__(self, least_delay: float = 0.0) -> None:
        self._least_delay = least_delay
        self._stamp = -math.inf
        self._arrived_at = -math.inf
        self._steps = 0.0  # s by which the sender's clock has been set, in all
        self._went_back = False
        self._envelope = math.inf
        self._window_minimum = math.inf
        self._window_began_at = -math.inf
        self.time = -math.inf  # the latest sample's steady time
        self.excess = 0.0  # s by which it came later than a sample can
        self.stepped_at = -math.inf  # when a step was last found
        # When samples last resumed after a silence, with no excess. If they are stamped on receipt,
        # those that come just then are a backlog, and older than they say.
        self.resumed_at = -math.inf

    def update(self, stamp: float, now: float, follow_delay: bool = True) -> bool:
        """Take a stamp, or 0 for none. Return False if the sample is a repeat or out of order.

        With `follow_delay`, a delay that lasts for a window is put down to the clocks. Without it
        the envelope rises no faster than they can drift, so such a delay stays in `excess`.
        """
        stamp = stamp or now
        went_back = stamp < self._stamp
        self._went_back = went_back and not self._went_back  # one alone has just been overtaken
        if stamp == self._stamp or self._went_back:
            return False
        leapt = now - (stamp - self._steps) < self._envelope - _FORWARD_STEP < math.inf
        if went_back or leapt:
            self._steps = stamp - max(now - self._envelope, self.time)
            self.stepped_at = now
        gap = now - self._arrived_at
        self._arrived_at = now
        self._stamp = stamp
        self.time = stamp - self._steps
        delay = now - self.time
        if delay < self._window_minimum:  # which is never below the envelope
            self._window_minimum = delay
            self._envelope = min(self._envelope, delay)
        if now - self._window_began_at >= _WINDOW:
            self._begin_window(delay, now, follow_delay)
        self.excess = delay - self._envelope
        self.local_time = self.time + self._envelope - self._least_delay
        if _BACKLOG_GAP < gap < math.inf and self.excess < _BACKLOG_GAP / 10:
            self.resumed_at = now
        return True

    def to_steady(self, local_time: float) -> float:
        """Return the sender's steady time at a local time."""
        return local_time - self._envelope + self._least_delay

    def to_stamp(self, local_time: float) -> float:
        """Return what the sender's clock read at a local time."""
        return self.to_steady(local_time) + self._steps

    def _begin_window(self, delay: float, now: float, follow_delay: bool) -> None:
        elapsed = now - self._window_began_at
        ceiling = math.inf if follow_delay else self._envelope + _MAX_DRIFT * elapsed
        self._envelope = min(self._window_minimum, ceiling)
        self._window_minimum = delay
        self._window_began_at = now
