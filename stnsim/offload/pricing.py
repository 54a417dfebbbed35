"""Find the routes worth adding to the master, stock by stock.

Most rows of a lazy stock are not in the LP and have no dual. So their worth is worked out from
the prices of the resources, results first. Then routes are gathered the other way round, raw data
first, following each paying route with the best ones out of the stock that it feeds.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.offload.program import NONE, SOURCE, Program, Worth
from stnsim.offload.walks import Walks


class Prices:
    """What each link and exit costs under some duals, less what it earns."""

    def __init__(self, program: Program, worth: Worth, duals: Floats) -> None:
        self.program, self.worth = program, worth
        self.net = duals - worth.rows
        price = np.where(program.closed, np.inf, self.net)
        self.link = program.links.total(price)
        self.exit = program.exits.uses.total(price) - worth.exits

    def settle(self, stock: int, least: Floats | float = 0.0) -> Floats:
        """Price a stock at what its best route would gain, and return that as its duals."""
        rows, cost = self.program.rows_of(stock), np.full(self.program.nodes, np.inf)
        bonus = self.worth.rows[rows]
        ceiling = np.where(self.program.closed[rows], -np.inf, bonus - least).max()
        for way in self.program.ways_of[stock]:
            walks, loops_pay = self._walks(way)
            if walks.exit_price.min(initial=np.inf) < ceiling:
                cost = np.minimum(cost, walks.cheapest(loops_pay))
        duals: Floats = np.maximum(bonus - cost, least)
        self.net[rows] = duals - bonus
        return duals

    def routes(self, stock: int, duals: Floats) -> tuple[Ints, Floats]:
        """The routes that would pay if the stock had these duals, and their costs."""
        ceiling = self.worth.rows[self.program.rows_of(stock)] - duals
        found = [(self.program.no_routes(), np.empty(0))]
        for way in self.program.ways_of[stock]:
            if self.program.always_held(way):
                continue
            walks, loops_pay = self._walks(way)
            found.extend(walks.below(ceiling, loops_pay))
        routes, costs = zip(*found, strict=True)
        return np.concatenate(routes), np.concatenate(costs)

    def _walks(self, index: int) -> tuple[Walks, bool]:
        program, way = self.program, self.program.ways[index]
        exit_price, size = self.exit[way.exits], program.stocks[way.stock].size
        loops_pay = way.stay is not None and bool((exit_price < self.exit[way.stay]).any())
        if way.gives != NONE:
            gained = np.append(self.net[program.rows_of(way.gives)], 0.0)
            exit_price = exit_price - gained[program.exits.onward[way.exits]]
        link_price = self.link if size == 1 else self.link * size
        return Walks(program, index, link_price, exit_price), loops_pay


def paying_routes(
    program: Program, worth: Worth, duals: Floats, in_lp: Mask, margin: float
) -> Ints:
    """Routes worth over `margin` more than the resources they would use."""
    prices = Prices(program, worth, duals)
    value = {index: prices.settle(index) for index, one in enumerate(program.stocks) if one.lazy}
    supplied, fed = program.limits > 0, np.zeros(len(duals) + 1, bool)
    found = [program.no_routes()]
    for stock in reversed(range(len(program.stocks))):
        rows = program.rows_of(stock)
        asked = duals[rows] + margin
        if stock not in value:
            routes = prices.routes(stock, np.where(program.closed[rows], np.inf, asked))[0]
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
            fed[program.given_rows(routes)] = True
    return np.concatenate(found)


def _cheapest_of_source(routes: Ints, cost: Floats) -> Mask:
    order = np.lexsort((cost, routes[:, SOURCE]))
    cheapest = np.zeros(len(routes), bool)
    cheapest[order] = np.diff(routes[order, SOURCE], prepend=NONE) != 0
    return cheapest
