"""A drone's part in electing the coordinator: Raft's follower, for one value and no log.

The value is the mission, which every order carries. coordinator/_election.py has the candidate and
the leader. Neither file has a clock or any I/O, and benchmarks/election_model.py checks both.

A bridge keeps its vote with its flight ticket. One that restarts has lost both, and is no voter
until a leader adds its new ticket. So nothing needs to be stored on disk.
"""

from dataclasses import dataclass, replace

ELECTION_TIMEOUT = 0.9  # s without its leader, after which a drone votes for another drone
LEASE = 0.75  # s without a majority, after which a leader stops: before any successor begins
_PLANS_PER_TERM = 100_000

Version = tuple[int, int]  # of the value: the term of the leader that sent it, and its revision


@dataclass(frozen=True)
class VoteRequest:
    """A candidate to every bridge, which answers in its next state."""

    run: int  # as in Order
    candidate: int  # a random id, which is new for each campaign
    drone: int  # the one that it runs on, or -1 for the station
    held: Version  # of the value that it would go on from
    term: int = 0  # 0 in the pre-vote, which only asks whether it would get the vote


@dataclass(frozen=True)
class Kill:
    """Any host to every bridge, which passes it on. It needs no leader and has no term."""

    run: int  # as in Order
    drone: int  # the one that passes it on, or -1 for the station


@dataclass(frozen=True)
class Voter:
    """What one drone has promised, and what it holds."""

    term: int = 0  # it obeys no leader of a lower one
    held: Version = (0, 0)  # the newest that it has been sent
    voted_for: int = 0  # the last candidate that got its vote
    pre_voted_for: int = 0

    def obeys(self, term: int) -> bool:
        """Say whether to take an order from the leader of a term."""
        return term >= self.term

    def after_order(self, version: Version) -> "Voter":
        """Return the voter that has been sent a version of the value."""
        if not self.obeys(version[0]):
            return self
        return Voter(version[0], max(self.held, version), self.voted_for)

    def after_request(self, request: VoteRequest, has_leader: bool) -> "Voter":
        """Return the voter that has answered. Only the station may replace a leader that is heard.

        A vote raises the term, so there is one vote in each.
        """
        if request.held < self.held or (has_leader and request.drone >= 0):
            return self
        if not request.term:
            return replace(self, pre_voted_for=request.candidate)
        if request.term <= self.term:
            return self
        return Voter(request.term, self.held, request.candidate)


def first_epoch(term: int) -> int:
    """Return the number above which a term's plans are counted, so that no two share one."""
    return term * _PLANS_PER_TERM
