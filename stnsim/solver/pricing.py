"""Find the routes worth adding to the master, stock by stock.

Most rows of a lazy stock are not in the LP and have no dual. So their worth is worked out from
the prices of the resources, results first. Then routes are gathered the other way round, raw data
first, following each paying route with the best ones out of the stock that it feeds.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.solver.path_lp import NONE, SOURCE, Objective, PathLp
from stnsim.solver.shortest_paths import HopLimitedPaths


class Prices:
    """What each link and exit costs under some duals, less what it earns."""

    def __init__(self, path_lp: PathLp, worth: Objective, duals: Floats) -> None:
        self.path_lp, self.worth = path_lp, worth
        self.net = duals - worth.rows
        price = np.where(path_lp.closed, np.inf, self.net)
        self.link = path_lp.links.total(price)
        self.exit = path_lp.sink_arcs.uses.total(price) - worth.sink_arcs

    def settle(self, stock: int, least: Floats | float = 0.0) -> Floats:
        """Price a stock at what its best route would gain, and return that as its duals."""
        rows, cost = self.path_lp.rows_of(stock), np.full(self.path_lp.nodes, np.inf)
        bonus = self.worth.rows[rows]
        ceiling = np.where(self.path_lp.closed[rows], -np.inf, bonus - least).max()
        for path_class in self.path_lp.classes_of[stock]:
            walks, loops_pay = self._walks(path_class)
            if walks.exit_price.min(initial=np.inf) < ceiling:
                cost = np.minimum(cost, walks.cheapest(loops_pay))
        duals: Floats = np.maximum(bonus - cost, least)
        self.net[rows] = duals - bonus
        return duals

    def routes(self, stock: int, duals: Floats) -> tuple[Ints, Floats]:
        """The routes that would pay if the stock had these duals, and their costs."""
        ceiling = self.worth.rows[self.path_lp.rows_of(stock)] - duals
        found = [(self.path_lp.no_routes(), np.empty(0))]
        for path_class in self.path_lp.classes_of[stock]:
            if self.path_lp.always_held(path_class):
                continue
            walks, loops_pay = self._walks(path_class)
            found.extend(walks.below(ceiling, loops_pay))
        routes, costs = zip(*found, strict=True)
        return np.concatenate(routes), np.concatenate(costs)

    def _walks(self, index: int) -> tuple[HopLimitedPaths, bool]:
        path_lp, path_class = self.path_lp, self.path_lp.path_classes[index]
        exit_price, size = (
            self.exit[path_class.sink_arcs],
            path_lp.commodities[path_class.stock].size,
        )
        loops_pay = path_class.stay is not None and bool(
            (exit_price < self.exit[path_class.stay]).any()
        )
        if path_class.produces != NONE:
            gained = np.append(self.net[path_lp.rows_of(path_class.produces)], 0.0)
            exit_price = exit_price - gained[path_lp.sink_arcs.onward[path_class.sink_arcs]]
        link_price = self.link if size == 1 else self.link * size
        return HopLimitedPaths(path_lp, index, link_price, exit_price), loops_pay


def improving_routes(
    path_lp: PathLp, worth: Objective, duals: Floats, in_lp: Mask, margin: float
) -> Ints:
    """Routes worth over `margin` more than the resources they would use."""
    prices = Prices(path_lp, worth, duals)
    value = {
        index: prices.settle(index) for index, one in enumerate(path_lp.commodities) if one.lazy
    }
    supplied, fed = path_lp.limits > 0, np.zeros(len(duals) + 1, bool)
    found = [path_lp.no_routes()]
    for stock in reversed(range(len(path_lp.commodities))):
        rows = path_lp.rows_of(stock)
        asked = duals[rows] + margin
        if stock not in value:
            routes = prices.routes(stock, np.where(path_lp.closed[rows], np.inf, asked))[0]
        elif (wanted := (supplied[rows] | fed[rows]) & (value[stock] > asked)).any():
            # A row new to the LP gets its best route alone, or ties would flood the LP.
            new = ~in_lp[rows] & ~supplied[rows]
            asked = np.where(new, value[stock] * (1 - 1e-9) - 1e-14, asked)
            routes, cost = prices.routes(stock, np.where(wanted, asked, np.inf))
            routes = routes[~new[routes[:, SOURCE]] | _cheapest_of_source(routes, cost)]
        else:
            continue
        found.append(routes)
        if value:
            fed[path_lp.given_rows(routes)] = True
    return np.concatenate(found)


def _cheapest_of_source(routes: Ints, cost: Floats) -> Mask:
    order = np.lexsort((cost, routes[:, SOURCE]))
    cheapest = np.zeros(len(routes), bool)
    cheapest[order] = np.diff(routes[order, SOURCE], prepend=NONE) != 0
    return cheapest
