"""The election's state machines, by short scripts of who hears what, and then exhaustively."""

import sys
from dataclasses import replace

import pytest
from helpers import ROOT, scenario_of

from symform_ros.flight._votes import ELECTION_TIMEOUT, LEASE, Voter, VoteRequest
from symform_ros.flight.coordinator._candidacy import Candidacy
from symform_ros.flight.coordinator._election import Campaign, Leadership
from symform_ros.flight.coordinator._leader import Leader, wanted_voters
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.messages import Order, Phase, Stage, State
from symform_ros.flight.tickets import FlightTicket
from symform_ros.scenario.model import FormationSpec

sys.path.insert(0, str(ROOT / "benchmarks"))
import election_model

FIVE = frozenset(range(11, 16))
STATE = MissionState(Phase.HOLD, FormationSpec("pentagon"), 7, tuple(FIVE), members=(0, 1, 2, 3, 4))
ORDER = replace(STATE.written_into(Order(Phase.HOLD, STATE.spec)), revision=4, voters=tuple(FIVE))
PRE_VOTE = VoteRequest(run=7, candidate=99, drone=0, held=(0, 4))
VOTE = replace(PRE_VOTE, term=1)


def roster_of(*stages):
    """By default all five fly."""
    roster = Roster(scenario_of("pentagon"))
    for drone, stage in enumerate(stages or [Stage.FLYING] * 5):
        roster.on_state(drone, State(stage), 0.0)
    return roster


def answered_by(campaign, voters):
    for ticket, voter in voters.items():
        campaign = campaign.after_answer(ticket, voter.after_request(campaign.request, False))
    return campaign


def test_a_pre_vote_changes_no_term_and_a_majority_of_them_begins_the_vote_above_all_theirs():
    assert Voter(term=2).after_request(PRE_VOTE, has_leader=False).term == 2
    campaign = answered_by(Campaign(PRE_VOTE, FIVE), {11: Voter(term=2), 12: Voter(), 77: Voter()})
    assert campaign.request.term == 0  # 77 is no voter
    campaign = answered_by(campaign, {13: Voter()})
    assert (campaign.request.term, campaign.has_won) == (3, False)
    assert not answered_by(campaign, {11: Voter(), 12: Voter()}).has_won
    assert answered_by(campaign, {11: Voter(), 12: Voter(), 15: Voter()}).has_won


@pytest.mark.parametrize("request_", [PRE_VOTE, VOTE])
def test_a_drone_that_hears_its_leader_answers_only_the_station(request_):
    assert Voter().after_request(request_, has_leader=True) == Voter()
    assert Voter().after_request(replace(request_, drone=-1), has_leader=True) != Voter()


@pytest.mark.parametrize(("count", "needed"), [(1, 1), (2, 2), (3, 2), (4, 3)])
def test_half_is_no_majority(count, needed):
    campaign = Campaign(VOTE, frozenset(range(count)))
    assert answered_by(campaign, dict.fromkeys(range(needed), Voter())).has_won
    assert not answered_by(campaign, dict.fromkeys(range(needed - 1), Voter())).has_won


def ticket_of_the_flight():
    ticket = FlightTicket(0)
    order = replace(ORDER, tickets=(ticket.ticket,))
    assert ticket.accepts(order, 0.0)
    return ticket, order


def test_a_drone_that_has_voted_obeys_no_earlier_leader_but_for_a_kill():
    ticket, order = ticket_of_the_flight()
    ticket.on_vote_request(VOTE, ELECTION_TIMEOUT - 0.01)
    ticket.on_vote_request(replace(VOTE, run=8), 5.0)  # a recording's, or another fleet's
    assert ticket.voter.term == 0
    ticket.on_vote_request(VOTE, 5.0)
    assert not ticket.accepts(order, 5.0)
    assert ticket.accepts(replace(order, phase=Phase.KILL), 5.0)
    assert ticket.accepts(replace(order, term=1), 5.0)


def test_a_formation_node_takes_its_bridges_term_and_a_restarted_bridge_has_no_vote():
    ticket, order = ticket_of_the_flight()
    ticket.mirror(State(Stage.FLYING, ticket=ticket.ticket, run=7, voter=Voter(term=1)))
    assert not ticket.accepts(order)
    restarted = FlightTicket(0)
    restarted.on_vote_request(VOTE, 5.0)
    assert restarted.voter == Voter()


def test_the_lease_ends_before_any_drone_would_vote_for_another():
    leader = Leader(0, 1, FIVE, now=0.0)
    for ticket in (11, 12):
        leader.on_answer(ticket, Voter(term=1), 0.5)
    assert LEASE < ELECTION_TIMEOUT and not leader.reason_to_stop(STATE, roster_of(), LEASE - 0.01)
    assert "majority" in leader.reason_to_stop(STATE, roster_of(), LEASE + 0.01)
    leader.on_answer(13, Voter(term=1), 0.5)
    assert not leader.reason_to_stop(STATE, roster_of(), LEASE + 0.01)
    leader.on_answer(14, Voter(term=2), 0.5)
    assert "elected" in leader.reason_to_stop(STATE, roster_of(), 0.5)


def test_the_voters_shrink_one_at_a_time_and_only_once_a_majority_holds_the_last_change():
    leader = Leader(0, 1, FIVE, now=0.0)
    three = replace(STATE, members=(0, 1, 2), dropped=(3, 4))
    sizes = []
    for answering in ((11, 12), (11, 12, 13), (11, 12), (11, 12, 13), ()):
        order = leader.stamp(ORDER, three, roster_of())
        sizes.append(len(order.voters))
        for ticket in answering:
            leader.on_answer(ticket, Voter(1, (1, order.revision)), 0.0)
    assert sizes == [5, 5, 4, 4, 3]


def test_a_drone_that_has_landed_is_no_voter_but_the_last_one_stays():
    assert wanted_voters(STATE, roster_of(Stage.DOWN, *[Stage.DESCENDING] * 4)) == FIVE - {11}
    last = Leadership(1, frozenset({11}), holders=frozenset({11}))
    assert last.towards(wanted_voters(STATE, roster_of(*[Stage.DOWN] * 5))) == last


def test_on_the_ground_a_leader_needs_no_majority_but_can_be_replaced():
    leader = Leader(-1, 0, FIVE, now=0.0)
    on_the_ground = roster_of(*[Stage.GROUND] * 5)
    assert not leader.reason_to_stop(STATE, on_the_ground, 9.0)
    leader.on_answer(11, Voter(term=1), 9.0)
    assert "elected" in leader.reason_to_stop(STATE, on_the_ground, 9.0)


def test_the_clocks_alone_make_no_new_revision():
    leader = Leader(0, 1, FIVE, now=0.0)
    states = (STATE, replace(STATE, clock=2.0, progress=1.0), replace(STATE, paused=True))
    assert [leader.stamp(ORDER, state, roster_of()).revision for state in states] == [1, 1, 2]


def test_drones_campaign_in_turn_and_give_way_once_to_a_rival():
    def first_request_at(drone, order=ORDER, rival=None):
        candidacy = Candidacy(drone, order, 0.0)
        for tick in range(500):
            if rival:
                candidacy.on_rival(rival, order, tick / 100)
            if candidacy.step(order, tick / 100):
                return tick / 100

    assert first_request_at(-1) < first_request_at(0) < first_request_at(1)
    assert first_request_at(0, replace(ORDER, leader=0)) == first_request_at(4)
    assert first_request_at(4) < first_request_at(1, rival=PRE_VOTE) < 2
    assert first_request_at(1, rival=replace(PRE_VOTE, held=(0, 3))) == first_request_at(1)


def test_votes_are_for_the_value_that_they_were_asked_with():
    candidacy = Candidacy(-1, ORDER, 0.0)
    for now in (0.0, 0.1):  # the pre-vote, and the vote
        request = candidacy.step(ORDER, now)
        for ticket in FIVE:
            candidacy.on_answer(ticket, Voter().after_request(request, has_leader=True))
    assert (candidacy.term_won(ORDER), candidacy.term_won(replace(ORDER, revision=5))) == (1, 0)


@pytest.mark.parametrize(
    "bounds",
    [
        (3, 1, 2),
        (5, 1, 1),
        pytest.param((3, 2, 1), marks=pytest.mark.long),
        pytest.param((5, 2, 0), marks=pytest.mark.long),
        pytest.param((3, 2, 2), marks=pytest.mark.long),
    ],
)
def test_in_no_state_do_two_lead_one_term_or_is_a_committed_value_forgotten(bounds):
    states, most_leaders = election_model.explore(*bounds)
    assert states > 10_000 and most_leaders == bounds[1] + 1


def votes_for_any_value(voter, request, has_leader):
    return (
        Voter(request.term, voter.held, request.candidate) if request.term > voter.term else voter
    )


def votes_again(voter, request, has_leader):
    is_granted = request.term >= voter.term and request.held >= voter.held
    return Voter(request.term, voter.held, request.candidate) if is_granted else voter


@pytest.mark.parametrize(
    ("kind", "name", "bug", "bounds", "finding"),
    [
        (Voter, "after_request", votes_for_any_value, (3, 1, 1), "forgotten"),
        (Voter, "after_request", votes_again, (3, 2, 0), "share a term"),
        (Voter, "obeys", lambda *_: True, (3, 1, 0), "earlier leader"),
        (
            Leadership,
            "towards",
            lambda self, wanted: replace(self.revised(), voters=wanted),
            (3, 1, 2),
            "forgotten",
        ),
    ],
)
def test_the_check_finds_each_rule_that_is_left_out(monkeypatch, kind, name, bug, bounds, finding):
    monkeypatch.setattr(kind, name, bug)
    with pytest.raises(election_model.Violation, match=finding):
        election_model.explore(*bounds)
