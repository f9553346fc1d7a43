"""Following a simulator's clock."""

import time

from rosgraph_msgs.msg import Clock

from symform_ros.nodes import wire
from symform_ros.nodes.ticked import TickedNode

_OWN_CLOCK_WAIT = 5.0  # s for which a fleet in a namespace waits for a clock of its own
_STOPPED = 5.0  # s of wall time without a tick


class SimulatedTime:
    """/clock. A fleet in a namespace prefers the one in there, so that two simulators can coexist.

    It keeps to the clock that it has begun with.
    """

    def __init__(self, node: TickedNode) -> None:
        self._logger, self._began = node.get_logger(), time.monotonic()
        self._heard, self._chosen, self._warned = self._began, "", False
        self.now: float | None = None
        own = node.in_fleet(wire.CLOCK)
        self.subscriptions = [node.create_subscription(Clock, own, self._on_own, wire.LATEST)]
        if node.resolve_topic_name(wire.CLOCK) != self.subscriptions[0].topic_name:
            common = node.create_subscription(Clock, wire.CLOCK, self._on_common, wire.LATEST)
            self.subscriptions.append(common)

    @property
    def has_stopped(self) -> bool:
        """Whether it has been silent for seconds, or has never run."""
        return self.now is None or time.monotonic() - self._heard > _STOPPED

    def explain_the_wait(self) -> None:
        """Say, once, why nothing happens."""
        if not self._warned and time.monotonic() - self._began > _OWN_CLOCK_WAIT + _STOPPED:
            self._warned = True
            self._logger.warning(
                "use_sim_time is set, and /clock is silent. Is a simulator running?"
            )

    def _on_own(self, message: Clock) -> None:
        self._take("own", message)

    def _on_common(self, message: Clock) -> None:
        if time.monotonic() - self._began > _OWN_CLOCK_WAIT:
            self._take("common", message)

    def _take(self, source: str, message: Clock) -> None:
        self._chosen = self._chosen or source
        if source == self._chosen:
            self.now = max(self.now or 0.0, wire.seconds(message.clock))
            self._heard = time.monotonic()
