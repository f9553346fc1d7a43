"""Flight tickets, which decide whose orders a drone obeys.

Each bridge draws a random ticket for its next flight, and publishes it in its state. An order is
obeyed only if it carries that ticket, so its sender has heard this bridge, for this flight. No
recording and no coordinator of an earlier flight has it. This prevents accidents, not attacks.
"""

import math
import secrets
from dataclasses import replace

from symform_ros.flight._votes import ELECTION_TIMEOUT, Voter, VoteRequest
from symform_ros.flight.messages import Order, Phase, State


def new_token() -> int:
    """Return a random id that no other flight is likely to have. It is never 0."""
    return 1 + secrets.randbits(31)


class FlightTicket:
    """One drone's ticket, the id of the coordinator's run that it obeys, and its vote in that."""

    def __init__(self, index: int) -> None:
        self._index = index
        self.ticket = new_token()
        self.run = 0  # until the first order
        self.voter = Voter()
        self._led_at = -math.inf  # when it last had an order, or gave its vote

    def accepts(self, order: Order, now: float = -math.inf) -> bool:
        """Say whether to obey: the first run, in its highest term. But any may kill."""
        if self._index >= len(order.tickets) or order.tickets[self._index] != self.ticket:
            return False
        self.run = self.run or order.run
        if not self.obeys(order.run, order.term):
            return order.phase is Phase.KILL
        self.voter = self.voter.after_order((order.term, order.revision))
        self._led_at = now
        return True

    def obeys(self, run: int, term: int) -> bool:
        """Say whether a message of this run and term is from its coordinator."""
        return run == self.run and self.voter.obeys(term)

    def on_vote_request(self, request: VoteRequest, now: float) -> None:
        """Answer a candidate of this run. The answer is `voter`."""
        if self.run and request.run == self.run:
            term = self.voter.term
            self.voter = self.voter.after_request(request, now - self._led_at < ELECTION_TIMEOUT)
            if self.voter.term > term:
                self._led_at = now

    def mirror(self, state: State) -> None:
        """Copy the ticket, the run and the term of the bridge that sent this state."""
        if state.ticket != self.ticket or state.run not in (0, self.run):
            self.ticket = state.ticket
            self.run = state.run
            self.voter = Voter()
        if state.voter and state.voter.term > self.voter.term:
            self.voter = replace(self.voter, term=state.voter.term)
