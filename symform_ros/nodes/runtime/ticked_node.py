"""The base class of the polled nodes: the fleet's namespace, parameters, and taking messages."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.service import Service
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from symform_ros.errors import InputError
from symform_ros.flight._transport import LinearClock
from symform_ros.nodes.runtime.late_requests import LateRequests
from symform_ros.nodes.runtime.wait_sets import ServiceWaitSet, SubscriptionWaitSet

# These are never served late. A late hold, land or kill is better than none.
_STARTING_SERVICES = ("/takeoff", "/formation/resume")
_TOO_LATE = "the request came while the coordinator stood still. Ask again."

Setting = str | bool | Sequence[str]


class TickedNode(Node):
    """A node that does its work in `tick`, and also in `react` as soon as `trigger` delivers.

    A PollingExecutor calls both. The callbacks of other subscriptions run only within `poll`, so
    the node decides when its inputs change.

    `fleet` is the namespace of its fleet's topics, such as /lab. Its own `namespace` lies within.
    """

    trigger: Subscription | None = None
    # On the wall clock, the executor ticks as this subscription's messages arrive.
    phase_reference: Subscription | None = None

    def __init__(
        self, name: str, namespace: str = "", parameters: bool = True, fleet: str = ""
    ) -> None:
        super().__init__(
            name,
            namespace=f"{fleet}/{namespace}".rstrip("/"),
            start_parameter_services=parameters,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        self.fleet = fleet
        # From the flight clock, which is the simulator's if there is one, to `now`. The two differ
        # only on a simulated onboard computer.
        self.computer_clock = LinearClock()
        self.now = 0.0  # s
        self.simulated = False  # whether the flight clock is a simulator's
        self.stamp_offset = 0.0  # s from the flight clock to the stamps in headers
        self.shutdown_requested = False
        # Whether to keep running after such a request, until the flight is over. Nodes that are
        # started one by one need this, since no supervisor ends them in the right order.
        self.outlasts_flight = False
        self.status = 0  # the process's exit status
        self._subscription_set: SubscriptionWaitSet | None = None
        self._service_set: ServiceWaitSet | None = None
        self._late_requests = LateRequests()
        self._configuring = False
        self.add_on_set_parameters_callback(self._on_parameters)
        self._unsubscribe_from_clock()

    @property
    def finished(self) -> bool:
        """Whether the process may end."""
        return self.shutdown_requested

    @property
    def uses_sim_time(self) -> bool:
        """The `use_sim_time` parameter."""
        return bool(self.get_parameter("use_sim_time").value)

    def in_fleet(self, name: str) -> str:
        """Return a topic or a service, such as /formation/order, in this fleet's namespace."""
        return self.fleet + name

    def stamp(self, time: float) -> float:
        """Return a time such as `now` as a stamp that agrees with /clock or the time of day."""
        return max(self.computer_clock.time_of(time) + self.stamp_offset, 0.0)

    def tick(self) -> None:
        """Do one control period's work."""

    def react(self) -> None:
        """Act on a message on `trigger`, after its callback has run."""

    def reconfigure(self, parameters: list[Parameter]) -> None:
        """Act on parameters that are set from outside, or raise InputError."""
        raise InputError(f"{parameters[0].name} cannot be changed now.")

    def close(self) -> None:
        """Clean up, once the node has stopped ticking."""

    def answer_trigger(self) -> None:
        """React to the message on `trigger`, if there is one."""
        if self.trigger and deliver(self.trigger):
            self.react()

    def poll(self) -> None:
        """Pass every waiting message to its callback, except those on `trigger`."""
        polled = [s for s in self.subscriptions if s is not self.trigger]
        if self._subscription_set is None or self._subscription_set.subscriptions != polled:
            self._subscription_set = SubscriptionWaitSet(self, polled)
        for subscription in self._subscription_set.wait(0.0):
            deliver(subscription)

    def serve(self) -> None:
        """Answer every waiting service call. A callback may return a Future, to answer later."""
        services = list(self.services)
        if self._service_set is None or self._service_set.services != services:
            self._service_set = ServiceWaitSet(self, services)
        self._late_requests.on_serving()
        for service in self._service_set.ready():
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if request is None:
                continue
            starts_motion = service.srv_name.endswith(_STARTING_SERVICES)
            if starts_motion and self._late_requests.is_late(header.source_timestamp * 1e-9):
                response = service.srv_type.Response(success=False, message=_TOO_LATE)
            else:
                response = service.callback(request, service.srv_type.Response())
            if isinstance(response, Future):
                response.add_done_callback(partial(_respond_later, service, header))
            else:
                _respond(service, header, response)

    def declare_settings(
        self, settings: Mapping[str, Setting], meanings: Mapping[str, str]
    ) -> None:
        """Declare what the node was started with as read-only parameters, with descriptions."""
        with self.configuring():
            for name, value in settings.items():
                descriptor = ParameterDescriptor(
                    description=meanings[name], read_only=True, dynamic_typing=True
                )
                self.declare_parameter(name, value, descriptor, ignore_override=True)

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

    def _unsubscribe_from_clock(self) -> None:
        """Drop rclpy's own /clock subscription: the executor reads it once for all its nodes."""
        for subscription in [s for s in self.subscriptions if s.msg_type is Clock]:
            self.destroy_subscription(subscription)


def _respond(service: Service, header: object, response: object) -> None:
    with suppress(RuntimeError):  # a caller that has gone must not end the node
        service.send_response(response, header)


def _respond_later(service: Service, header: object, response: Future[object]) -> None:
    _respond(service, header, response.result())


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
