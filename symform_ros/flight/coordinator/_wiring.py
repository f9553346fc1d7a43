"""Where each of the coordinator's messages goes. Its node and the simulator both run this."""

from collections.abc import Callable, Sequence
from typing import Any

from symform_ros.flight._transport import STATION, TOPIC_OF, Channel, Message, Topic
from symform_ros.flight.coordinator.briefer import Briefer
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.link_monitor import LinkMonitor
from symform_ros.flight.messages import Consensus, Order, Phase, Plan
from symform_ros.scenario.model import Scenario

NewMission = Callable[[float], Mission]  # given the time


class CoordinatorWiring:
    """Connects the station's `mission` to a transport, which must follow `channels`.

    There is no mission until `start`, or after `stop`.
    """

    drone = STATION  # the one that it runs on

    def __init__(self, scenario: Scenario, new_mission: NewMission) -> None:
        self._scenario = scenario
        self._new_mission = new_mission
        self._mission: Mission | None = None
        self._briefer = Briefer(scenario) if scenario.nodes_onboard else None
        count = len(scenario.drones)
        self.link_monitor = LinkMonitor(count)
        channels = {(topic, d) for topic in (Topic.STATE, Topic.REPORT) for d in range(count)}
        channels |= {(Topic.CAPTURE, count + body) for body in range(len(scenario.bodies))}
        self.channels: frozenset[Channel] = frozenset(channels)

    @property
    def mission(self) -> Mission | None:
        """The mission, while this coordinator is in charge of it."""
        return self._mission

    @property
    def is_running(self) -> bool:
        """Whether it has been started, and not stopped."""
        return self._mission is not None

    @property
    def serves_operator(self) -> bool:
        """Whether the operator's services are for this coordinator to offer."""
        return True

    @property
    def flight_is_done(self) -> bool:
        """Whether the flight has ended."""
        return self.mission is not None and self.mission.order.phase is Phase.DONE

    def land(self, now: float) -> None:
        """Land the fleet, because the process has been asked to end."""
        self.request("land", None, now)

    def start(self, now: float, mission: Mission | None = None) -> None:
        """Begin as a new process does, by default with a new mission."""
        self._mission = mission or self._new_mission(now)

    def stop(self, reason: str) -> None:
        """Forget the mission, and refuse what was asked of it."""
        if self._mission:
            self._mission.refuse_requests(reason)
        self._mission = None

    def request(self, verb: str, drone: int | None, now: float) -> tuple[bool, str]:
        """Act on a command for the fleet or for one drone. Return success and a message."""
        mission = self.mission
        if mission is None:
            return False, "not running"
        return (
            mission.request(verb, now) if drone is None else mission.request_for(drone, verb, now)
        )

    def take(self, now: float, inbox: Sequence[Message]) -> None:
        """Give the mission these messages."""
        mission = self._mission
        if mission is None:
            return
        for topic, drone, message in inbox:
            if topic is Topic.STATE:
                mission.roster.on_state(drone, message, now)
            elif topic is Topic.REPORT:
                mission.roster.on_report(drone, message, now)
            elif topic is Topic.CAPTURE and (pose := message.visible_pose()):
                body = drone - len(self._scenario.drones)
                mission.bodies.on_pose(body, pose.position, pose.stamp, now)
            if self.drone == STATION:
                self._measure_link(topic, drone, message, now)

    def step(self, now: float, inbox: Sequence[Message] = ()) -> list[Message]:
        """Run one tick. Return the mission's messages and events, and then the link monitor's."""
        if not self.is_running:
            return []
        self.take(now, inbox)
        outbox = self._step_mission(now)
        if self.drone == STATION:
            outbox += [
                (TOPIC_OF[type(each)], STATION, each) for each in self.link_monitor.step(now)
            ]
        return outbox

    def _measure_link(self, topic: Topic, drone: int, message: Any, now: float) -> None:
        if topic is Topic.STATE:
            self.link_monitor.on_state(drone, message, now)
        elif topic is Topic.REPORT:
            self.link_monitor.on_report(drone, message)

    def _step_mission(self, now: float) -> list[Message]:
        assert self._mission
        return self._addressed(self._mission.step(now), now)

    def _addressed(
        self, messages: Sequence[Order | Plan | Consensus | str], now: float
    ) -> list[Message]:
        """Return each message on its topic. With nodes on board, briefings follow each order."""
        outbox: list[Message] = []
        for message in messages:
            outbox.append((TOPIC_OF[type(message)], STATION, message))
            if self._briefer and self._mission and isinstance(message, Order):
                briefings = self._briefer.briefings(message, self._mission.roster, now)
                outbox += [(Topic.BRIEFING, *each) for each in enumerate(briefings)]
        return outbox
