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

from symform_ros.flight.messages import VERBS, Order, Plan, State
from symform_ros.flight.warrant import new_token
from symform_ros.nodes import wire
from symform_ros.report.watch import Watch

_ANSWER_TIME = 15.0  # s. Tuning the gains for a new shape may take some of that.
_ABSENT = "the coordinator does not answer"


class Remote(Node):
    """Keeps `watch` current, for as long as `spin` is called. It is None until a fleet is found."""

    def __init__(self, name: str, fleet: str) -> None:
        self.identity = new_token()
        super().__init__(f"{name}_{self.identity}", namespace=fleet, start_parameter_services=False)
        self.fleet = fleet
        self.watch: Watch | None = None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)
        self._triggers = {v: self.create_client(Trigger, f"{fleet}/formation/{v}") for v in VERBS}
        self._steps = self.create_client(SetParameters, fleet + wire.TAKE_STEP)
        self.create_subscription(String, fleet + wire.SCENARIO, self._on_scenario, wire.NEWEST)

    def spin(self, seconds: float) -> None:
        """Take what arrives in this time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def trigger(self, verb: str) -> tuple[bool, str]:
        """Call one of VERBS. Return success and a message."""
        answer = self._call(self._triggers[verb], Trigger.Request())
        return (answer.success, answer.message) if answer else (False, _ABSENT)

    def take_step(self, step: str) -> tuple[bool, str]:
        """Ask for a step, written as in a scenario. Return success and a message."""
        request = SetParameters.Request(
            parameters=[Parameter("step", value=step).to_parameter_msg()]
        )
        answer = self._call(self._steps, request)
        return (
            (answer.results[0].successful, answer.results[0].reason) if answer else (False, _ABSENT)
        )

    def _call(self, client: Any, request: object) -> Any:
        deadline = time.monotonic() + _ANSWER_TIME

        def wait_for(condition: Callable[[], bool]) -> bool:
            while not condition() and time.monotonic() < deadline:
                self.spin(0.02)
            return condition()

        if not wait_for(client.service_is_ready):
            return None
        future = client.call_async(request)
        return future.result() if wait_for(future.done) else None

    def _on_scenario(self, message: String) -> None:
        if self.watch:
            return
        try:
            self.watch = watch = Watch(json.loads(message.data), time.monotonic)
        except (ValueError, KeyError, TypeError):
            return
        listen = partial(wire.json_subscription, self, qos=wire.SHARED)
        for drone, name in enumerate(watch.names):
            listen(f"{self.fleet}/{name}/state", State, partial(watch.on_state, drone))
        listen(self.fleet + wire.ORDER, Order, watch.on_order)
        listen(self.fleet + wire.PLAN, Plan, watch.on_plan, qos=wire.LATCHED)
        events = self.fleet + wire.EVENTS
        self.create_subscription(
            String, events, lambda m: watch.events.append(m.data), wire.LATCHED
        )
