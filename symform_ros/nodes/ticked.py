"""What every node shares: its fleet's namespace, its parameters, and being polled."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.service import Service
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from symform_ros.errors import InputError

PHASE = 0.004  # s by which a tick should follow its pose, to allow for jitter

Setting = str | bool | Sequence[str]


class TickedNode(Node):
    """A node that does its work in `tick`, and also in `react` as soon as `trigger` delivers.

    `fleet` is the namespace of its fleet's topics, such as /lab. Its own `namespace` lies within.
    """

    trigger: Subscription | None = None
    pacer: Subscription | None = None  # on the wall clock, ticks drift to just after its messages

    def __init__(
        self, name: str, namespace: str = "", parameters: bool = True, fleet: str = ""
    ) -> None:
        quiet = [Parameter("start_type_description_service", value=False)]
        super().__init__(
            name,
            namespace=f"{fleet}/{namespace}".rstrip("/"),
            start_parameter_services=parameters,
            parameter_overrides=quiet,
        )
        self.fleet = fleet
        self.now = 0.0  # s on the flight clock, which is the simulator's if there is one
        self.simulated = False  # whether there is
        self.stamp_offset = 0.0  # from the flight clock to the stamps in headers
        self.waited = PHASE  # s for which the latest message on `pacer` lay unread
        self.leaving = False  # whether the process has been asked to end
        self.patient = False  # if so, whether to see the flight out: nobody orders who ends first
        self.status = 0  # the process's exit status
        self._ready: Readiness | None = None
        self._calls: _Calls | None = None
        self._configuring = False
        self.add_on_set_parameters_callback(self._on_parameters)
        self._leave_the_clock_to_the_host()

    @property
    def finished(self) -> bool:
        """Whether the process may end."""
        return self.leaving

    @property
    def uses_sim_time(self) -> bool:
        """The `use_sim_time` parameter."""
        return bool(self.get_parameter("use_sim_time").value)

    def in_fleet(self, name: str) -> str:
        """Return where this fleet has a topic or a service, such as /formation/order."""
        return self.fleet + name

    def tick(self) -> None:
        """Do one period's work."""

    def react(self) -> None:
        """Follow up a message on `trigger`."""

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Act on parameters that someone sets, or raise InputError."""
        raise InputError(f"{parameters[0].name} cannot be changed now.")

    def close(self) -> None:
        """Finish up, once the node has stopped ticking."""

    def answer_trigger(self) -> None:
        """React to the message on `trigger`, if there is one."""
        if self.trigger and deliver(self.trigger):
            self.react()

    def poll(self) -> None:
        """Hand every waiting message to its callback."""
        listening = [s for s in self.subscriptions if s is not self.trigger]
        if self._ready is None or self._ready.subscriptions != listening:
            self._ready = Readiness(self, listening)
        for subscription in self._ready.wait(0.0):
            info = deliver(subscription)
            if subscription is self.pacer and info and info.get("received_timestamp"):
                self.waited = time.time() - info["received_timestamp"] * 1e-9

    def serve(self) -> None:
        """Answer every waiting service call."""
        services = list(self.services)
        if self._calls is None or self._calls.services != services:
            self._calls = _Calls(self, services)
        for service in self._calls.waiting():
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if request is not None:
                response = service.callback(request, service.srv_type.Response())
                with suppress(RuntimeError):  # a caller that has gone must not end the node
                    service.send_response(response, header)

    def show_settings(self, settings: Mapping[str, Setting], meanings: Mapping[str, str]) -> None:
        """Declare what the node was started with, as read-only parameters."""
        with self.configuring():
            for name, value in settings.items():
                shown = ParameterDescriptor(
                    description=meanings[name], read_only=True, dynamic_typing=True
                )
                self.declare_parameter(name, value, shown, ignore_override=True)

    @contextmanager
    def configuring(self) -> Iterator[None]:
        """Let the node declare and set its own parameters, without `reconfigure`."""
        self._configuring = True
        try:
            yield
        finally:
            self._configuring = False

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            if parameters and not self._configuring:
                self.reconfigure(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _leave_the_clock_to_the_host(self) -> None:
        """The host reads /clock once for all its nodes, so rclpy's own reading is wasted."""
        for subscription in [s for s in self.subscriptions if s.msg_type is Clock]:
            self.destroy_subscription(subscription)


class Readiness:
    """Says which subscriptions hold a message, which is far cheaper than trying each."""

    def __init__(self, node: Node, subscriptions: list[Subscription]) -> None:
        self.subscriptions = subscriptions
        self._handles = [subscription.handle for subscription in subscriptions]
        self._by_pointer = {s.handle.pointer: s for s in subscriptions}
        self._set = rclpy_implementation.WaitSet(
            len(subscriptions), 0, 0, 0, 0, 0, node.context.handle
        )

    def wait(self, timeout: float) -> list[Subscription]:
        """Return those that do, as soon as one does or else after `timeout` s."""
        if not self._handles:
            time.sleep(timeout)
            return []
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_subscription(handle)
        self._set.wait(int(timeout * 1e9))
        return [self._by_pointer[ready] for ready in self._set.get_ready_entities("subscription")]


class _Calls:
    """The same for services."""

    def __init__(self, node: Node, services: list[Service]) -> None:
        self.services = services
        self._handles = [service.handle for service in services]
        self._by_pointer = {service.handle.pointer: service for service in services}
        self._set = rclpy_implementation.WaitSet(0, 0, 0, 0, len(services), 0, node.context.handle)

    def waiting(self) -> list[Service]:
        if not self._handles:
            return []
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_service(handle)
        self._set.wait(0)
        return [self._by_pointer[ready] for ready in self._set.get_ready_entities("service")]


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
