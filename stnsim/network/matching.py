"""Share out terminals and antennas."""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask


def first_come(pairs: Ints, places: Floats) -> Mask:
    """Take pairs in order while both ends have a place free.

    In each round, every pair that is among the first few left at both its ends is taken at once;
    that gives what taking them one by one would.
    """
    ends = pairs.T.ravel()
    order = np.argsort(ends, kind="stable")
    node, pair = ends[order], order // 2
    free, taken = places.copy(), np.zeros(pairs.shape[1], bool)
    while True:
        waiting = (~taken & (free[pairs] > 0).all(axis=0))[pair]
        node, pair = node[waiting], pair[waiting]
        if not len(pair):
            return taken
        position = np.arange(len(node))
        rank = position - np.maximum.accumulate(position * (np.diff(node, prepend=-1) != 0))
        chosen = np.bincount(pair[rank < free[node]], minlength=len(taken)) == 2
        taken |= chosen
        free -= np.bincount(pairs[:, chosen].ravel(), minlength=len(free))
