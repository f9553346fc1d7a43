"""Consensus on board along a tree that is built from the links that work, for one drone.

The root is the lowest slot that is heard of, and each drone's parent is its neighbour nearest to
that. Sums climb the tree and the average comes back down, as in TreeConsensus. The root counts up a
heartbeat, so one that is lost is forgotten everywhere at about the same time, and cannot be passed
round for ever.

What is summed is each drone's deviation from the plan. So the average over those that are left
draws none of them towards where a lost one was.
"""

import math
from typing import NamedTuple

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.consensus import _adjacency
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.flight.formation.consensus import (
    _GOSSIP_HOP_TIME,
    _MAX_GOSSIP_VALUE,
    OnboardConsensus,
)
from symform_ros.flight.messages import Plan

_TIMEOUT = 0.7  # s after which a neighbour or a root is lost: a radio's stall, and two messages


class _Header(NamedTuple):
    """The start of a gossip message. The subtree's sum and the root's average follow it."""

    epoch: float
    root: float  # a slot
    heartbeat: float  # the root's
    hops: float  # to the root
    parent: float  # a slot; the root is its own
    size: float  # the number of drones in the sender's subtree
    subtree_pace: float  # the least of theirs
    total: float  # the number in the root's tree
    pace: float  # the least of theirs


class _Heard(NamedTuple):
    header: _Header
    sums: Array
    average: Array
    received_at: float


_HEADER_WIDTH = len(_Header._fields)
_WIDTH = _HEADER_WIDTH + 2 * SHARED_VALUES


class DynamicTreeConsensus(OnboardConsensus):
    """Begins once every drone is in the tree, and goes on while more than half are.

    While any is missing the pace is 0, so a fleet with no coordinator stops together, in shape.
    """

    def __init__(self, plan: Plan, law: CyclicLaw) -> None:
        super().__init__(plan, law)
        self._slot = int(law.slots[0])
        self._count = len(plan.members)
        linked = _adjacency(CyclicLaw(law.formation, law.gains).neighbours)
        self.links = np.flatnonzero(linked[self._slot])[None]
        shape = law.formation.law_shape.points + law.formation.center
        self._planned_offsets = shape[law.neighbours] - shape[self._slot]
        self._planned_values = law.contribution(shape[law.slots], self._planned_offsets)[0]
        self._rebuild_time = _TIMEOUT + _GOSSIP_HOP_TIME * self._tree.rounds
        self._heard: dict[int, _Heard] = {}  # by slot
        self._heartbeats: dict[float, tuple[float, float]] = {}  # each root's highest, and when
        self._own_heartbeat = 0
        self._majority_at = -math.inf
        self.has_begun = False
        self.withdraw()

    def hand_over(self, plan: Plan, now: float) -> None:
        """Switch to this plan in flight, with as long to build its tree as to rebuild one."""
        self.has_begun = True
        self._majority_at = now

    def on_gossip(self, drone: int, message: Array, now: float) -> None:
        """Take a neighbour's message. One from another plan, or a damaged one, is dropped."""
        valid = message.shape == (_WIDTH,) and np.abs(message).max() < _MAX_GOSSIP_VALUE
        if not (valid and message[0] == self._epoch and self._slot_of.get(drone) in self.links):
            return
        header = _Header(*message[:_HEADER_WIDTH].tolist())
        if header.size < 1 or header.root < 0:
            return
        sums, average = message[_HEADER_WIDTH:].reshape(2, SHARED_VALUES)
        self._heard[self._slot_of[drone]] = _Heard(header, sums, average, now)
        highest, rose_at = self._heartbeats.get(header.root, (0.0, -math.inf))
        # A root that is heard of long after it was lost may have restarted, and so has its count.
        if header.heartbeat > highest or now - rose_at > 2 * _TIMEOUT:
            self._heartbeats[header.root] = (header.heartbeat, now)

    def withdraw(self) -> None:
        """Leave the tree. A drone that cannot form sends nothing."""
        self.gossip = np.zeros((0, _WIDTH))
        self.has_begun = False
        self.pace = 0.0

    def without_the_lost(self, offsets: Array, fresh: Array, now: float) -> Array:
        """Return the neighbours' offsets (1, K, 3), with each lost one's as the plan has it."""
        live = self._live(now)
        is_there = fresh & [slot in live for slot in self._law.neighbours[0].tolist()]
        return np.where(is_there[..., None], offsets, self._planned_offsets)

    def exchange(self, values: Array, able: Array, now: float, paces: Array | float = 1.0) -> Array:
        """Prepare this tick's `gossip`, and return whether the drone may form."""
        if not able[0]:
            self.withdraw()
            return able
        self._own_heartbeat += 1
        live = self._live(now)
        children = [each for each in live.values() if each.header.parent == self._slot]
        sums = sum((child.sums for child in children), values[0] - self._planned_values)
        count = min(1 + sum(child.header.size for child in children), self._count)
        own_pace = float(np.min(paces)) if len(live) == self.links.size else 0.0
        subtree_pace = min([own_pace, *(child.header.subtree_pace for child in children)])

        parent = self._choose_parent(live, now)
        if parent is None:
            header = _Header(
                epoch=self._epoch,
                root=self._slot,
                heartbeat=self._own_heartbeat,
                hops=0,
                parent=self._slot,
                size=count,
                subtree_pace=subtree_pace,
                total=count,
                pace=subtree_pace if count == self._count else 0.0,
            )
            average = sums / count
        else:
            above = live[parent].header
            header = above._replace(
                heartbeat=self._heartbeats[above.root][0],
                hops=above.hops + 1,
                parent=parent,
                size=count,
                subtree_pace=subtree_pace,
                pace=min(above.pace, subtree_pace),
            )
            average = live[parent].average
        self.gossip = np.concatenate([header, sums, average])[None]
        self.shared = self._averages_on_plan + average
        self.pace = min(max(header.pace, 0.0), 1.0)
        return np.array([self._may_form(header.total, now)])

    def _live(self, now: float) -> dict[int, _Heard]:
        return {
            slot: each for slot, each in self._heard.items() if now - each.received_at < _TIMEOUT
        }

    def _choose_parent(self, live: dict[int, _Heard], now: float) -> int | None:
        """Return the neighbour nearest to the lowest root that is alive, or None to be the root."""
        offers = [
            (header.root, header.hops, slot)
            for slot, (header, *_) in live.items()
            if header.root < self._slot and header.parent != self._slot
            if now - self._heartbeats[header.root][1] < _TIMEOUT
        ]
        return min(offers)[2] if offers else None

    def _may_form(self, total: float, now: float) -> bool:
        if 2 * total > self._count:
            self._majority_at = now
        has_majority = now - self._majority_at < self._rebuild_time
        self.has_begun = has_majority and (self.has_begun or total == self._count)
        return self.has_begun
