"""From a flow on links and exits to the routes that make it up.

An *outlet* is a link or an exit that carries flow. Each node's outlets lie end to end on a line.
Parcels of data move one hop at a time: they are laid on their node's line, and cut where outlets
end. Whole numbers keep that exact.
"""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Ints, Mask, matches, sums
from stnsim.solver.path_lp import CLASS, NONE, SINK_ARC, SOURCE, PathLp


class Paths(NamedTuple):
    routes: Ints
    units: Ints
    """The flow on each. It is 0 on those that are offered in place of a loop."""
    troubled: Mask
    """The nodes on paths that are no routes, as they are too long or go round a loop."""


def split_into_routes(path_lp: PathLp, link_flow: Ints, exit_flow: Ints) -> Paths:
    way_of = np.zeros(len(exit_flow), np.int64)
    for index, one in enumerate(path_lp.path_classes):
        way_of[one.sink_arcs] = index
    fewest, most = np.array([(one.fewest_links, one.most_links) for one in path_lp.path_classes]).T
    lines = _Lines(path_lp, link_flow, exit_flow, fewest[way_of])

    visited = np.flatnonzero(lines.own)[:, None]
    units, routes = lines.own[visited[:, 0]], np.full((len(visited), path_lp.width), NONE)
    routes[:, SOURCE] = visited[:, 0]
    found, troubled = [], np.zeros(path_lp.nodes, bool)
    shorter = _Parcels(routes[:0], visited[:0, 1:])
    for hop in range(path_lp.most_links + 1):
        parcel, link, end, units = lines.lay(visited, units)
        routes, visited, on = routes[parcel], visited[parcel], link != NONE
        routes[:, CLASS], routes[:, SINK_ARC] = (path_class := way_of[end]), end
        in_reach = ~on & ((fewest <= hop) & (hop <= most))[path_class]
        legal = in_reach & _simple(visited)
        ended = _Parcels(routes[legal], visited[legal])
        found.append((ended.routes, units[legal]))
        if (loops := in_reach & ~legal).any():
            offered = _with_ends_swapped(_Parcels(routes[loops], visited[loops]), shorter)
            found.append((offered, np.zeros(len(offered), np.int64)))
        troubled[visited[~(on | legal)]] = True
        shorter, routes, units, link = ended, routes[on], units[on], link[on]
        routes[:, SOURCE + 1 + hop] = link
        visited = np.concatenate([visited[on], path_lp.link_target[link, None]], axis=1)
        if not len(routes):
            break
    troubled[visited] = True
    routes, units = map(np.concatenate, zip(*found, strict=True))
    return Paths(routes, units, troubled)


class _Parcels(NamedTuple):
    routes: Ints
    visited: Ints


def _simple(visited: Ints) -> Mask:
    ranked = np.sort(visited)
    return np.asarray((ranked[:, 1:] != ranked[:, :-1]).all(axis=1))


def _with_ends_swapped(loops: _Parcels, shorter: _Parcels) -> Ints:
    """Routes that can stand in for loops: each stops a hop early, and a route that ended there
    makes that hop in its place."""
    loop, other = matches(loops.visited[:, -2], shorter.visited[:, -1])
    last_link = SOURCE + shorter.visited.shape[1]
    ends = [CLASS, last_link, SINK_ARC]
    stopped, carried_on = loops.routes[loop], shorter.routes[other]
    stopped[:, ends], carried_on[:, ends] = carried_on[:, ends], stopped[:, ends]
    longer = np.column_stack([shorter.visited[other], loops.visited[loop, -1]])
    return np.concatenate([stopped[_simple(loops.visited[loop, :-1])], carried_on[_simple(longer)]])


class _Lines:
    """Outlets that lead furthest come first. As data that has come least far is laid first, the
    near exits are left for what has few hops to spare."""

    def __init__(self, path_lp: PathLp, link_flow: Ints, exit_flow: Ints, fewest: Ints) -> None:
        links, sink_arcs = np.flatnonzero(link_flow), np.flatnonzero(exit_flow)
        self.nodes, target = path_lp.nodes, path_lp.link_target[links]
        node = np.append(path_lp.link_source[links], path_lp.sink_arcs.node[sink_arcs])
        flow = np.append(link_flow[links], exit_flow[sink_arcs])
        leaving = sums(node, flow, self.nodes).astype(np.int64)
        self.own = leaving - sums(target, link_flow[links], self.nodes).astype(np.int64)
        hops_to_go = np.append(
            np.ones(len(links)), -fewest[sink_arcs] / 2
        )  # Own data needs a link.
        whole = np.maximum(leaving, 1)
        for _ in range(path_lp.width):
            mean = sums(node, flow * hops_to_go, self.nodes) / whole
            hops_to_go[: len(links)] = 1 + mean[target]
        order = np.lexsort((-hops_to_go, node))
        outlet, is_link = np.concatenate([links, sink_arcs])[order], order < len(links)
        self.link, self.exit = np.where(is_link, outlet, NONE), np.where(is_link, NONE, outlet)
        self.ends, self.taken = flow[order].cumsum(), leaving.cumsum() - leaving
        self.starts = self.ends - flow[order]
        pairs = np.full(len(order), NONE)
        pairs[is_link] = (node[: len(links)] * self.nodes + target)[order[is_link]]
        self._by_pair = np.argsort(pairs)
        self._pairs = pairs[self._by_pair]

    def _way_back(self, visited: Ints) -> Ints:
        """The outlet that leads to each parcel's last node but one; if none, past the last."""
        pair = visited[:, -1] * self.nodes + visited[:, -2:][:, 0]
        place = np.minimum(self._pairs.searchsorted(pair), len(self._pairs) - 1)
        return np.where(self._pairs[place] == pair, self._by_pair[place], len(self._pairs))

    def lay(self, visited: Ints, units: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """The pieces of these parcels: each one's parcel, its link or exit, and its units."""
        # The earlier its way back lies, the later a parcel is laid, so that few turn back.
        order = np.lexsort((-self._way_back(visited), visited[:, -1]))
        node, units = visited[order, -1], units[order]
        before = units.cumsum() - units
        start = self.taken[node] + before - before[node.searchsorted(node)]
        stop = start + units
        np.maximum.at(self.taken, node, stop)
        first = self.ends.searchsorted(start, "right")
        count = self.ends.searchsorted(stop) - first + 1
        parcel = np.arange(len(node)).repeat(count)
        outlet = np.arange(len(parcel)) + (first - (count.cumsum() - count))[parcel]
        begins = np.maximum(start[parcel], self.starts[outlet])
        units = np.minimum(stop[parcel], self.ends[outlet]) - begins
        return order[parcel], self.link[outlet], self.exit[outlet], units
