"""A fleet as seen from outside, for a script or a live view: its state, and its services."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.messages import OPERATOR_COMMANDS, LinkReadings, Order, Plan, State
from symform_ros.flight.tickets import new_token
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.late_requests import MAX_REQUEST_AGE
from symform_ros.report.observer import FleetObserver

_SERVICE_TIMEOUT = 15.0  # s. Tuning the gains for a new shape may take some of that.
_PROMPT_TIME = MAX_REQUEST_AGE + 0.5  # s; by then the coordinator would refuse a take-off as late
_SPIN_TIME = 0.02  # s between checks for an answer
_DISCOVERY_TIME = 1.0  # s for a new leader's services to be found
NO_ANSWER = "the coordinator does not answer"


class FleetClient(Node):
    """Calls the coordinator's services, and keeps `observer` current while `spin` is called.

    `observer` is None until a coordinator has published its scenario.
    """

    def __init__(self, name: str, fleet: str) -> None:
        self.identity = new_token()
        super().__init__(f"{name}_{self.identity}", namespace=fleet, start_parameter_services=False)
        self.fleet = fleet
        self.observer: FleetObserver | None = None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)
        kinds = {f"/formation/{verb}": Trigger for verb in OPERATOR_COMMANDS}
        self._service_clients = {
            service: self.create_client(kind, fleet + service)
            for service, kind in (kinds | {wire.TAKE_STEP: SetParameters}).items()
        }
        self.create_subscription(String, fleet + wire.SCENARIO, self._on_scenario, wire.NEWEST)

    def spin(self, seconds: float) -> None:
        """Handle the messages that arrive in this time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def trigger(self, verb: str, wait: bool = True, drone: str = "") -> tuple[bool, str]:
        """Call one of OPERATOR_COMMANDS, or a drone's DRONE_COMMANDS. Return success and a message.

        Without `wait`, only a coordinator that is there now is asked, and it must answer promptly.
        """
        service = f"/{drone or 'formation'}/{verb}"
        if service not in self._service_clients:
            self._service_clients[service] = self.create_client(Trigger, self.fleet + service)
        if not (wait or self._service_clients[service].service_is_ready()):
            return False, NO_ANSWER
        request = Trigger.Request()
        answer = self._ask(service, request) if wait else self._call(service, request, _PROMPT_TIME)
        return (answer.success, answer.message) if answer else (False, NO_ANSWER)

    def take_step(self, step: str) -> tuple[bool, str]:
        """Ask for a step, written as in a scenario. Return success and a message."""
        request = SetParameters.Request(
            parameters=[Parameter("step", value=step).to_parameter_msg()]
        )
        before = self._changes_taken
        answer = self._ask(wire.TAKE_STEP, request, lambda: self._changes_taken > before)
        if not answer:
            return (True, "") if self._changes_taken > before else (False, NO_ANSWER)
        return answer.results[0].successful, answer.results[0].reason

    @property
    def _term(self) -> int:
        return self.observer.order.term if self.observer and self.observer.order else 0

    @property
    def _changes_taken(self) -> int:
        order = self.observer.order if self.observer else None
        return MissionState.of(order).changes_taken if order else 0

    def _ask(
        self, service: str, request: object, was_taken: Callable[[], bool] = lambda: False
    ) -> Any:
        """Return a service's response. If its coordinator is replaced first, ask the next.

        A request that `was_taken` before then is not made again, and has no response.
        """
        while True:
            term = self._term
            answer = self._call(service, request, _SERVICE_TIMEOUT)
            if answer or self._term <= term:
                return answer
            self.spin(_DISCOVERY_TIME)
            if was_taken():
                return None

    def _call(self, service: str, request: object, timeout: float) -> Any:
        """Return a service's response. With none in time, or a new leader, withdraw the request."""
        client = self._service_clients[service]
        deadline = time.monotonic() + timeout
        term = self._term

        def wait_for(condition: Callable[[], bool]) -> bool:
            while not condition() and time.monotonic() < deadline and self._term <= term:
                self.spin(_SPIN_TIME)
            return condition()

        if not wait_for(client.service_is_ready):
            return None
        future = client.call_async(request)
        if wait_for(future.done):
            return future.result()
        # DDS sends an undelivered request again for as long as its client exists.
        self.destroy_client(client)
        self._service_clients[service] = self.create_client(client.srv_type, self.fleet + service)
        return None

    def _on_scenario(self, message: String) -> None:
        if self.observer:
            return
        try:
            observer = FleetObserver(json.loads(message.data), time.monotonic)
        except (ValueError, KeyError, TypeError):
            return
        self.observer = observer
        subscribe = partial(wire.json_subscription, self, qos=wire.SHARED)
        for drone, name in enumerate(observer.names):
            subscribe(f"{self.fleet}/{name}/state", State, partial(observer.on_state, drone))
        subscribe(self.fleet + wire.ORDER, Order, observer.on_order)
        subscribe(self.fleet + wire.PLAN, Plan, observer.on_plan, qos=wire.LATCHED)
        subscribe(self.fleet + wire.LINKS, LinkReadings, observer.on_links)
        events = self.fleet + wire.EVENTS
        self.create_subscription(
            String, events, lambda event: observer.events.append(event.data), wire.LATCHED
        )
