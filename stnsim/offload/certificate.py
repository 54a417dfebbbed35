"""From an LP's nearly feasible duals to a bound that holds for every plan."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.offload.plan import Certificate, relative_gap
from stnsim.offload.pricing import Prices
from stnsim.offload.program import Program, Worth, objective_by_way


def certify(program: Program, duals: Floats, objective: float) -> Certificate:
    """In the problem's own units."""
    found = []
    # Charging a rounding error to a source with vast demand spoils the bound; raising every
    # price by a hair first leaves none to charge.
    for stretch in (1.0, 1 + 1e-10):
        feasible = _feasible(program, duals * stretch)
        priced = feasible != 0  # An unlimited row has no price.
        bound = float(feasible[priced] @ program.limits[priced])
        found.append(Certificate(feasible * program.scale, bound))
        if relative_gap(objective, bound) < 1e-10:
            break
    return min(found, key=lambda certificate: certificate.upper_bound)


def _feasible(program: Program, duals: Floats) -> Floats:
    """Duals under which nothing pays: each stock's is raised to what its best route gains."""
    duals = priced_out(program, duals)
    prices = Prices(program, Worth.of(program, objective_by_way(program)), duals)
    for index, stock in enumerate(program.stocks):
        rows = program.rows_of(index)
        duals[rows] = prices.settle(index, 0.0 if stock.lazy else duals[rows])
    return duals


def priced_out(program: Program, duals: Floats) -> Floats:
    """With closed rows so dear that no route pays over them. That adds nothing to a bound."""
    rates = np.append(program.links.rates, program.exits.uses.rates)
    least_rate = rates[rates > 0].min(initial=1.0) * min(stock.size for stock in program.stocks)
    return np.where(program.closed, 2 * objective_by_way(program).max() / least_rate, duals)
