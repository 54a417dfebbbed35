"""The flow of greatest gain through a network, in whole numbers, by the primal-dual method.

This is a minimum-cost flow whose costs are the negative gains. In each phase, SciPy's Dijkstra
finds the arcs on the cheapest paths of the residual network, and its maximum flow fills them. There
is one phase for each different gain that a path can have, and those are few.

OR-Tools took eleven times as long on these networks, and gives no potentials.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from stnsim.arrays import Floats, Ints, Mask

SOURCE, SINK = 0, 1
MOST_CAPACITY = 2**30
"""SciPy's maximum flow counts in 32 bits."""


class Flow(NamedTuple):
    flow: Ints
    """By arc."""
    potential: Floats
    """By node. An arc is full if its gain exceeds the drop in potential along it, and empty if its
    gain falls short of that. This proves the flow the best."""


def best_flow(
    tail: Ints,
    head: Ints,
    capacity: Ints,
    gain: Floats,
    most_phases: int,
    first_flow: Ints | None = None,
) -> Flow | None:
    """The result is None if two arcs join the same nodes, or if the phases run out.

    Gains are whole numbers, and no path has more than one arc with a gain. `first_flow` is a flow
    to start from, all of it on paths with the largest gain.
    """
    nodes, arcs = int(max(tail.max(), head.max())) + 1, np.flatnonzero(capacity)
    # Under these potentials, no arc with capacity left has a negative reduced cost.
    is_past_gain = _reachable(tail[arcs], head[arcs], head[gain > 0], nodes)
    potential = np.where(is_past_gain, -gain.max(), 0.0)

    # The residual network has each arc twice, as going back along it takes flow off.
    start, end = np.concatenate([tail[arcs], head[arcs]]), np.concatenate([head[arcs], tail[arcs]])
    order = np.argsort(start * nodes + end)
    start, end = start[order], end[order]
    if ((start[1:] == start[:-1]) & (end[1:] == end[:-1])).any():
        return None
    cost = np.concatenate([-gain[arcs], gain[arcs]])[order]
    taken = np.zeros_like(arcs) if first_flow is None else first_flow[arcs]
    residual = np.concatenate([capacity[arcs] - taken, taken]).astype(np.int32)[order]
    row_starts, end_32 = start.searchsorted(np.arange(nodes + 1)), end.astype(np.int32)

    reduced_cost = cost + potential[start] - potential[end]
    lengths = csr_array((reduced_cost, end_32, row_starts.astype(np.int32)), (nodes, nodes))
    for _ in range(most_phases):
        lengths.data = np.where(residual, reduced_cost, np.inf)
        distance = dijkstra(lengths, indices=SOURCE)
        potential += np.minimum(distance, min(distance[SINK], -potential[SINK]))
        if potential[SINK] == 0:  # No path gains any more.
            flow, is_backward = np.zeros(len(capacity), np.int64), order >= len(arcs)
            flow[arcs[order[is_backward] - len(arcs)]] = residual[is_backward]
            return Flow(flow, potential)
        reduced_cost = cost + potential[start] - potential[end]
        is_near = distance <= distance[SINK]
        admissible = np.flatnonzero((reduced_cost == 0) & is_near[start] & is_near[end])
        starts = admissible.searchsorted(row_starts).astype(np.int32)
        network = csr_array((residual[admissible], end_32[admissible], starts), (nodes, nodes))
        # As both directions of every arc are given, the answer has the same layout.
        residual[admissible] -= maximum_flow(network, SOURCE, SINK).flow.data
    return None


def _reachable(tail: Ints, head: Ints, origins: Ints, nodes: int) -> Mask:
    """The origins, the sink, and all nodes that arcs lead to from those."""
    found = np.zeros(nodes, bool)
    found[origins] = True
    found[SINK] = True
    while len(further := head[found[tail] & ~found[head]]):
        found[further] = True
    return found
