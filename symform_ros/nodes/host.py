"""A cheap executor: it runs ordinary rclpy nodes by polling them once per tick.

rclpy's own executor spends about ten times as long on a message as taking it does.
"""

import math
import signal
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from symform_ros.control.vehicle import PERIOD
from symform_ros.nodes.wire import LATEST, seconds

CRASHED = 3  # exit status
_SERVICE_PERIOD = 0.1  # s
_PHASE = 0.004  # s by which a tick should follow its pose, to allow for jitter
_IDLE = 0.1  # s to wait for a clock that may have stopped


class TickedNode(Node):
    """A node that does its work in `tick`, and also in `react` as soon as `trigger` delivers."""

    trigger: Subscription | None = None
    pacer: Subscription | None = None  # on the wall clock, ticks drift to just after its messages

    def __init__(self, name: str, namespace: str = "", parameters: bool = False) -> None:
        quiet = [Parameter("start_type_description_service", value=False)]
        super().__init__(
            name,
            namespace=namespace,
            start_parameter_services=parameters,
            parameter_overrides=quiet,
        )
        self.now = 0.0  # s on the flight clock, which is the simulator's if there is one
        self.simulated = False  # whether there is
        self.stamp_offset = 0.0  # from the flight clock to the stamps in headers
        self.waited = _PHASE  # s for which the latest message on `pacer` lay unread
        self.leaving = False  # whether the process has been asked to end
        self.status = 0  # the process's exit status
        self._ready: _Readiness | None = None

    @property
    def finished(self) -> bool:
        """Whether the process may end."""
        return self.leaving

    def tick(self) -> None:
        """Do one period's work."""

    def react(self) -> None:
        """Follow up a message on `trigger`."""

    def answer_trigger(self) -> None:
        """React to the message on `trigger`, if there is one."""
        if self.trigger and deliver(self.trigger):
            self.react()

    def close(self) -> None:
        """Finish up, once the node has stopped ticking."""

    def poll(self) -> None:
        """Hand every waiting message to its callback."""
        listening = [s for s in self.subscriptions if s is not self.trigger]
        if self._ready is None or self._ready.subscriptions != listening:
            self._ready = _Readiness(self, listening)
        for subscription in self._ready.wait(0.0):
            info = deliver(subscription)
            if subscription is self.pacer and info and info.get("received_timestamp"):
                self.waited = time.time() - info["received_timestamp"] * 1e-9

    def serve(self) -> None:
        """Answer every waiting service call."""
        for service in self.services:
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if request is not None:
                service.send_response(
                    service.callback(request, service.srv_type.Response()), header
                )


class _Readiness:
    """Says which subscriptions hold a message, which is far cheaper than trying each."""

    def __init__(self, node: Node, subscriptions: list[Subscription]) -> None:
        self.subscriptions = subscriptions
        self._handles = [subscription.handle for subscription in subscriptions]
        self._by_pointer = {s.handle.pointer: s for s in subscriptions}
        self._set = rclpy_implementation.WaitSet(
            len(subscriptions), 0, 0, 0, 0, 0, node.context.handle
        )

    def wait(self, timeout: float) -> list[Subscription]:
        if not self._handles:
            time.sleep(timeout)
            return []
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_subscription(handle)
        self._set.wait(int(timeout * 1e9))
        return [self._by_pointer[ready] for ready in self._set.get_ready_entities("subscription")]


def deliver(subscription: Subscription) -> dict[str, int] | None:
    """Call a subscription's callback on each message that it holds. Return the last one's info."""
    info = None
    for _ in range(subscription.qos_profile.depth):
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            break
        message, info = taken
        subscription.callback(message)
    return info


class Host:
    """Ticks nodes every PERIOD: of /clock if `simulated`, and otherwise of `speed` x real time."""

    def __init__(self, nodes: Sequence[TickedNode], simulated: bool, speed: float = 1.0) -> None:
        self._nodes, self._speed = nodes, speed
        self._triggered = {node.trigger: node for node in nodes if node.trigger}
        self._simulated_time: float | None = None
        self._clock: Subscription | None = None
        for node in nodes:
            node.simulated = simulated
        if simulated:
            self._clock = nodes[0].create_subscription(Clock, "/clock", self._on_clock, LATEST)
        else:
            # Time-outs run on a clock that cannot step, and stamps show the time of day.
            for node in nodes:
                node.stamp_offset = time.time() - time.monotonic()
        self._ready = self._readiness()

    def leave_on_signals(self) -> None:
        """Make SIGINT and SIGTERM ask the nodes to end, which for a drone means landing first."""

        def leave(*_: Any) -> None:
            for node in self._nodes:
                node.leaving = True

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, leave)

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until every node has finished."""
        due = served = -float("inf")
        while not (all(node.status or node.finished for node in self._nodes) or until()):
            wait = _IDLE if self._clock else max(due - self._now(), 0.0) / self._speed
            ready = self._ready.wait(wait)
            if self._clock in ready:
                deliver(self._clock)
            now = self._now()
            for node in self._nodes:
                node.now = now
            for subscription in ready:
                if node_waiting := self._triggered.get(subscription):
                    self._guarded(node_waiting, node_waiting.answer_trigger)
            if self._clock and self._simulated_time is None:
                continue
            if now >= due - 1e-3:
                # Lost time is not made up: a burst of ticks would do more harm than a late one.
                due = max(due + PERIOD, now + PERIOD / 2)
                # In one process a pose goes to its formation node, and the command back to its
                # bridge, within these two passes.
                for node in self._nodes:
                    self._guarded(node, node.answer_trigger)
                    self._guarded(node, node.tick)
                for node in self._nodes:
                    self._guarded(node, node.answer_trigger)
                if not self._clock:
                    due -= 0.1 * math.remainder(self._nodes[0].waited - _PHASE, PERIOD)
                    self._nodes[0].waited = _PHASE
            if time.monotonic() - served >= _SERVICE_PERIOD:
                served = time.monotonic()
                for node in self._nodes:
                    self._guarded(node, node.serve)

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

    def _readiness(self) -> _Readiness:
        return _Readiness(self._nodes[0], [*self._triggered, *filter(None, [self._clock])])

    def _now(self) -> float:
        return (self._simulated_time or 0.0) if self._clock else self._speed * time.monotonic()

    def _on_clock(self, message: Clock) -> None:
        self._simulated_time = max(self._simulated_time or 0.0, seconds(message.clock))


class EagerHost(Host):
    """Ticks one node again and again. Its `tick` does the waiting, and keeps its own time."""

    def __init__(self, node: TickedNode) -> None:
        super().__init__([node], simulated=False)

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until the node has finished."""
        while not (self._nodes[0].finished or until()):
            self._nodes[0].tick()
