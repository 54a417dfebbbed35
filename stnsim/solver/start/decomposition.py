"""Flow decomposition: split a flow on links and sink arcs into the routes that make it up.

All paths are grown together, one hop at a time. Picture the flow on each node's outgoing arcs laid
end to end as intervals on a line. The paths that have reached the node are laid along the same
line, and are cut wherever an interval ends. Each piece goes on by the arc under it. Whole numbers
keep this exact.
"""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Ints, Mask, sums
from stnsim.model.resources import NONE
from stnsim.solver.path_lp import CLASS, FIRST_LINK, SINK_ARC, SOURCE, PathLp


class Decomposition(NamedTuple):
    routes: Ints
    units: Ints
    """The flow on each route."""
    stranded: Mask
    """The nodes on paths that are no routes, because they are too long or go round a loop."""


def decompose(path_lp: PathLp, link_flow: Ints, arc_flow: Ints) -> Decomposition:
    """`arc_flow` is the flow on each sink arc."""
    class_of_arc = np.zeros(len(arc_flow), np.int64)
    for index, path_class in enumerate(path_lp.path_classes):
        class_of_arc[path_class.sink_arcs] = index
    fewest_links = np.array([one.fewest_links for one in path_lp.path_classes])
    most_links = np.array([one.most_links for one in path_lp.path_classes])
    outgoing = _OutgoingArcs(path_lp, link_flow, arc_flow, fewest_links[class_of_arc])

    sources = np.flatnonzero(outgoing.supply)
    units, visited = outgoing.supply[sources], sources[:, None]
    routes = path_lp.blank_routes(len(sources))
    routes[:, SOURCE] = sources
    found_routes, found_units = [], []
    stranded = np.zeros(path_lp.nodes, bool)
    for hops in range(path_lp.most_links + 1):
        path, link, sink_arc, units = outgoing.split(visited, units)
        routes, visited, goes_on = routes[path], visited[path], link != NONE
        routes[:, CLASS] = class_of_arc[sink_arc]
        routes[:, SINK_ARC] = sink_arc
        allows_hops = (fewest_links <= hops) & (hops <= most_links)
        is_route = ~goes_on & allows_hops[routes[:, CLASS]] & _is_simple(visited)
        found_routes.append(routes[is_route])
        found_units.append(units[is_route])
        stranded[visited[~goes_on & ~is_route]] = True

        routes, units, link = routes[goes_on], units[goes_on], link[goes_on]
        routes[:, FIRST_LINK + hops] = link
        visited = np.column_stack([visited[goes_on], path_lp.link_target[link]])
        if not len(routes):
            break
    stranded[visited] = True
    return Decomposition(np.concatenate(found_routes), np.concatenate(found_units), stranded)


def _is_simple(visited: Ints) -> Mask:
    """Which paths visit no node twice."""
    ranked = np.sort(visited)
    return np.asarray((ranked[:, 1:] != ranked[:, :-1]).all(axis=1))


class _OutgoingArcs:
    """The links and sink arcs that carry flow, as intervals on one line, node by node.

    At each node, the arcs that lead furthest come first. The paths that have come least far are
    laid first, so the nearest sink arcs are left for those with few hops to spare.
    """

    def __init__(
        self, path_lp: PathLp, link_flow: Ints, arc_flow: Ints, fewest_links: Ints
    ) -> None:
        links, sink_arcs = np.flatnonzero(link_flow), np.flatnonzero(arc_flow)
        self._nodes, target = path_lp.nodes, path_lp.link_target[links]
        node = np.append(path_lp.link_source[links], path_lp.sink_arcs.node[sink_arcs])
        flow = np.append(link_flow[links], arc_flow[sink_arcs])
        leaving = sums(node, flow, self._nodes).astype(np.int64)
        self.supply = leaving - sums(target, link_flow[links], self._nodes).astype(np.int64)
        """The flow that starts at each node."""

        # A sink arc that a node's own data may not take goes last, as that data is laid first.
        hops_to_go = np.append(np.ones(len(links)), -fewest_links[sink_arcs] / 2)
        for _ in range(path_lp.most_links + 3):
            mean_hops = sums(node, flow * hops_to_go, self._nodes) / np.maximum(leaving, 1)
            hops_to_go[: len(links)] = 1 + mean_hops[target]
        order = np.lexsort((-hops_to_go, node))
        index, is_link = np.concatenate([links, sink_arcs])[order], order < len(links)
        self._link = np.where(is_link, index, NONE)
        self._sink_arc = np.where(is_link, NONE, index)
        self._ends = flow[order].cumsum()
        self._starts = self._ends - flow[order]
        self._laid_up_to = leaving.cumsum() - leaving
        """For each node, the point on the line at which the next path is laid."""

        pairs = np.full(len(order), NONE)
        pairs[is_link] = (node[: len(links)] * self._nodes + target)[order[is_link]]
        self._by_pair = np.argsort(pairs)
        self._sorted_pairs = pairs[self._by_pair]

    def split(self, visited: Ints, units: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Cut paths into pieces. Returns each piece's path, link, sink arc and units."""
        # The earlier a path's way back lies on the line, the later it is laid, so few turn back.
        order = np.lexsort((-self._way_back(visited), visited[:, -1]))
        node, units = visited[order, -1], units[order]
        units_before = units.cumsum() - units
        start = self._laid_up_to[node] + units_before - units_before[node.searchsorted(node)]
        stop = start + units
        np.maximum.at(self._laid_up_to, node, stop)

        first_arc = self._ends.searchsorted(start, "right")
        pieces = self._ends.searchsorted(stop) - first_arc + 1
        path = np.arange(len(node)).repeat(pieces)
        nth_piece = np.arange(len(path)) - (pieces.cumsum() - pieces)[path]
        arc = first_arc[path] + nth_piece
        piece_start = np.maximum(start[path], self._starts[arc])
        piece_stop = np.minimum(stop[path], self._ends[arc])
        return order[path], self._link[arc], self._sink_arc[arc], piece_stop - piece_start

    def _way_back(self, visited: Ints) -> Ints:
        """The place of the link back to each path's previous node, or one past the last if none."""
        previous = visited[:, max(0, visited.shape[1] - 2)]
        pair, count = visited[:, -1] * self._nodes + previous, len(self._sorted_pairs)
        place = np.minimum(self._sorted_pairs.searchsorted(pair), count - 1)
        return np.where(self._sorted_pairs[place] == pair, self._by_pair[place], count)
