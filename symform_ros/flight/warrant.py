"""Whose orders count.

Each bridge makes up a ticket for its next flight, and shows it in its state. An order counts only
if it carries that ticket, so it was given by someone who heard this bridge, for this flight. No
recording and no coordinator of an earlier flight has it. This prevents accidents, not attacks.
"""

import math
import secrets

from symform_ros.flight.messages import Order, Phase, State

_VACANT = 3.0  # s without a state, after which another sender may take its place
_VACANT_AFTER_FLIGHT = 0.5  # s, when the bridge is about to make up a new ticket


def new_token() -> int:
    """Return a number that no other flight is likely to have. It is never 0."""
    return 1 + secrets.randbits(31)


class Warrant:
    """One drone's ticket, and the run that it has begun to obey."""

    def __init__(self, index: int) -> None:
        self._index, self.ticket, self.run = index, new_token(), 0

    def admits(self, order: Order) -> bool:
        """Say whether to obey. Of two live coordinators the first leads, but either may kill."""
        if order.tickets[self._index : self._index + 1] != (self.ticket,):
            return False
        self.run = self.run or order.run
        return order.run == self.run or order.phase is Phase.KILL

    def mirror(self, state: State) -> None:
        """Obey whatever the bridge that sent this state obeys."""
        if state.run or state.ticket != self.ticket:
            self.ticket, self.run = state.ticket, state.run


class Incumbent:
    """Keeps to one bridge's states, when a recording plays another's on the same topic."""

    def __init__(self) -> None:
        self.ticket, self._heard = 0, -math.inf
        self._patience = _VACANT

    def admits(self, state: State, now: float) -> bool:
        """Say whether a state is from the bridge that was there first."""
        if state.ticket != self.ticket and now - self._heard < self._patience:
            return False
        self.ticket, self._heard = state.ticket, now
        self._patience = _VACANT_AFTER_FLIGHT if state.run and not state.armed else _VACANT
        return True
