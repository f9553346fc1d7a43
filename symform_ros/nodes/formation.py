"""The formation node: neighbours' poses in, a velocity out."""

import math

from geometry_msgs.msg import TwistStamped

from symform_ros._timer import Periodic
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._transport import Topic
from symform_ros.flight.formation._wiring import FormationWiring
from symform_ros.flight.messages import MESSAGE_TIMEOUT
from symform_ros.nodes.runtime import streams
from symform_ros.nodes.runtime._ros_transport import RosTransport
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario

_POSE_OVERDUE = 1.5 * PERIOD  # s after which the controller steps without a new pose
_MIN_STEP_INTERVAL = PERIOD / 4  # s
_SUBSCRIBER_CHECK_PERIOD = 0.1  # s


class FormationNode(TickedNode):
    """Steps one drone's controller each time its own pose arrives, and on time if that is late.

    On a simulated `backend` it has the scenario's network and clocks.
    """

    def __init__(
        self, scenario: Scenario, index: int, fleet: str = "", backend: str = "hardware"
    ) -> None:
        name = scenario.names[index]
        super().__init__("formation", name, fleet=fleet)
        self._wiring = FormationWiring(scenario, [index])
        ros = RosTransport(self, scenario, index)
        ros.advertise((Topic.COMMAND, index), (Topic.REPORT, index), (Topic.RESPONSE, index))
        if scenario.control.consensus == "onboard":
            ros.advertise((Topic.GOSSIP, index))
        ros.follow(self._wiring.channels)
        self.trigger = ros.subscriptions[Topic.POSE, index]
        self._transport = ros.for_backend(backend, "formation")
        nominal_topic = self.in_fleet(f"/{name}/cmd_vel_nominal")
        self._send_nominal = streams.publisher(self, TwistStamped, nominal_topic)
        self._nominal_publisher = list(self.publishers)[-1]
        self._nominal_is_read = False
        self._subscriber_check = Periodic(_SUBSCRIBER_CHECK_PERIOD)
        self._stepped_at = -math.inf

    @property
    def finished(self) -> bool:
        """Whether it has been asked to end, and its drone needs no more commands."""
        return self.shutdown_requested and self.now - self._wiring.flying_at > MESSAGE_TIMEOUT

    def tick(self) -> None:
        """Step anyway if the pose is overdue."""
        if self.now - self._stepped_at > _POSE_OVERDUE:
            self.react()

    def react(self) -> None:
        """Step the controller and publish its command."""
        now = self.now
        if now - self._stepped_at < _MIN_STEP_INTERVAL:
            return
        self._stepped_at = now
        self.poll()
        inbox = self._transport.receive(now)
        if self._transport.is_suspended:
            return
        self._transport.send(self._wiring.step(now, inbox))
        self._transport.follow(self._wiring.channels)
        self._show_nominal(now)

    def _show_nominal(self, now: float) -> None:
        if self._subscriber_check.is_due(now):
            self._nominal_is_read = self._nominal_publisher.get_subscription_count() > 0
        if self._nominal_is_read:
            linear = self._wiring.controller.nominal[0].tolist()
            self._send_nominal(self.stamp(now), [*linear, 0.0, 0.0, 0.0])
