"""Agreeing on an average, by exchanges between neighbours alone."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.cyclic import SHARED_VALUES


def metropolis_matrix(neighbours: Array) -> Array:
    """Return the (n, n) weights of one round of average consensus over a padded (n, K) graph."""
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
        rounds = metropolis_matrix(neighbours)
        for _ in range(40):
            if np.ptp(rounds, axis=0).max() < tolerance:
                break
            rounds = rounds @ rounds
        self._weights = rounds[0].copy()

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

    def links(self, slots: Array) -> Array:
        """Return whom each of `slots` must hear: its parent and children, padded with itself."""
        children = np.where(self._is_child[slots, :, 0] > 0, self._children[slots], slots[:, None])
        return np.column_stack([self.parent[slots], children])

    def exchange(self, slots: Array, values: Array, heard: Array) -> Array:
        """Return the messages of `slots`, given the latest heard from all (..., n, WIDTH)."""
        split = SHARED_VALUES + 1
        message: Array = heard.take(self.parent[slots], axis=-2)
        below = heard[..., :split].take(self._children[slots], axis=-2)
        message[..., :split] = (below * self._is_child[slots]).sum(axis=-2)
        message[..., :SHARED_VALUES] += values
        message[..., SHARED_VALUES] += 1
        root = slots == 0
        total = message[..., root, :split]
        message[..., root, split:-1] = total[..., :-1] / total[..., -1:]
        message[..., root, -1] = total[..., -1] == len(self.parent)
        return message

    @staticmethod
    def result(message: Array) -> tuple[Array, Array]:
        """Return the average in a message, and whether it is complete."""
        return message[..., SHARED_VALUES + 1 : -1], message[..., -1] > 0


def _adjacency(neighbours: Array) -> Array:
    linked = np.zeros((len(neighbours), len(neighbours)), dtype=bool)
    linked[np.arange(len(neighbours))[:, None], neighbours] = True
    np.fill_diagonal(linked, False)
    return linked | linked.T


def _spanning_tree(linked: Array) -> tuple[Array, int]:
    """Search breadth first from slot 0. Return each slot's parent, and the tree's depth."""
    parent = np.full(len(linked), -1)
    parent[0], level, depth = 0, [0], -1
    while level:
        following = []
        for slot in level:
            fresh = np.flatnonzero(linked[slot] & (parent < 0))
            parent[fresh] = slot
            following += fresh.tolist()
        level, depth = following, depth + 1
    return parent, depth
