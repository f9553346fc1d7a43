"""Every state that the election can reach within some bounds, with the classes that the drones run.

    ./run python benchmarks/election_model.py [DRONES CAMPAIGNS REVISIONS]

Each request and each value that was ever sent may reach any drone at any later time, any number of
times, or never. That covers loss, delay, reordering and partitions. An answer arrives at once, and
its receiver acts on it at any later time or never, which covers the same for answers.

No clock is trusted: a drone may have timed out at any moment, and no leader ever notices that it is
deposed. The pre-vote only picks a term, so here a candidate may pick any. It may also begin from
any value that was ever sent, as one does that has restarted. A bridge that restarts is a voter that
falls silent, and one that is added later.
"""

import sys
import time
from dataclasses import replace
from typing import NamedTuple

import common

from symform_ros.flight._votes import Voter, VoteRequest
from symform_ros.flight.coordinator._election import Campaign, Leadership

BOUNDS = [(5, 2, 1), (5, 1, 2), (3, 2, 2), (3, 3, 0)]  # drones, campaigns, revisions


class Violation(Exception):
    pass


class Value(NamedTuple):
    history: tuple  # its own version, after that of each value which it has replaced
    voters: frozenset


class Leader(NamedTuple):
    leadership: Leadership
    history: tuple  # of its latest value


class World(NamedTuple):
    drones: tuple  # each a Voter. Its ticket is its index.
    campaigns: tuple  # each with the history of its value, or None once it has won
    leaders: tuple
    sent: tuple  # values
    committed: frozenset  # versions on which a plan may have begun


def first_world(count):
    """The station leads term 0, and has sent its first value."""
    voters = frozenset(range(count))
    leader = Leader(Leadership(0, voters, 1), ((0, 1),))
    sent = (Value(leader.history, voters),)
    return World((Voter(),) * count, (), (leader,), sent, frozenset())


def with_item(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def answered(world, drone, voter):
    """Return the world in which a drone has become this voter, and everyone has heard so."""
    if voter.term < world.drones[drone].term:
        raise Violation("a drone goes back to an earlier leader")
    campaigns = tuple(
        (campaign.after_answer(drone, voter) if history else campaign, history)
        for campaign, history in world.campaigns
    )
    leaders = tuple(
        Leader(replace(leadership.after_answer(drone, voter), is_deposed=False), history)
        for leadership, history in world.leaders
    )
    committed = {each.leadership.version for each in leaders if each.leadership.is_committed}
    drones = with_item(world.drones, drone, voter)
    return World(drones, campaigns, leaders, world.sent, world.committed | committed)


def sending(world, index, leadership, history):
    """Return the world in which a leader has sent a new value."""
    history = (*history, leadership.version)
    leaders = with_item(world.leaders, index, Leader(leadership, history))
    sent = tuple(sorted((*world.sent, Value(history, leadership.voters))))
    return world._replace(leaders=leaders, sent=sent)


def successors(world, max_campaigns, max_revisions):
    for drone, voter in enumerate(world.drones):
        after = [voter.after_order(value.history[-1]) for value in world.sent]
        after += [voter.after_request(each.request, False) for each, _ in world.campaigns]
        yield from (answered(world, drone, each) for each in set(after) - {voter})
    if len(world.campaigns) < max_campaigns:
        candidate = len(world.campaigns) + 1
        highest = max(voter.term for voter in world.drones)
        for value in world.sent:
            for term in range(value.history[-1][0] + 1, highest + 2):
                request = VoteRequest(1, candidate, 0, value.history[-1], term)
                campaign = Campaign(request, value.voters), value.history
                yield world._replace(campaigns=(*world.campaigns, campaign))
    for index, (campaign, history) in enumerate(world.campaigns):
        if history and campaign.has_won:
            over = with_item(
                world.campaigns, index, (Campaign(campaign.request, frozenset()), None)
            )
            leadership = Leadership(campaign.request.term, campaign.voters)
            yield sending(world._replace(campaigns=over), len(world.leaders), leadership, history)
    if len(world.sent) - len(world.leaders) < max_revisions:
        for index, (leadership, history) in enumerate(world.leaders):
            voters = leadership.voters
            changes = {leadership.towards(voters ^ {drone}) for drone in range(len(world.drones))}
            for changed in (changes | {leadership.revised()}) - {leadership}:
                yield sending(world, index, changed, history)


def check(world):
    terms = [leadership.term for leadership, _ in world.leaders]
    if len(set(terms)) < len(terms):
        raise Violation("two leaders share a term, so a drone would obey both")
    for leadership, history in world.leaders:
        if any(each[0] < leadership.term and each not in history for each in world.committed):
            raise Violation("a leader has forgotten a value on which a plan may have begun")


def key_of(world):
    """Return what is the same for all worlds that differ only in how the drones are numbered."""
    groups = [each.granted for each, _ in world.campaigns]
    groups += [leadership.holders for leadership, _ in world.leaders]
    groups += [value.voters for value in world.sent]
    drones = sorted(
        (voter.term, voter.held, voter.voted_for, *(drone in group for group in groups))
        for drone, voter in enumerate(world.drones)
    )
    campaigns = [
        (each.request.term, each.request.held, not value) for each, value in world.campaigns
    ]
    histories = [each.history for each in (*world.leaders, *world.sent)]
    return repr((drones, campaigns, histories, sorted(world.committed)))


def explore(drones, campaigns, revisions):
    """Return how many states there are, and the most leaders in any. Or raise a Violation."""
    waiting = [first_world(drones)]
    seen = {key_of(waiting[0])}
    most_leaders = 1
    while waiting:
        for world in successors(waiting.pop(), campaigns, revisions):
            if (key := key_of(world)) not in seen:
                seen.add(key)
                check(world)
                most_leaders = max(most_leaders, len(world.leaders))
                waiting.append(world)
    return len(seen), most_leaders


def timed(bounds):
    began = time.process_time()
    return *bounds, *explore(*bounds), time.process_time() - began


if __name__ == "__main__":
    common.print_row("Drones", "Campaigns", "Revisions", "States", "Most leaders", "CPU, s")
    for row in common.in_parallel(
        timed, [tuple(map(int, sys.argv[1:]))] if sys.argv[1:] else BOUNDS
    ):
        common.print_row(*row)
