"""A coordinator that leads only when it is elected: the station's, or a drone's standby.

A standby that waits hears only its own drone, whose reports hand back the last order once the
leader is silent. The station hears every drone and the leader, and campaigns while a drone leads.
Only the station begins a flight, which it leads in term 0.
"""

from collections.abc import Sequence
from dataclasses import replace

from symform_ros._timer import Lasting, Periodic
from symform_ros.flight._transport import STATION, Message, Topic, from_any_host
from symform_ros.flight._votes import ELECTION_TIMEOUT, Kill, VoteRequest, first_epoch
from symform_ros.flight.coordinator import takeover
from symform_ros.flight.coordinator._candidacy import Candidacy
from symform_ros.flight.coordinator._last_order import LastOrder
from symform_ros.flight.coordinator._leader import Leader, voting_drones, wanted_voters
from symform_ros.flight.coordinator._wiring import CoordinatorWiring, NewMission
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Consensus, Order, Phase, Plan, Report, State
from symform_ros.scenario.model import Scenario

_HEARING_TIME = 0.2  # s for which a winner waits to hear the drones that it did not need
_RESEND_PERIOD = 0.25  # s between copies of a kill, or of the plan for a station that is back
_DONE_TIME = 0.5  # s for which a drone's coordinator repeats a flight's last order
_NO_LEADER = "nobody leads. Without a majority the drones hold, and then land by themselves."


def wiring_for(scenario: Scenario, new_mission: NewMission, drone: int) -> CoordinatorWiring:
    """Return the wiring of the coordinator on a drone, or on the STATION."""
    if scenario.elects_coordinator:
        return ElectedWiring(scenario, new_mission, drone)
    return CoordinatorWiring(scenario, new_mission)


class ElectedWiring(CoordinatorWiring):
    """Until it leads, its mission stays on the ground and only listens to the drones."""

    def __init__(self, scenario: Scenario, new_mission: NewMission, drone: int) -> None:
        super().__init__(scenario, new_mission)
        self.drone = drone
        count = len(scenario.drones)
        shared = from_any_host(Topic.VOTE_REQUEST, count) | from_any_host(Topic.KILL, count)
        shared.add((Topic.PLAN, STATION))
        own = {(Topic.STATE, drone), (Topic.REPORT, drone)}
        if drone == STATION:
            own = {*self.channels, (Topic.ORDER, STATION)}
        self._channels_to_wait = frozenset(shared | own)
        self._channels_to_lead = self._channels_to_wait | self.channels
        self._kill_period = Periodic(_RESEND_PERIOD)
        self._plan_period = Periodic(_RESEND_PERIOD)
        self._forget_flight()

    @property
    def mission(self) -> Mission | None:
        """The mission, while this coordinator leads it or may begin it."""
        may_begin = self.drone == STATION and not self._last.run
        return self._mission if self._leader or may_begin else None

    @property
    def serves_operator(self) -> bool:
        """Whether it leads. The station also serves while nobody else does, to say so."""
        return bool(self._leader) or (self.drone == STATION and not self._another_leads)

    @property
    def flight_is_done(self) -> bool:
        """Whether the flight has ended, under this coordinator or under a drone's."""
        order = self._last.order
        return super().flight_is_done or bool(
            self._another_leads and order and order.phase is Phase.DONE and order.leader != STATION
        )

    def land(self, now: float) -> None:
        """Land the fleet, as soon as it has been elected. Call it on every tick."""
        self._must_land = True
        super().land(now)

    def stop(self, reason: str) -> None:
        """Forget the mission and the election."""
        super().stop(reason)
        self._forget_flight()

    def request(self, verb: str, drone: int | None, now: float) -> tuple[bool, str]:
        """As in the base class, but a kill needs no leader."""
        if self.mission or not self.is_running:
            return super().request(verb, drone, now)
        if verb != "kill":
            return False, _NO_LEADER
        self._killed_run = self._last.run
        return True, "kill accepted"

    def take(self, now: float, inbox: Sequence[Message]) -> None:
        """Give the mission and the election these messages."""
        super().take(now, inbox)
        for topic, drone, message in inbox if self.is_running else ():
            if topic is Topic.STATE:
                self._on_state(drone, message, now)
            elif topic is Topic.REPORT and not self._leader:
                self._on_report(drone, message, now)
            elif topic is Topic.ORDER and not self._leader and message.term != self._term_led:
                self._last.on_order(message, now)
            elif topic is Topic.PLAN:
                self._last.on_plan(message)
            elif topic is Topic.VOTE_REQUEST and message.run == self._last.run:
                self._on_rival(message, now)
            elif topic is Topic.KILL and message.run == self._last.run:
                self._killed_run = message.run

    def _forget_flight(self) -> None:
        self._last = LastOrder(self._scenario)
        self._leader: Leader | None = None
        self._term_led = -1  # the last, whose orders DDS brings back to it
        self._candidacy: Candidacy | None = None
        self._has_won = Lasting()
        self._is_done = Lasting()
        self._another_leads = False
        self._station_wants_plan = False
        self._must_land = False  # whether the station is ending, and so cannot wait to lead
        self._killed_run = 0
        self.channels = self._channels_to_wait

    def _on_state(self, drone: int, state: State, now: float) -> None:
        assert self._mission
        if self._mission.roster.state(drone, now) is not state:
            return  # it is of another bridge, or of a recording
        if not self._leader:
            self._last.on_state(state)
        if state.voter and state.run and state.run == self._last.run:
            if self._leader:
                self._leader.on_answer(state.ticket, state.voter, now)
            elif self._candidacy and not self._would_stop_the_fleet():
                self._candidacy.on_answer(state.ticket, state.voter)

    def _on_report(self, drone: int, report: Report, now: float) -> None:
        assert self._mission
        is_its_source = self.drone in (STATION, drone)
        if is_its_source and self._mission.roster.report(drone, now) is report:
            self._last.on_report(report, now)
            if self.drone == drone and not report.last_order:
                self._last.order = None  # its drone has a leader

    def _on_rival(self, request: VoteRequest, now: float) -> None:
        self._station_wants_plan |= request.drone == STATION
        if self._candidacy and self._last.order:
            self._candidacy.on_rival(request, self._last.order, now)

    def _step_mission(self, now: float) -> list[Message]:
        outbox = [] if self.mission else self._wait_or_campaign(now)
        if mission := self.mission:
            outbox += self._lead(mission, now)
        if self._killed_run and self._kill_period.is_due(now):
            outbox.append((Topic.KILL, self.drone, Kill(self._killed_run, self.drone)))
        is_listening = self._leader or (self._candidacy and self._candidacy.has_campaigned)
        self.channels = self._channels_to_lead if is_listening else self._channels_to_wait
        return outbox

    # While it does not lead

    def _wait_or_campaign(self, now: float) -> list[Message]:
        assert self._mission
        last = self._last
        if last.flight_is_over(self._mission.roster.states(now)):
            self._restart("the flight has ended.", now)
            return []
        self._another_leads = now - last.led_at < ELECTION_TIMEOUT
        if last.order is None or not self._wants_to_lead(last.order):
            self._candidacy = None
            return []
        self._candidacy = self._candidacy or Candidacy(self.drone, last.order, now)
        term = self._candidacy.term_won(last.order)
        waited = self._has_won.update(term > 0, now)
        if not term:
            request = self._candidacy.step(last.order, now)
            return [(Topic.VOTE_REQUEST, self.drone, request)] if request else []
        if waited > _HEARING_TIME or last.all_are_heard(self._mission.roster, now):
            return self._take_over(self._mission, term, now)
        return []

    def _wants_to_lead(self, order: Order) -> bool:
        """The station replaces a drone, and no other station. Its request also gets it the plan."""
        if order.phase is Phase.DONE:
            return False
        if self.drone != STATION:
            return self.drone in voting_drones(order)
        if self._candidacy and self._candidacy.term_won(order):
            return True
        if self._another_leads and order.leader == STATION:
            return False
        return self._last.plan is None or not self._would_stop_the_fleet()

    def _would_stop_the_fleet(self) -> bool:
        order = self._last.order
        is_forming = self._another_leads and order and order.phase is Phase.FORMATION
        if self._must_land or not (order and is_forming):
            return False
        return not takeover._needs_no_hold(self._scenario, order, self._last.plan)

    def _take_over(self, mission: Mission, term: int, now: float) -> list[Message]:
        order = self._last.hand_to(mission, now)
        mission.roster._first_epoch = first_epoch(term)
        self._begin_term(term, frozenset(order.voters), now)
        return [(Topic.EVENT, STATION, f"{self._name} leads")]

    def _begin_term(self, term: int, voters: frozenset[int], now: float) -> Leader:
        self._leader = Leader(self.drone, term, voters, now)
        self._term_led = term
        self._candidacy = None
        self._has_won = Lasting()
        self._another_leads = False
        return self._leader

    # While it leads

    def _lead(self, mission: Mission, now: float) -> list[Message]:
        if self._leader:
            if self.drone != STATION and self._has_finished(mission, now):
                self._restart("the flight has ended.", now)
                return []
            if reason := self._leader.reason_to_stop(mission.state, mission.roster, now):
                return self._step_down(mission, reason, now)
            mission.roster._is_committed = self._leader.is_committed(mission.state)
        if self._killed_run and mission.state.phase not in (Phase.KILL, Phase.DONE):
            mission.request("kill", now)
        messages = mission.step(now)
        if mission.state.phase is Phase.GROUND:
            return self._addressed(messages, now)
        leader = self._leader
        if leader is None:  # the station has just begun a flight
            leader = self._begin_term(0, wanted_voters(mission.state, mission.roster), now)
        self._last.run = mission.state.run
        self._killed_run = mission.state.run if mission.state.phase is Phase.KILL else 0
        if self._station_wants_plan and mission.plan and self._plan_period.is_due(now):
            messages.append(mission.plan)
        self._station_wants_plan = False
        return self._addressed([self._stamped(each, leader, now) for each in messages], now)

    def _stamped(
        self, message: Order | Plan | Consensus | str, leader: Leader, now: float
    ) -> Order | Plan | Consensus | str:
        assert self._mission
        if isinstance(message, Order):
            message = leader.stamp(message, self._mission.state, self._mission.roster)
            self._last.on_own_order(message, now)
        elif isinstance(message, Plan):
            message = replace(message, term=leader.term)
            self._last.on_plan(message)
        return message

    def _has_finished(self, mission: Mission, now: float) -> bool:
        return self._is_done.update(mission.state.phase is Phase.DONE, now) > _DONE_TIME

    def _step_down(self, mission: Mission, reason: str, now: float) -> list[Message]:
        mission.refuse_requests(f"its coordinator no longer leads: {reason}.")
        self._leader = None
        self.start(now)
        if self.drone != STATION:
            self._last.order = None
        return [(Topic.EVENT, STATION, f"{self._name} no longer leads: {reason}")]

    def _restart(self, reason: str, now: float) -> None:
        self.stop(reason)
        self.start(now)

    @property
    def _name(self) -> str:
        return "the station" if self.drone == STATION else self._scenario.names[self.drone]
