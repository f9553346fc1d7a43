"""One term of an elected coordinator: the version on its orders, its voters, and its lease."""

from dataclasses import replace

from symform_ros.flight._votes import LEASE, Voter
from symform_ros.flight.coordinator._election import Leadership, Tickets, is_majority
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.messages import Order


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

    def reason_to_stop(self, state: MissionState, now: float) -> str:
        """Return why it must lead no longer, if it must."""
        leadership = self._leadership
        voters = leadership.voters
        heard = {t for t in voters if now - self._followed_at.get(t, self._began_at) < LEASE}
        if leadership.is_deposed:
            return "another was elected"
        if not is_majority(frozenset(heard), voters):
            return "it does not hear a majority of the drones"
        if self._drone in state.dropped and leadership.is_committed and voters == voters_of(state):
            return "it has left the fleet"
        return ""

    def stamp(self, order: Order, state: MissionState) -> Order:
        """Return the order that carries a state, with its version and its voters."""
        leadership = self._leadership.towards(voters_of(state))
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


def voters_of(state: MissionState) -> Tickets:
    """Return the members' tickets. A drone that is lost or stands down is no member."""
    return frozenset(state.tickets[drone] for drone in state.members) - {0}


def _without_clocks(state: MissionState) -> MissionState:
    return replace(state, clock=0.0, elapsed=0.0, progress=0.0)
