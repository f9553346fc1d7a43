"""Raft's candidate and leader, with pre-vote, for one value and no log. _votes.py has the voter.

See Ongaro, "Consensus: Bridging Theory and Practice" (2014), sections 3.4, 3.6, 4.1 and 9.6. A
value replaces the one before it whole, so it stands for Raft's log up to that entry. The voters are
part of the value, and each is named by its flight ticket.
"""

from dataclasses import dataclass, replace

from symform_ros.flight._votes import Version, Voter, VoteRequest

Tickets = frozenset[int]


def is_majority(some: Tickets, voters: Tickets) -> bool:
    """Say whether more than half of the voters are among some."""
    return 2 * len(some & voters) > len(voters)


@dataclass(frozen=True)
class Campaign:
    """One attempt to be elected: the pre-vote, and then the vote. `request` is what to send."""

    request: VoteRequest
    voters: Tickets  # of the value that it holds
    granted: Tickets = frozenset()
    highest_term: int = 0  # of those that have granted a pre-vote

    @property
    def has_won(self) -> bool:
        """Whether it may lead, in the request's term."""
        return self.request.term > 0 and is_majority(self.granted, self.voters)

    def after_answer(self, ticket: int, voter: Voter) -> "Campaign":
        """Return the campaign that has heard a voter."""
        request = self.request
        if (voter.voted_for if request.term else voter.pre_voted_for) != request.candidate:
            return self
        granted = self.granted | {ticket}
        if request.term:
            return replace(self, granted=granted)
        highest_term = max(self.highest_term, voter.term, request.held[0])
        if is_majority(granted, self.voters):
            return Campaign(replace(request, term=highest_term + 1), self.voters)
        return Campaign(request, self.voters, granted, highest_term)


@dataclass(frozen=True)
class Leadership:
    """A leader's term, and which voters hold its latest value."""

    term: int
    voters: Tickets
    revision: int = 0
    holders: Tickets = frozenset()
    is_deposed: bool = False  # whether a voter has moved on to a later term

    @property
    def version(self) -> Version:
        """The version of its latest value."""
        return self.term, self.revision

    @property
    def is_committed(self) -> bool:
        """Whether every later leader is sure to go on from that value, or from a newer one."""
        return is_majority(self.holders, self.voters)

    def after_answer(self, ticket: int, voter: Voter) -> "Leadership":
        """Return the leadership that has heard a voter."""
        if voter.term > self.term:
            return replace(self, is_deposed=True)
        if voter.held == self.version and ticket not in self.holders:
            return replace(self, holders=self.holders | {ticket})
        return self

    def revised(self) -> "Leadership":
        """Return the leadership whose value has changed."""
        return replace(self, revision=self.revision + 1, holders=frozenset())

    def towards(self, wanted: Tickets) -> "Leadership":
        """Add or remove one voter, once the last change is committed.

        Any majority from before such a change shares a voter with any majority from after it.
        """
        changes = sorted(wanted - self.voters) or sorted(self.voters - wanted)
        if not (wanted and changes and self.is_committed):
            return self
        return replace(self.revised(), voters=self.voters ^ {changes[0]})
