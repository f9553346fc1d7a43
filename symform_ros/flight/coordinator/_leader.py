"""One term of an elected coordinator: the version on its orders, its voters, and its lease."""

from dataclasses import replace

from symform_ros.flight._votes import LEASE, Voter
from symform_ros.flight.coordinator._election import Leadership, Tickets, is_majority
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Order, Phase, Stage


class Leader:
    """Leads `term` from a `drone`, or from the station."""

    def __init__(self, drone: int, term: int, voters: Tickets, now: float) -> None:
        self._drone = drone
        self._leadership = Leadership(term, voters)
        self._began_at = now
        self._followed_at: dict[int, float] = {}  # by ticket
        self._value: MissionState | None = None  # as last sent, without its clocks
        self.term = term

    def on_answer(self, ticket: int, voter: Voter, now: float) -> None:
        """Take the voter in a bridge's state."""
        self._leadership = self._leadership.after_answer(ticket, voter)
        if voter.term == self.term:
            self._followed_at[ticket] = now

    def is_committed(self, state: MissionState) -> bool:
        """Say whether a majority holds this state, but for its clocks."""
        return self._leadership.is_committed and _without_clocks(state) == self._value

    def reason_to_stop(self, state: MissionState, roster: Roster, now: float) -> str:
        """Return why it must lead no longer, if it must. On the ground it needs no majority."""
        leadership = self._leadership
        voters = leadership.voters
        heard = {t for t in voters if now - self._followed_at.get(t, self._began_at) < LEASE}
        is_flying = any(map(roster.was_flying, range(len(state.tickets))))
        has_left = self._drone in state.dropped and state.tickets[self._drone] not in voters
        if state.phase in (Phase.KILL, Phase.DONE):
            return ""
        if leadership.is_deposed:
            return "another was elected"
        if is_flying and not is_majority(frozenset(heard), voters):
            return "it does not hear a majority of the drones"
        if has_left and leadership.is_committed and state.phase is not Phase.LANDING:
            return "it has left the fleet"
        return ""

    def stamp(self, order: Order, state: MissionState, roster: Roster) -> Order:
        """Return the order that carries a state, with its version and its voters."""
        leadership = self._leadership.towards(wanted_voters(state, roster))
        if leadership is self._leadership and _without_clocks(state) != self._value:
            leadership = leadership.revised()
        self._leadership = leadership
        self._value = _without_clocks(state)
        return replace(
            order,
            term=self.term,
            revision=leadership.revision,
            leader=self._drone,
            voters=tuple(sorted(leadership.voters)),
        )


def wanted_voters(state: MissionState, roster: Roster) -> Tickets:
    """Return the tickets of the members that have not landed. A lost drone is no member."""
    voting = (drone for drone in state.members if roster.last_stage(drone) is not Stage.DOWN)
    return frozenset(state.tickets[drone] for drone in voting) - {0}


def voting_drones(order: Order) -> list[int]:
    """Return the drones whose tickets are an order's voters."""
    return [drone for drone, ticket in enumerate(order.tickets) if ticket in order.voters]


def _without_clocks(state: MissionState) -> MissionState:
    return replace(state, clock=0.0, elapsed=0.0, progress=0.0)
