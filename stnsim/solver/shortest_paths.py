"""The cheapest routes of one way, by truncated Bellman-Ford backwards from all its exits."""

from collections.abc import Iterator

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.solver.path_lp import CLASS, NONE, SINK_ARC, SOURCE, PathLp


class HopLimitedPaths:
    """Link prices must not be negative. Exit prices may be, and a negative total is a gain."""

    def __init__(
        self, path_lp: PathLp, path_class: int, link_price: Floats, exit_price: Floats
    ) -> None:
        self.path_lp, self.index, self.path_class = (
            path_lp,
            path_class,
            path_lp.path_classes[path_class],
        )
        self.link_price, self.exit_price = link_price, exit_price
        self.exit_node = path_lp.sink_arcs.node[self.path_class.sink_arcs]

    def cheapest(self, loops_pay: bool) -> Floats:
        """By node. A walk round a loop may count, where it is no cheaper than staying."""
        source, target = self.path_lp.link_source, self.path_lp.link_target
        cost = np.full(self.path_lp.nodes, np.inf)
        if self.path_class.fewest_links == 0:
            np.minimum.at(cost, self.exit_node, self.exit_price)
        for sources, onward in self._splits(loops_pay):
            for _ in range(self.path_class.most_links - 1):
                through = self.link_price + onward[target]
                if not (through < onward[source]).any():
                    break
                np.minimum.at(onward, source, through)
            through = self.link_price + onward[target]
            if sources is not None:
                through = np.where(sources[source], through, np.inf)
            np.minimum.at(cost, source, through)
        return cost

    def below(self, ceiling: Floats, loops_pay: bool) -> Iterator[tuple[Ints, Floats]]:
        """Routes and their costs: each direct one, and the cheapest through each first link,
        that costs less than its source's `ceiling`. They include every source's cheapest."""
        if self.exit_price.min(initial=np.inf) >= ceiling.max():  # Not even over free links.
            return
        if self.path_class.fewest_links == 0:
            sink_arcs = np.flatnonzero(self.exit_price < ceiling[self.exit_node])
            if len(sink_arcs):
                yield self.path_lp.direct(self.index, sink_arcs), self.exit_price[sink_arcs]
        source = self.path_lp.link_source
        to_beat, found = ceiling[source], []
        for sources, ends in self._splits(loops_pay):
            through, steps = self._first_links(ends)
            pays = through < to_beat
            first = np.flatnonzero(pays if sources is None else pays & sources[source])
            if len(first):
                routes, simple = self._follow(first, steps, ends)
                first = first[simple]
                to_beat[first] = through[first]
                found.append((routes[simple], through[first], first))
        for routes, cost, first in found:  # Less those that a later split has bettered.
            best = cost == to_beat[first] if loops_pay else slice(None)
            yield routes[best], cost[best]

    def _splits(self, loops_pay: bool) -> Iterator[tuple[Mask | None, Floats]]:
        """Sources, and the price of leaving at each node.

        Where sending data round a loop to its own source would pay, that walk could hide a true
        route. Two different indices differ in some bit, so splitting on each bit is exact.
        """
        if self.path_class.most_links < 1 or not len(self.link_price):
            return
        ends = np.full(self.path_lp.nodes, np.inf)
        np.minimum.at(ends, self.exit_node, self.exit_price)
        if not loops_pay:
            yield None, ends
            return
        index = np.arange(self.path_lp.nodes)
        for bit in range((self.path_lp.nodes - 1).bit_length()):
            for sources in ((index >> bit) & 1 == 0, (index >> bit) & 1 == 1):
                yield sources, np.where(sources, np.inf, ends)

    def _first_links(self, ends: Floats) -> tuple[Floats, list[Ints]]:
        """The cost of the best walk that starts with each link, and the links it goes on by."""
        source, target = self.path_lp.link_source, self.path_lp.link_target
        onward, steps = ends, [np.full(len(ends), NONE)]
        through = self.link_price + onward[target]
        for _ in range(self.path_class.most_links - 1):
            # Strictly cheaper only: so among equal walks the shortest stays, and none loops.
            better = np.flatnonzero(through < onward[source])
            if not len(better):
                break
            onward = onward.copy()
            np.minimum.at(onward, source[better], through[better])
            best = better[through[better] == onward[source[better]]]
            steps.append(steps[-1].copy())
            steps[-1][source[best]] = best
            through = self.link_price + onward[target]
        return through, steps[:0:-1]

    def _follow(self, first: Ints, steps: list[Ints], ends: Floats) -> tuple[Ints, Mask]:
        path_lp = self.path_lp
        source, here = path_lp.link_source[first], path_lp.link_target[first]
        routes = np.full((len(first), path_lp.width), NONE)
        routes[:, CLASS], routes[:, SOURCE], routes[:, 2] = self.index, source, first
        simple = np.ones(len(first), bool)
        for place, step in enumerate(steps, start=3):
            link = routes[:, place] = step[here]
            here = np.where(link != NONE, path_lp.link_target[link], here)
            simple &= here != source
        cheapest = np.flatnonzero(self.exit_price == ends[self.exit_node])
        exit_at = np.full(path_lp.nodes, NONE)
        exit_at[self.exit_node[cheapest]] = self.path_class.sink_arcs.start + cheapest
        routes[:, SINK_ARC] = exit_at[here]
        return routes, simple
