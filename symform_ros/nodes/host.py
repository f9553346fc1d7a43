"""A cheap executor: it runs ordinary rclpy nodes by polling them once per tick.

rclpy's own executor spends about ten times as long on a message as taking it does.
"""

import math
import os
import signal
import time
import traceback
from collections.abc import Callable, Sequence

from symform_ros.control.vehicle import PERIOD
from symform_ros.nodes.simulated_time import SimulatedTime
from symform_ros.nodes.ticked import PHASE, Readiness, TickedNode, deliver

__all__ = ["CRASHED", "EagerHost", "Host", "TickedNode", "deliver"]

CRASHED = 3  # exit status
_SERVICE_PERIOD = 0.1  # s
_IDLE = 0.1  # s to wait for a clock that may have stopped


class Host:
    """Ticks nodes every PERIOD: of /clock if `simulated`, and otherwise of `speed` x real time."""

    def __init__(self, nodes: Sequence[TickedNode], simulated: bool, speed: float = 1.0) -> None:
        self._nodes, self._speed = nodes, speed
        self._triggered = {node.trigger: node for node in nodes if node.trigger}
        self._clock = SimulatedTime(nodes[0]) if simulated else None
        for node in nodes:
            node.simulated = simulated
            if not simulated:
                # Time-outs run on a clock that cannot step, and stamps show the time of day.
                node.stamp_offset = time.time() - time.monotonic()
        self._ready = self._readiness()
        self._due = self._served = -math.inf
        self._parent: int | None = None

    def leave_on_signals(self) -> None:
        """Make SIGINT, SIGTERM and SIGHUP ask the nodes to end. A drone lands first."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._leave)

    def leave_without(self, parent: int) -> None:
        """Ask the nodes to end once this process is no longer that one's child."""
        self._parent = parent

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until every node has finished."""
        while not (self._is_over() or until()):
            self._turn()
            if time.monotonic() - self._served >= _SERVICE_PERIOD:
                self._served = time.monotonic()
                self._serve()

    def _is_over(self) -> bool:
        if all(node.status or node.finished for node in self._nodes):
            return True
        # Nothing can land while simulated time stands still.
        return self._nodes[0].leaving and self._clock is not None and self._clock.has_stopped

    def _turn(self) -> None:
        """Wait for a trigger or for the time to tick, and act on it."""
        clock = self._clock
        wait = _IDLE if clock else max(self._due - self._now(), 0.0) / self._speed
        ready = self._ready.wait(wait)
        for subscription in ready:
            if subscription not in self._triggered:
                deliver(subscription)
        now = self._now()
        for node in self._nodes:
            node.now = now
        for subscription in ready:
            if node_waiting := self._triggered.get(subscription):
                self._guarded(node_waiting, node_waiting.answer_trigger)
        if clock and clock.now is None:
            clock.explain_the_wait()
        elif now >= self._due - 1e-3:
            self._tick(now)

    def _tick(self, now: float) -> None:
        # Lost time is not made up: a burst of ticks would do more harm than a late one.
        self._due = max(self._due + PERIOD, now + PERIOD / 2)
        # In one process a pose goes to its formation node, and the command back to its bridge,
        # within these two passes.
        for node in self._nodes:
            self._guarded(node, node.answer_trigger)
            self._guarded(node, node.tick)
        for node in self._nodes:
            self._guarded(node, node.answer_trigger)
        if not self._clock:
            self._due -= 0.1 * math.remainder(self._nodes[0].waited - PHASE, PERIOD)
            self._nodes[0].waited = PHASE

    def _serve(self) -> None:
        for node in self._nodes:
            self._guarded(node, node.serve)
        if self._parent not in (None, os.getppid()):
            self._leave()

    def _leave(self, *_: object) -> None:
        for node in self._nodes:
            node.leaving = True

    def _guarded(self, node: TickedNode, work: Callable[[], None]) -> None:
        """Retire a node that raises, so that its neighbours in the process can still land."""
        try:
            if not node.status:
                work()
        except Exception as error:
            node.status = CRASHED
            place = traceback.extract_tb(error.__traceback__)[-1]
            node.get_logger().fatal(f"stopped by {error!r} at {place.filename}:{place.lineno}")
            self._triggered = {s: n for s, n in self._triggered.items() if n is not node}
            self._ready = self._readiness()

    def _readiness(self) -> Readiness:
        clocks = self._clock.subscriptions if self._clock else []
        return Readiness(self._nodes[0], [*self._triggered, *clocks])

    def _now(self) -> float:
        return (self._clock.now or 0.0) if self._clock else self._speed * time.monotonic()


class EagerHost(Host):
    """Ticks one node again and again. Its `tick` does the waiting, and keeps its own time."""

    def __init__(self, node: TickedNode) -> None:
        super().__init__([node], simulated=False)

    def _turn(self) -> None:
        self._nodes[0].tick()
