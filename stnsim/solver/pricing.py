"""Pricing: find the routes that have a positive reduced cost under the master's duals.

A route's reduced cost is its reward, less the duals of the rows that it draws on. In the paper's
symbols it is b − γ(source) − Σ α(links) − ζ(destination) for a route to another satellite, and
c − γ(source) − Σ α(links) − β(ground link) for one to the ground. Those are positive exactly when
its inequalities (10) and (13) hold. So the best route of a class from each source is a shortest
path within the hop limit, with the duals as lengths. `shortest_paths.py` finds those.

`path_lp.py` defines path classes, sink arcs and closed rows.

Results add one step. A satellite that holds no results has no row for them in the restricted
master, and therefore no dual that says what producing one there is worth. So pricing first values
such a *lazy* commodity at what its own best route would gain. It then gathers routes the other way
round, raw data first, and follows each one with the best routes for the data that it produces.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.model.resources import NONE
from stnsim.solver.objective import Objective
from stnsim.solver.path_lp import SOURCE, PathLp
from stnsim.solver.shortest_paths import HopLimitedPaths

_BEST_RELATIVE_TOLERANCE, _BEST_ABSOLUTE_TOLERANCE = 1e-9, 1e-14
"""A route that gains within these of a source's best route counts as a best route."""


def improving_routes(
    path_lp: PathLp, objective: Objective, duals: Floats, rows_in_use: Mask, tolerance: float
) -> Ints:
    """Routes with a reduced cost above `tolerance`. They include the best one of every source."""
    prices = Prices(path_lp, objective, duals)
    lazy_values = {
        index: prices.revalue(index)
        for index, commodity in enumerate(path_lp.commodities)
        if commodity.lazy
    }
    supplied = path_lp.limits > 0
    produced = np.zeros(len(duals) + 1, bool)  # The last place takes the index NONE.
    found = [path_lp.blank_routes()]
    for commodity in reversed(range(len(path_lp.commodities))):
        rows = path_lp.rows_of(commodity)
        to_beat = duals[rows] + tolerance
        if commodity in lazy_values:
            has_data = supplied[rows] | produced[rows]
            is_new = ~rows_in_use[rows] & ~supplied[rows]
            routes = _lazy_routes(
                prices, commodity, lazy_values[commodity], to_beat, has_data, is_new
            )
        else:
            routes, _ = prices.routes(commodity, np.where(path_lp.closed[rows], np.inf, to_beat))
        found.append(routes)
        produced[path_lp.produced_rows(routes)] = True
    return np.concatenate(found)


class Prices:
    """What one Gbit pays for each link and each sink arc under some duals, less what it earns."""

    def __init__(self, path_lp: PathLp, objective: Objective, duals: Floats) -> None:
        self.path_lp, self.objective = path_lp, objective
        self.rows = duals - objective.rows
        open_rows = np.where(path_lp.closed, np.inf, self.rows)
        self.links = path_lp.link_use.cost(open_rows)
        self.sink_arcs = path_lp.sink_arcs.use.cost(open_rows) - objective.sink_arcs

    def revalue(self, commodity: int, least: Floats | float = 0.0) -> Floats:
        """Set a commodity's dual at each node to what its best route from there gains, or to
        `least` if that is more, and return those duals.

        They are the smallest under which none of its routes has a positive reduced cost.
        """
        path_lp, rows = self.path_lp, self.path_lp.rows_of(commodity)
        earned_at_source = self.objective.rows[rows]
        highest_useful_cost = np.where(
            path_lp.closed[rows], -np.inf, earned_at_source - least
        ).max()
        cost = np.full(path_lp.nodes, np.inf)
        for class_index in path_lp.classes_of[commodity]:
            paths = self._paths(class_index)
            if paths.arc_price.min(initial=np.inf) < highest_useful_cost:
                cost = np.minimum(cost, paths.least_costs())
        duals: Floats = np.maximum(earned_at_source - cost, least)
        self.rows[rows] = duals - earned_at_source
        return duals

    def routes(self, commodity: int, to_beat: Floats) -> tuple[Ints, Floats]:
        """A commodity's routes that gain more than `to_beat` at their source, and their costs."""
        path_lp = self.path_lp
        ceiling = self.objective.rows[path_lp.rows_of(commodity)] - to_beat
        found = [(path_lp.blank_routes(), np.empty(0))]
        for class_index in path_lp.classes_of[commodity]:
            if not path_lp.needs_no_pricing(class_index):
                found.extend(self._paths(class_index).cheaper_than(ceiling))
        routes, costs = zip(*found, strict=True)
        return np.concatenate(routes), np.concatenate(costs)

    def _paths(self, class_index: int) -> HopLimitedPaths:
        path_lp, path_class = self.path_lp, self.path_lp.path_classes[class_index]
        arc_price = self.sink_arcs[path_class.sink_arcs]
        loops_pay = False
        if path_class.local_arcs is not None:
            loops_pay = bool((arc_price < self.sink_arcs[path_class.local_arcs]).any())
        if path_class.produces != NONE:
            produced_value = np.append(self.rows[path_lp.rows_of(path_class.produces)], 0.0)
            arc_price = arc_price - produced_value[path_lp.sink_arcs.onward[path_class.sink_arcs]]
        link_price = self.links * path_lp.commodities[path_class.commodity].size
        return HopLimitedPaths(path_lp, class_index, link_price, arc_price, loops_pay)


def _lazy_routes(
    prices: Prices, commodity: int, value: Floats, to_beat: Floats, has_data: Mask, is_new: Mask
) -> Ints:
    """The improving routes of a lazy commodity, from the nodes that have or may get some of it.

    A row that is new to the master has the dual 0, which nearly every route would beat. So it gets
    only its best route.
    """
    wanted = has_data & (value > to_beat)
    if not wanted.any():
        return prices.path_lp.blank_routes()
    nearly_best = value * (1 - _BEST_RELATIVE_TOLERANCE) - _BEST_ABSOLUTE_TOLERANCE
    to_beat = np.where(is_new, nearly_best, to_beat)
    routes, cost = prices.routes(commodity, np.where(wanted, to_beat, np.inf))
    return np.asarray(routes[~is_new[routes[:, SOURCE]] | _is_cheapest_of_source(routes, cost)])


def _is_cheapest_of_source(routes: Ints, cost: Floats) -> Mask:
    order = np.lexsort((cost, routes[:, SOURCE]))
    cheapest = np.zeros(len(routes), bool)
    cheapest[order] = np.diff(routes[order, SOURCE], prepend=NONE) != 0
    return cheapest
