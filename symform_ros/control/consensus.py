"""Average consensus: the fleet agrees on averages, by exchanges between neighbours alone.

`neighbours` is CyclicLaw's (n, K) table of slots, in which short rows are padded with their own.
"""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.cyclic import SHARED_VALUES

_MAX_SQUARINGS = 40  # which stand for 2^40 rounds
# s between a drone's messages, where they go to every neighbour so that any can be done without.
_SLOW_GOSSIP_PERIOD = 0.12

# The columns of a TreeConsensus message.
_SUM = slice(0, SHARED_VALUES)  # over the sender's subtree
_COUNT = SHARED_VALUES  # of the drones in that sum
_SUM_AND_COUNT = slice(0, SHARED_VALUES + 1)
_AVERAGE = slice(SHARED_VALUES + 1, -1)  # as the root last computed it
_COMPLETE = -1  # 1 if that average covers the whole fleet, and 0 if not


def metropolis_matrix(neighbours: Array) -> Array:
    """Return the Metropolis weights W, (n, n), of one round of average consensus.

    W_ij = 1 / (1 + max(degree_i, degree_j)) for neighbours, and W_ii makes each row sum to 1.
    """
    linked = _adjacency(neighbours)
    degree = linked.sum(axis=1)
    weights: Array = linked / (1 + np.maximum(degree[:, None], degree))
    return weights + np.diag(1 - weights.sum(axis=1))


class AverageConsensus:
    """Discrete average consensus, x <- W x, for the coordinator to run once per lag period.

    Enough rounds are run for the drones to agree to `tolerance`. They are composed once, by
    squaring W, so that each period costs a single product.
    """

    def __init__(self, neighbours: Array, tolerance: float = 1e-9) -> None:
        power = metropolis_matrix(neighbours)
        for _ in range(_MAX_SQUARINGS):
            if np.ptp(power, axis=0).max() < tolerance:
                break
            power = power @ power
        self._weights = power[0].copy()

    def average(self, values: Array) -> Array:
        """Return what the drones agree on (..., k), when they start from values (..., n, k)."""
        agreed: Array = self._weights @ values
        return agreed


class TreeConsensus:
    """Consensus on board: sums climb a spanning tree, and the average comes back down.

    A message replaces the one before it, so a lost or late one only delays the result and never
    biases it. A message is a row of `WIDTH` numbers: the sum over the sender's subtree, the
    count in that sum, the average, and whether that average covers the whole fleet.
    """

    WIDTH = 2 * SHARED_VALUES + 2

    def __init__(self, neighbours: Array) -> None:
        self.parent, self.depth = _spanning_tree(_adjacency(neighbours))
        count = len(self.parent)
        children = [np.flatnonzero(self.parent == slot) for slot in range(count)]
        children[0] = children[0][1:]  # the root is its own parent
        width = max(len(row) for row in children)
        self._children = np.zeros((count, width), dtype=int)
        self._is_child = np.zeros((count, width, 1))
        for slot, row in enumerate(children):
            self._children[slot, : len(row)] = row
            self._is_child[slot, : len(row)] = 1

    @property
    def rounds(self) -> int:
        """How many exchanges the farthest drone's value takes to reach the farthest drone."""
        return 2 * self.depth

    @property
    def mean_rounds(self) -> float:
        """How many exchanges a value takes on average, up to the root and down to a drone."""
        slots = np.arange(len(self.parent))
        hops = 0
        while slots.any():
            hops += int(np.count_nonzero(slots))
            slots = self.parent[slots]
        return 2 * hops / len(slots)

    def links(self, slots: Array) -> Array:
        """Return whose messages each slot needs: its parent and children, padded with itself."""
        children = np.where(self._is_child[slots, :, 0] > 0, self._children[slots], slots[:, None])
        return np.column_stack([self.parent[slots], children])

    def exchange(self, slots: Array, values: Array, heard: Array) -> Array:
        """Return the next messages of `slots`, (..., len(slots), WIDTH).

        `values` is their own contributions, (..., len(slots), SHARED_VALUES). `heard` is the
        latest message from every slot, (..., n, WIDTH).
        """
        # Starting from a copy of the parent's message passes the average on down the tree.
        message: Array = heard.take(self.parent[slots], axis=-2)
        from_children = heard[..., _SUM_AND_COUNT].take(self._children[slots], axis=-2)
        message[..., _SUM_AND_COUNT] = (from_children * self._is_child[slots]).sum(axis=-2)
        message[..., _SUM] += values
        message[..., _COUNT] += 1
        root = slots == 0
        total = message[..., root, _SUM_AND_COUNT]
        message[..., root, _AVERAGE] = total[..., _SUM] / total[..., _COUNT, None]
        message[..., root, _COMPLETE] = total[..., _COUNT] == len(self.parent)
        return message

    @staticmethod
    def result(message: Array) -> tuple[Array, Array]:
        """Return the average in a message, and whether it is complete."""
        return message[..., _AVERAGE], message[..., _COMPLETE] > 0


def _adjacency(neighbours: Array) -> Array:
    """Return the symmetric (n, n) adjacency matrix, without the padding's self-loops."""
    linked = np.zeros((len(neighbours), len(neighbours)), dtype=bool)
    linked[np.arange(len(neighbours))[:, None], neighbours] = True
    np.fill_diagonal(linked, False)
    return linked | linked.T


def _spanning_tree(linked: Array) -> tuple[Array, int]:
    """Search breadth first from slot 0. Return each slot's parent, and the tree's depth."""
    parent = np.full(len(linked), -1)
    parent[0] = 0
    level = [0]
    depth = -1
    while level:
        next_level = []
        for slot in level:
            unvisited = np.flatnonzero(linked[slot] & (parent < 0))
            parent[unvisited] = slot
            next_level += unvisited.tolist()
        level = next_level
        depth += 1
    return parent, depth
