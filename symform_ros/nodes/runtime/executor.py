"""A cheap executor: it runs ordinary rclpy nodes by polling them once per tick.

rclpy's own executor spends about ten times as long on a message as taking it does.
"""

import math
import os
import signal
import time
import traceback
from collections.abc import Callable, Sequence

from rclpy.subscription import Subscription

from symform_ros._timer import Periodic
from symform_ros.control.vehicle import PERIOD
from symform_ros.nodes.runtime.simulated_time import SimulatedTime
from symform_ros.nodes.runtime.ticked_node import TickedNode, deliver
from symform_ros.nodes.runtime.wait_sets import SubscriptionWaitSet

CRASHED = 3  # the exit status of a node that has raised an exception
_SERVICE_PERIOD = 0.1  # s of wall time between answers to service calls
_CLOCK_TIMEOUT = 0.1  # s of wall time to wait at once for a /clock that may have stopped
_TICK_TOLERANCE = 1e-3  # s by which a tick may be early
_TICK_WINDOW = PERIOD / 4  # s by which a tick may be early or late, to meet a message
_PHASE_GAIN = 0.1  # the fraction of that by which the later ticks move too


class PollingExecutor:
    """Ticks nodes every PERIOD: of /clock if `simulated`, and otherwise of `speed` x real time.

    Between ticks it waits on the nodes' triggers, so that a node reacts to its own at once. In real
    time it also waits for the first node's `phase_reference`: a message that comes within
    _TICK_WINDOW of a tick starts that tick, and the later ticks move towards it.
    """

    def __init__(self, nodes: Sequence[TickedNode], simulated: bool, speed: float = 1.0) -> None:
        self._nodes = nodes
        self._speed = speed
        self._node_of_trigger = {node.trigger: node for node in nodes if node.trigger}
        self._clock = SimulatedTime(nodes[0]) if simulated else None
        for node in nodes:
            node.simulated = simulated
            if not simulated:
                # Time-outs run on a clock that cannot step. Stamps show the time of day as it was
                # set at the start, so setting it in flight changes neither.
                node.stamp_offset = time.time() - time.monotonic()
        self._reference = None if simulated else nodes[0].phase_reference
        self._make_wait_sets()
        self._next_tick = -math.inf
        self._service_period = Periodic(_SERVICE_PERIOD)
        self._parent_pid: int | None = None

    def shut_down_on_signals(self) -> None:
        """Make SIGINT, SIGTERM and SIGHUP ask the nodes to end. A drone lands first."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._request_shutdown)

    def shut_down_with_parent(self, parent: int) -> None:
        """Ask the nodes to end once this process is no longer a child of the process `parent`."""
        self._parent_pid = parent

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until every node has finished, or `until` returns True."""
        while not (self._is_finished() or until()):
            self._spin_once()
            if self._service_period.is_due(time.monotonic()):
                self._serve()

    def _is_finished(self) -> bool:
        if all(node.status or node.finished for node in self._nodes):
            return True
        if not self._nodes[0].shutdown_requested:
            return False
        # Nothing can land while simulated time stands still, so there is nothing to wait for.
        return self._clock is not None and self._clock.has_stopped

    def _spin_once(self) -> None:
        """Wait for a trigger or for the time to tick, and act on it."""
        clock = self._clock
        ready = self._wait()
        has_reference = self._reference in ready
        for subscription in ready:
            if clock and subscription in clock.subscriptions:  # /clock goes first
                deliver(subscription)
        now = self._now()
        for node in self._nodes:
            node.now = node.computer_clock.at(now)
        for subscription in ready:
            if triggered := self._node_of_trigger.get(subscription):
                self._call_guarded(triggered, triggered.answer_trigger)
        if clock and clock.now is None:
            clock.warn_if_silent()
        elif has_reference:
            self._next_tick += _PHASE_GAIN * min(now - self._next_tick, _TICK_WINDOW)
            self._tick(now)
        elif now >= self._next_tick + (_TICK_WINDOW if self._reference else 0.0) - _TICK_TOLERANCE:
            self._tick(now)

    def _wait(self) -> list[Subscription]:
        """Return the subscriptions that hold a message, as soon as one does or a tick is due."""
        if self._clock:
            return self._wait_set.wait(_CLOCK_TIMEOUT)
        left = self._next_tick - self._now()
        if self._reference is None:
            return self._wait_set.wait(max(left, 0.0) / self._speed)
        if left > _TICK_WINDOW + _TICK_TOLERANCE:
            return self._wait_set.wait((left - _TICK_WINDOW) / self._speed)
        return self._window_wait_set.wait(max(left + _TICK_WINDOW, 0.0) / self._speed)

    def _tick(self, now: float) -> None:
        # Lost time is not made up: a burst of ticks would do more harm than a late one.
        self._next_tick = max(self._next_tick + PERIOD, now + PERIOD / 2)
        # In one process a pose goes to its formation node, and the command back to its bridge,
        # within these two passes.
        for node in self._nodes:
            self._call_guarded(node, node.answer_trigger)
            self._call_guarded(node, node.tick)
        for node in self._nodes:
            self._call_guarded(node, node.answer_trigger)

    def _serve(self) -> None:
        for node in self._nodes:
            self._call_guarded(node, node.serve)
        if self._parent_pid not in (None, os.getppid()):
            self._request_shutdown()

    def _request_shutdown(self, *_: object) -> None:
        for node in self._nodes:
            node.shutdown_requested = True

    def _call_guarded(self, node: TickedNode, method: Callable[[], None]) -> None:
        """Call a node's method. If it raises, stop only that node, so the rest can still land."""
        try:
            if not node.status:
                method()
        except Exception as error:
            node.status = CRASHED
            frame = traceback.extract_tb(error.__traceback__)[-1]
            node.get_logger().fatal(f"stopped by {error!r} at {frame.filename}:{frame.lineno}")
            self._node_of_trigger = {
                trigger: owner
                for trigger, owner in self._node_of_trigger.items()
                if owner is not node
            }
            if node is self._nodes[0]:
                self._reference = None
            self._make_wait_sets()

    def _make_wait_sets(self) -> None:
        awaited = [*self._node_of_trigger, *(self._clock.subscriptions if self._clock else [])]
        self._wait_set = SubscriptionWaitSet(self._nodes[0], awaited)
        if self._reference:
            self._window_wait_set = SubscriptionWaitSet(self._nodes[0], [*awaited, self._reference])

    def _now(self) -> float:
        if self._clock:
            return self._clock.now or 0.0
        return self._speed * time.monotonic()


class EventDrivenExecutor(PollingExecutor):
    """Ticks one node in a loop. The node's `tick` does the waiting, and keeps its own time."""

    def __init__(self, node: TickedNode) -> None:
        super().__init__([node], simulated=False)

    def _spin_once(self) -> None:
        self._nodes[0].tick()
