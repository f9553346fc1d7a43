"""Consensus that survives losses, between drones that do not fly."""

import random

import numpy as np
import pytest
from helpers import design_of

from symform_ros.control.cyclic import CyclicLaw
from symform_ros.flight.formation._dynamic_tree import DynamicTreeConsensus
from symform_ros.flight.messages import Plan

PERIOD = 0.12  # s


class Gossiping:
    """Each drone is off its slot by a random amount. One message in twenty is lost."""

    def __init__(self, shape, seed):
        design = design_of(shape)
        formation = design.formation
        count = len(formation)
        plan = Plan.of(1, list(range(count)), formation, design.gains)
        laws = [CyclicLaw(formation, design.gains, [slot]) for slot in range(count)]
        self.drones = [DynamicTreeConsensus(plan, law) for law in laws]
        self.center = np.array(formation.center)
        self.deviations = np.random.default_rng(seed).normal(0, 0.3, (count, 3))
        self.rng = random.Random(seed)
        slots = formation.points + formation.center
        self.values = [
            law.contribution((slots + self.deviations)[law.slots], slots[law.neighbours] - slot)
            for law, slot in zip(laws, slots, strict=True)
        ]
        self.now = 0.0

    def run(self, seconds, *groups):
        """Only drones of one group hear each other. Return who formed on every round."""
        groups = groups or [range(len(self.drones))]
        always = {drone for group in groups for drone in group}
        for _ in range(round(seconds / PERIOD)):
            self.now += PERIOD
            for group in groups:
                for drone in group:
                    able = np.ones(1, dtype=bool)
                    if not self.drones[drone].exchange(self.values[drone], able, self.now)[0]:
                        always.discard(drone)
                for sender, receiver in ((a, b) for a in group for b in group if a != b):
                    if self.rng.random() > 0.05:
                        gossip = self.drones[sender].gossip[0]
                        self.drones[receiver].on_gossip(sender, gossip, self.now)
        return always

    def assert_agreed(self, drones, pace):
        expected = self.center + self.deviations[list(drones)].mean(axis=0)
        for drone in drones:
            assert self.drones[drone].shared[0, :3] == pytest.approx(expected)
            assert (self.drones[drone].has_begun, self.drones[drone].pace) == (True, pace)


@pytest.mark.parametrize("shape", ["triangle", "square", "octahedron", "cube", "polygon:10"])
def test_whichever_drone_is_lost_the_rest_never_stop_forming_and_agree_on_their_own_average(shape):
    everyone = set(range(len(design_of(shape).formation)))
    for lost in everyone:
        fleet = Gossiping(shape, seed=lost)
        fleet.run(4)
        fleet.assert_agreed(everyone, pace=1)
        assert fleet.run(6, everyone - {lost}) == everyone - {lost}
        fleet.assert_agreed(everyone - {lost}, pace=0)
        fleet.run(4)
        fleet.assert_agreed(everyone, pace=1)


def test_it_survives_one_root_after_another():
    fleet = Gossiping("octahedron", seed=1)
    fleet.run(4)
    for first in (1, 2):
        assert fleet.run(5, range(first, 6)) == set(range(first, 6))
        fleet.assert_agreed(range(first, 6), pace=0)


def test_a_root_that_restarts_is_soon_followed_again():
    fleet = Gossiping("hexagon", seed=4)
    fleet.run(20)
    fleet.drones[0] = Gossiping("hexagon", seed=4).drones[0]
    fleet.run(4)
    fleet.assert_agreed(range(6), pace=1)


@pytest.mark.parametrize(("cut", "forming"), [(2, {2, 3, 4, 5}), (3, set())])
def test_only_a_majority_goes_on_forming(cut, forming):
    fleet = Gossiping("hexagon", seed=2)
    fleet.run(4)
    assert fleet.run(5, range(cut), range(cut, 6)) == forming


def test_none_begins_until_all_are_there_and_damaged_gossip_is_dropped():
    fleet = Gossiping("hexagon", seed=3)
    fleet.run(5, range(5))
    assert not any(drone.has_begun for drone in fleet.drones)
    fleet.run(4)
    good = fleet.drones[1].gossip[0]
    negative = np.append(good[0], -np.ones(len(good) - 1))
    for damaged in (good[:-1], good * np.nan, np.append(good[:-1], 1e9), good + 1, negative):
        fleet.drones[0].on_gossip(1, damaged, fleet.now)
    fleet.drones[0].exchange(fleet.values[0], np.ones(1, dtype=bool), fleet.now)
    fleet.assert_agreed([0, 1, 2, 3, 4, 5], pace=1)
