"""The most gainful flow through a network, in whole numbers, by the primal-dual method.

SciPy's Dijkstra finds the arcs on the cheapest paths, and its Dinic fills them. That takes one
turn for each different gain that a path can have, and those are few.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from stnsim.arrays import Array, Floats, Ints

SOURCE, SINK = 0, 1
MOST_ROOM = 2**30
"""SciPy counts in 32 bits."""


def best_flow(
    tail: Ints, head: Ints, room: Ints, gain: Floats, most_turns: int
) -> tuple[Ints, Floats] | None:
    """Each arc's flow, and each node's potential. An arc is full if its gain exceeds the drop in
    potential along it, and empty if it falls short; that proves the flow the best.

    Gains are whole numbers, and no path has more than one. None if two arcs join the same nodes,
    or if the turns run out.
    """
    nodes, kept = int(max(tail.max(), head.max())) + 1, np.flatnonzero(room)
    # Each arc is there twice: going back along it takes flow off.
    start, end = np.append(tail[kept], head[kept]), np.append(head[kept], tail[kept])
    order = np.argsort(start * nodes + end)
    start, end = start[order], end[order]
    if ((start[1:] == start[:-1]) & (end[1:] == end[:-1])).any():
        return None
    cost = np.append(-gain[kept], gain[kept])[order]
    left = np.append(room[kept], np.zeros(len(kept))).astype(np.int32)[order]

    def graph(chosen: Ints, values: Array) -> csr_array:
        firsts = np.append(0, np.bincount(start[chosen], minlength=nodes).cumsum())
        entries = values[chosen], end[chosen].astype(np.int32), firsts.astype(np.int32)
        return csr_array(entries, (nodes, nodes))

    # Under these potentials, no arc that has room left has a negative reduced cost.
    gaining = np.unique(np.append(head[gain > 0], SINK))
    beyond = dijkstra(graph(np.flatnonzero(left), abs(cost)), indices=gaining, min_only=True)
    potential = np.where(beyond < np.inf, -gain.max(), 0.0)
    reduced = cost + potential[start] - potential[end]
    for _ in range(most_turns):
        distance = dijkstra(graph(np.flatnonzero(left), reduced), indices=SOURCE)
        potential += np.minimum(distance, min(distance[SINK], -potential[SINK]))
        if potential[SINK] == 0:  # No path gains any more.
            flow, back = np.zeros(len(room), np.int64), order >= len(kept)
            flow[kept[order[back] - len(kept)]] = left[back]
            return flow, potential
        reduced, near = cost + potential[start] - potential[end], distance <= distance[SINK]
        even = np.flatnonzero((reduced == 0) & near[start] & near[end])
        # With both directions of every arc given, the answer has the same layout.
        left[even] -= maximum_flow(graph(even, left), SOURCE, SINK).flow.data
    return None
