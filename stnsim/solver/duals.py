"""From an LP's nearly feasible duals to a bound that holds for every plan."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.plan import Certificate, relative_gap
from stnsim.solver.path_lp import Objective, PathLp, reward_by_class
from stnsim.solver.pricing import Prices


def certify(path_lp: PathLp, duals: Floats, objective: float) -> Certificate:
    """In the problem's own units."""
    found = []
    # Charging a rounding error to a source with vast demand spoils the bound; raising every
    # price by a hair first leaves none to charge.
    for stretch in (1.0, 1 + 1e-10):
        feasible = _feasible(path_lp, duals * stretch)
        priced = feasible != 0  # An unlimited row has no price.
        bound = float(feasible[priced] @ path_lp.limits[priced])
        found.append(Certificate(feasible * path_lp.scale, bound))
        if relative_gap(objective, bound) < 1e-10:
            break
    return min(found, key=lambda certificate: certificate.upper_bound)


def _feasible(path_lp: PathLp, duals: Floats) -> Floats:
    """Duals under which nothing pays: each stock's is raised to what its best route gains."""
    duals = priced_out(path_lp, duals)
    prices = Prices(path_lp, Objective.of(path_lp, reward_by_class(path_lp)), duals)
    for index, stock in enumerate(path_lp.commodities):
        rows = path_lp.rows_of(index)
        duals[rows] = prices.settle(index, 0.0 if stock.lazy else duals[rows])
    return duals


def priced_out(path_lp: PathLp, duals: Floats) -> Floats:
    """With closed rows so dear that no route pays over them. That adds nothing to a bound."""
    rates = np.append(path_lp.links.rates, path_lp.sink_arcs.uses.rates)
    least_rate = rates[rates > 0].min(initial=1.0) * min(
        stock.size for stock in path_lp.commodities
    )
    return np.where(path_lp.closed, 2 * reward_by_class(path_lp).max() / least_rate, duals)
