"""Share out terminals and antennas by greedy matching.

Pairs are offered in order of preference, and each is taken if both its ends still have room.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask

METRE_DECIMALS = 3
"""Kilometres are ranked to the metre, so that rounding cannot choose among a shell's equals."""


def take(pairs: Ints, free: Floats) -> Ints:
    """The pairs that `first_come` takes. Their places are subtracted from `free`."""
    taken = pairs[:, first_come(pairs, free)]
    free -= np.bincount(taken.ravel(), minlength=len(free))
    return taken


def first_come(pairs: Ints, places: Floats) -> Mask:
    """Mark the pairs that are taken, in order, while both ends have one of their `places` free.

    In each round, every pair that is among the first few left at both its ends is taken at once;
    that gives what taking them one by one would.
    """
    # Each pair is listed twice, once for each end. A node's pairs then lie together, in order.
    ends = pairs.T.ravel()
    order = np.argsort(ends, kind="stable")
    node, pair = ends[order], order // 2
    free, taken = places.copy(), np.zeros(pairs.shape[1], bool)
    while True:
        possible = ~taken & (free[pairs] > 0).all(axis=0)
        waiting = possible[pair]
        node, pair = node[waiting], pair[waiting]
        if not len(pair):
            return taken
        position = np.arange(len(node))
        is_nodes_first = np.diff(node, prepend=-1) != 0
        rank_at_node = position - np.maximum.accumulate(position * is_nodes_first)
        ends_with_room = np.bincount(pair[rank_at_node < free[node]], minlength=len(taken))
        chosen = ends_with_room == 2
        taken |= chosen
        free -= np.bincount(pairs[:, chosen].ravel(), minlength=len(free))
