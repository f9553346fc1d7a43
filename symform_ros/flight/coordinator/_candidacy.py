"""When a coordinator campaigns. The election is safe whatever these times are: they make it quick.

Raft draws its time-outs at random, so that two candidates seldom split the vote. Here the drones
take turns in the order of their list, and one that hears a rival gives it a campaign's time.
"""

from symform_ros._timer import Periodic
from symform_ros.flight._transport import STATION
from symform_ros.flight._votes import Voter, VoteRequest
from symform_ros.flight.coordinator._election import Campaign
from symform_ros.flight.coordinator._leader import voting_drones
from symform_ros.flight.messages import Order
from symform_ros.flight.tickets import new_token

_TURN = 0.15  # s between one drone's start and the next one's: about a message's way to it
_CAMPAIGN_TIME = 1.2  # s: subscribing to the voters, their time-outs, and two round trips
_REQUEST_PERIOD = 0.06  # s between copies of a request


class Candidacy:
    """The campaigns of the coordinator on a `drone`, for as long as it wants to lead."""

    def __init__(self, drone: int, order: Order, now: float) -> None:
        self._drone = drone
        self._delay = _TURN * _turn_of(drone, order)
        self._starts_at = now + self._delay
        self._has_given_way = False  # once between campaigns, since the rival may never win
        self._request_period = Periodic(_REQUEST_PERIOD)
        self._campaign: Campaign | None = None
        self.has_campaigned = False

    def term_won(self, order: Order) -> int:
        """Return the term in which it may go on from an order, or 0. Votes are for one value."""
        campaign = self._campaign
        if campaign and campaign.has_won and campaign.request.held == (order.term, order.revision):
            return campaign.request.term
        return 0

    def on_answer(self, ticket: int, voter: Voter) -> None:
        """Take the voter in a bridge's state."""
        if before := self._campaign:
            self._campaign = before.after_answer(ticket, voter)
            if self._campaign.request != before.request:
                self._request_period.expire()

    def on_rival(self, rival: VoteRequest, order: Order, now: float) -> None:
        """Give way to one that began first, has a newer value, or comes earlier in the list."""
        own = self._campaign.request if self._campaign else None
        held = (order.term, order.revision)
        if self._drone in (STATION, rival.drone) or self._has_given_way or rival.held < held:
            return
        if own is None or (not own.term and (rival.held > held or rival.drone < self._drone)):
            self._campaign = None
            self._starts_at = now + _CAMPAIGN_TIME + self._delay
            self._has_given_way = True

    def step(self, order: Order, now: float) -> VoteRequest | None:
        """Campaign with the value in an order. Return the request, if it is due."""
        held = (order.term, order.revision)
        if self._campaign and now > self._starts_at + _CAMPAIGN_TIME:
            self._campaign = None
            self._starts_at = now + self._delay
            self._has_given_way = False
        if now < self._starts_at:
            return None
        if self._campaign is None or self._campaign.request.held != held:
            request = VoteRequest(order.run, new_token(), self._drone, held)
            self._campaign = Campaign(request, frozenset(order.voters))
            self._starts_at = now
            self.has_campaigned = True
        return self._campaign.request if self._request_period.is_due(now) else None


def _turn_of(drone: int, order: Order) -> int:
    """Return 0 for the station. The last leader, and any drone with a fault, come last."""
    if drone == STATION:
        return 0
    doubtful = {order.leader, *order.avoid, *order.dropped}
    voters = voting_drones(order)
    return 1 + sum((each in doubtful, each) < (drone in doubtful, drone) for each in voters)
