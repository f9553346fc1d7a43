"""The two ways in which pilots come by the fleet's averages, and the right to fly on them."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.consensus import TreeConsensus
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.messages import LEASE, Consensus, Plan

# The epoch, calm, the consensus message, and the pace that its subtree and the fleet can keep.
GOSSIP_WIDTH = 2 + TreeConsensus.WIDTH + 2
_HANDOVER = 0.6  # s for which a new plan is flown before it has averages of its own
_GOSSIP_TIMEOUT = 0.5  # s


class CoordinatorAgreement:
    """The averages come from the coordinator, in answer to the values last reported."""

    def __init__(self, lag: float) -> None:
        self._timeout = max(LEASE, 3 * lag)
        self._epoch, self._heard, self._outgoing = -1, -np.inf, -1
        self.shared = np.zeros((1, SHARED_VALUES))

    def on_consensus(self, consensus: Consensus, now: float) -> None:
        """Take the coordinator's result."""
        if consensus.epoch != self._outgoing:
            self._epoch, self._heard = consensus.epoch, now
            self.shared = np.array([consensus.values])

    def hand_over(self, plan: Plan, now: float) -> None:
        """Go over to a plan in flight. Until its own averages come, take the fleet to be on it."""
        if self._epoch != plan.epoch:
            self._outgoing, self._epoch, self.shared = self._epoch, plan.epoch, _on_plan(plan)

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
        self._on_plan, self._trusted_until = _on_plan(plan), -np.inf
        self.pace = 1.0  # of the reference, that the slowest drone can keep

    def hand_over(self, plan: Plan, now: float) -> None:
        """Go over to this plan in flight. Until gossip has spread, take the fleet to be on it."""
        self._trusted_until = now + _HANDOVER + 2 * PERIOD * self._tree.rounds

    def on_gossip(self, drone: int, message: Array, now: float) -> None:
        """Take a neighbour's message. One from another plan, or a damaged one, is dropped."""
        sound = message.shape == (GOSSIP_WIDTH,) and np.abs(message).max() < 1e8
        if sound and message[0] == self._epoch and drone in self._slot_of:
            self._heard[self._slot_of[drone]], self._heard_at[self._slot_of[drone]] = message, now

    def withdraw(self) -> None:
        """Say that these drones are not forming, on a tick that has no `exchange`."""
        self.gossip[:, 1] = self._heard[self._law.slots, 1] = 0

    def exchange(self, values: Array, able: Array, now: float, paces: Array | float = 1.0) -> Array:
        """Prepare this tick's `gossip`, and return which of the `able` drones may form."""
        slots, width = self._law.slots, self._tree.rounds + 1
        self._heard_at[slots] = now
        trusted = able & (now < self._trusted_until)
        able = able & (now - self._heard_at[self.links] < _GOSSIP_TIMEOUT).all(axis=1)
        calm = np.minimum(self._heard[self.links, 1].min(axis=1) + 1, width) * able
        message = self._tree.exchange(slots, values, self._heard[:, 2:-2])
        epochs = np.full(len(slots), self._epoch)
        self.gossip = np.column_stack([epochs, calm, message, *self._least(paces * able)])
        self._heard[slots] = self.gossip
        self.shared, complete = TreeConsensus.result(message)
        forming: Array = (calm == width) & complete
        if trusted.any():
            self.shared = np.where(complete[:, None], self.shared, self._on_plan)
        return forming | trusted

    def _least(self, paces: Array) -> tuple[Array, Array]:
        """The least pace climbs the tree, and comes back down from its root."""
        slots, parents, children = self._law.slots, self.links[:, 0], self.links[:, 1:]
        below = np.where(children == slots[:, None], 1.0, self._heard[children, -2])
        subtree = np.minimum(below.min(axis=1, initial=1.0), paces)
        fleet = np.minimum(np.where(parents == slots, 1.0, self._heard[parents, -1]), subtree)
        self.pace = float(np.clip(fleet.min(initial=1.0), 0, 1))
        return subtree, fleet


def _on_plan(plan: Plan) -> Array:
    return np.array([[*plan.center, 0.0, 0.0]])
