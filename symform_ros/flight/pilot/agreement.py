"""The two ways in which pilots come by the fleet's averages, and the right to fly on them."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.consensus import TreeConsensus
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.flight.messages import LEASE, Consensus, Plan

GOSSIP_WIDTH = 2 + TreeConsensus.WIDTH  # epoch, calm, then the consensus message
_GOSSIP_TIMEOUT = 0.5  # s


class CoordinatorAgreement:
    """The averages come from the coordinator, in answer to the values last reported."""

    def __init__(self, lag: float) -> None:
        self._timeout = max(LEASE, 3 * lag)
        self._epoch, self._heard = -1, -np.inf
        self.shared = np.zeros((1, SHARED_VALUES))

    def on_consensus(self, consensus: Consensus, now: float) -> None:
        """Take the coordinator's result."""
        self._epoch, self._heard = consensus.epoch, now
        self.shared = np.array([consensus.values])

    def is_current(self, epoch: int, now: float) -> bool:
        """Say whether `shared` is fresh, and for this plan."""
        return self._epoch == epoch and now - self._heard < self._timeout


class OnboardAgreement:
    """The averages come by gossip between face neighbours, and so does the word to hold.

    A drone's `calm` is its distance in hops from the nearest drone that cannot form. It forms
    only when that is more than the fleet is wide, so one drone holding soon holds them all.
    """

    def __init__(self, plan: Plan, law: CyclicLaw) -> None:
        self._epoch, self._law = plan.epoch, law
        self._slot_of = {drone: slot for slot, drone in enumerate(plan.members)}
        self._tree = TreeConsensus(CyclicLaw(law.formation, law.gains).neighbours)
        self.links = self._tree.links(law.slots)
        self._heard = np.zeros((len(plan.members), GOSSIP_WIDTH))
        self._heard_at = np.full(len(plan.members), -np.inf)
        self.gossip = np.zeros((len(law.slots), GOSSIP_WIDTH))
        self.shared = np.zeros((len(law.slots), SHARED_VALUES))

    def on_gossip(self, drone: int, message: Array, now: float) -> None:
        """Take a neighbour's message. One from another plan, or a damaged one, is dropped."""
        sound = message.shape == (GOSSIP_WIDTH,) and np.abs(message).max() < 1e8
        if sound and message[0] == self._epoch and drone in self._slot_of:
            self._heard[self._slot_of[drone]], self._heard_at[self._slot_of[drone]] = message, now

    def withdraw(self) -> None:
        """Say that these drones are not forming, on a tick that has no `exchange`."""
        self.gossip[:, 1] = self._heard[self._law.slots, 1] = 0

    def exchange(self, values: Array, able: Array, now: float) -> Array:
        """Prepare this tick's `gossip`, and return which of the `able` drones may form."""
        slots, width = self._law.slots, self._tree.rounds + 1
        self._heard_at[slots] = now
        able = able & (now - self._heard_at[self.links] < _GOSSIP_TIMEOUT).all(axis=1)
        calm = np.minimum(self._heard[self.links, 1].min(axis=1) + 1, width) * able
        message = self._tree.exchange(slots, values, self._heard[:, 2:])
        self.gossip = np.column_stack([np.full(len(slots), self._epoch), calm, message])
        self._heard[slots] = self.gossip
        self.shared, complete = TreeConsensus.result(message)
        forming: Array = (calm == width) & complete
        return forming
