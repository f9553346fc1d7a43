"""Where each of a bridge's messages goes. The bridge node and the simulator both run this."""

from collections.abc import Sequence
from itertools import product

from symform_ros._timer import Periodic
from symform_ros.flight._pose import Pose
from symform_ros.flight._transport import STATION, Channel, Message, Topic, from_any_host
from symform_ros.flight._votes import Kill
from symform_ros.flight.messages import Stage, State
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.states import RESEND_PERIOD
from symform_ros.scenario.model import Scenario


class BridgeWiring:
    """Connects one drone's bridge to a transport. Unless `obedient`, it receives no orders."""

    def __init__(
        self, scenario: Scenario, drone: int, bridge: Bridge, obedient: bool = True
    ) -> None:
        self.bridge = bridge
        self._drone = drone
        self._captured: list[Pose] = []  # only a tick's newest capture counts
        channels: set[Channel] = {(Topic.FROM_PX4, drone), (Topic.COMMAND, drone)}
        channels.add((Topic.PING, STATION))
        if scenario.uses_capture:
            channels.add((Topic.CAPTURE, drone))
        if obedient:
            onboard = scenario.nodes_onboard
            channels.add((Topic.BRIEFING, drone) if onboard else (Topic.ORDER, STATION))
        if obedient and scenario.elects_coordinator:
            channels |= from_any_host(Topic.VOTE_REQUEST, len(scenario.drones))
            channels |= from_any_host(Topic.KILL, len(scenario.drones))
        if scenario.uses_sightings:
            channels |= {(Topic.BEACON, d) for d in range(len(scenario.drones)) if d != drone}
        self._fixed_channels = frozenset(channels)
        self._neighbours: frozenset[int] = frozenset()
        self.channels = self._fixed_channels  # they change only on relative poses
        self._update_channels()
        self._kill_period = Periodic(RESEND_PERIOD)

    @property
    def is_in_a_flight(self) -> bool:
        """Whether it obeys a coordinator's run, and so can pass on a kill."""
        return self.bridge._run != 0

    def kill(self, now: float) -> None:
        """Stop this drone's motors, and tell every other bridge of the flight to do the same."""
        self.bridge._on_kill(self.bridge._run, now)

    def step(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        """Run one tick. Return the pose, the state, the beacon and PX4's inputs, as each is due."""
        bridge = self.bridge
        drone = self._drone
        self.take(now, inbox)
        if self._captured:
            bridge.pose_monitor.on_capture(self._captured, now)
            self._captured = []
        outbox: list[Message] = []
        localizer = bridge._localizer
        if localizer and (broadcast := localizer.step(bridge.stage is not Stage.GROUND, now)):
            outbox.append((Topic.BROADCAST, drone, broadcast))
            self._update_channels()
        for message in bridge.step(now):
            if isinstance(message, Pose):
                outbox.append((Topic.POSE, drone, message))
            elif isinstance(message, State):
                outbox.append((Topic.STATE, drone, message))
                if beacon := bridge.beacon(message, now):
                    outbox.append((Topic.BEACON, drone, beacon))
            else:
                outbox.append((Topic.TO_PX4, drone, message))
        if bridge._is_killed and self._kill_period.is_due(now):
            outbox.append((Topic.KILL, drone, Kill(bridge._run, drone)))
        return outbox

    def react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        """Return the setpoint, if there is one. Call it as soon as a command has arrived."""
        self.take(now, inbox)
        setpoint = self.bridge.setpoint(now)
        return [(Topic.TO_PX4, self._drone, setpoint)] if setpoint else []

    def take(self, now: float, inbox: Sequence[Message]) -> None:
        """Give the bridge these messages."""
        bridge = self.bridge
        for topic, _, message in inbox:
            if topic is Topic.COMMAND:
                bridge.on_velocity(message, now)
            elif topic is Topic.FROM_PX4:
                kind, content = message
                bridge.on_px4(kind, content, now)
            elif topic is Topic.CAPTURE:
                for stamp in message.stamps:
                    bridge.meters.capture.on_arrival(stamp, now)
                self._captured = message.poses or self._captured
            elif topic is Topic.ORDER:
                bridge.on_order(message, now)
            elif topic is Topic.BRIEFING:
                bridge.on_order(message.order_for(self._drone), now)
            elif topic is Topic.PING:
                bridge.meters.on_ping(message, now)
            elif topic is Topic.VOTE_REQUEST:
                bridge._on_vote_request(message, now)
            elif topic is Topic.KILL:
                bridge._on_kill(message.run, now)
            elif bridge._localizer:
                bridge._localizer.take(message, now)

    def _update_channels(self) -> None:
        localizer = self.bridge._localizer
        if localizer and localizer.listener.wanted != self._neighbours:
            self._neighbours = localizer.listener.wanted
            topics = (Topic.BROADCAST, Topic.SIGHTING)
            self.channels = self._fixed_channels.union(product(topics, self._neighbours))
