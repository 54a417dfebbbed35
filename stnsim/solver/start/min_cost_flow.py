"""The most gainful flow through a network, in whole numbers, by the primal-dual method.

SciPy's Dijkstra finds the arcs on the cheapest paths, and its Dinic fills them. That takes one
turn for each different gain that a path can have, and those are few.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from stnsim.arrays import Floats, Ints, Mask

SOURCE, SINK = 0, 1
MOST_ROOM = 2**30
"""SciPy counts in 32 bits."""


def best_flow(
    tail: Ints, head: Ints, room: Ints, gain: Floats, most_turns: int, first: Ints | None = None
) -> tuple[Ints, Floats] | None:
    """Each arc's flow, and each node's potential. An arc is full if its gain exceeds the drop in
    potential along it, and empty if it falls short; that proves the flow the best.

    Gains are whole numbers, and no path has more than one. `first` is a flow to start from, all of
    it on paths with the largest gain. None if two arcs join the same nodes, or the turns run out.
    """
    nodes, kept = int(max(tail.max(), head.max())) + 1, np.flatnonzero(room)
    # Under these potentials, no arc that has room left has a negative reduced cost.
    potential = np.where(_reached(tail[kept], head[kept], head[gain > 0], nodes), -gain.max(), 0.0)
    # Each arc is there twice: going back along it takes flow off.
    start, end = np.concatenate([tail[kept], head[kept]]), np.concatenate([head[kept], tail[kept]])
    order = np.argsort(start * nodes + end)
    start, end = start[order], end[order]
    if ((start[1:] == start[:-1]) & (end[1:] == end[:-1])).any():
        return None
    cost = np.concatenate([-gain[kept], gain[kept]])[order]
    taken = np.zeros_like(kept) if first is None else first[kept]
    left = np.concatenate([room[kept] - taken, taken]).astype(np.int32)[order]
    firsts, end_32 = start.searchsorted(np.arange(nodes + 1)), end.astype(np.int32)

    reduced = cost + potential[start] - potential[end]
    lengths = csr_array((reduced, end_32, firsts.astype(np.int32)), (nodes, nodes))
    for _ in range(most_turns):
        lengths.data = np.where(left, reduced, np.inf)
        distance = dijkstra(lengths, indices=SOURCE)
        potential += np.minimum(distance, min(distance[SINK], -potential[SINK]))
        if potential[SINK] == 0:  # No path gains any more.
            flow, back = np.zeros(len(room), np.int64), order >= len(kept)
            flow[kept[order[back] - len(kept)]] = left[back]
            return flow, potential
        reduced, near = cost + potential[start] - potential[end], distance <= distance[SINK]
        even = np.flatnonzero((reduced == 0) & near[start] & near[end])
        rooms = left[even], end_32[even], even.searchsorted(firsts).astype(np.int32)
        # With both directions of every arc given, the answer has the same layout.
        left[even] -= maximum_flow(csr_array(rooms, (nodes, nodes)), SOURCE, SINK).flow.data
    return None


def _reached(tail: Ints, head: Ints, origins: Ints, nodes: int) -> Mask:
    """The nodes that arcs lead to from these, with the sink."""
    found = np.zeros(nodes, bool)
    found[origins] = found[SINK] = True
    while len(further := head[found[tail] & ~found[head]]):
        found[further] = True
    return found
