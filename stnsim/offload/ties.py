"""The tie rule, as small doses on the objective, and the proof that they were small enough.

The rule ranks plans by objective, then volume served, then local, then satellite volume. One LP
finds the winner, with the later aims added to the first in small doses. The doses did no harm if
the same basis is optimal with each taken away in turn.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from stnsim.arrays import Floats, sums
from stnsim.offload.master import Master, Solution
from stnsim.offload.pricing import Prices
from stnsim.offload.program import Layer, Program, Worth, serving_ways

ROUNDING = 1e-12
"""Prices closer than this, against a largest worth of 1, are equal."""
UNEVEN_SLACK = np.array([ROUNDING, 4e-7])
"""At uneven rates, the volume served is proved only to within the margin of pricing."""
_DENSE_ROWS = 120


class Dose(NamedTuple):
    """All but `cost_scale` are against a largest worth of 1."""

    second: float
    third: float
    hair: float
    """What a hop costs, and what computing the most urgent data adds. Neither is proved."""
    margin: float
    cost_scale: float
    prove: bool


DOSES = [
    Dose(2e-3, 1e-5, 1e-8, 3e-7, 1e4, prove=True),
    Dose(1e-5, 3e-8, 1e-10, 1e-10, 1e5, prove=True),
    # Weights this close to a tie, or this far apart, are at the end of double precision.
    Dose(1e-8, 1e-10, 0.0, 1e-12, 1e6, prove=False),
    Dose(0.0, 0.0, 0.0, 0.0, 1e8, prove=False),
]


def dosed(program: Program, objective: Floats, dose: Dose) -> tuple[Worth, Floats]:
    """What the LP is given; and by way, the aims to prove, each with the doses before it."""
    second, third, proved = dose.second, dose.third, 3
    if not program.one_for_one:
        # A result of 0.003 makes trades worth only that much, which a dose must not outweigh. The
        # third dose's effects would then lie beyond proof, so it is only a hair.
        least_size = min(stock.size for stock in program.stocks)
        second = min(second, max(least_size / 20, second / 40))
        third, proved = dose.margin / 3, 2
    summed = (aims(program, objective) * [[1.0], [second], [third]]).cumsum(axis=0)
    whole = Worth.of(program, summed[-1] + dose.hair * _urgency(program), dose.hair)
    return whole, summed[:proved]


def aims(program: Program, objective: Floats) -> Floats:
    """The rule's first three aims that say something new, as worths of the ways."""
    local = np.array([way.layer == Layer.LOCAL for way in program.ways])
    satellite = np.array([way.layer == Layer.SATELLITE for way in program.ways])
    served = serving_ways(program)
    if len(set(objective[served].tolist())) == 1:
        return np.array([served, local, satellite], np.float64)
    settles_local = len(set(zip(objective[served].tolist(), local[served], strict=True))) == 2
    return np.array([objective / objective.max(), served, satellite if settles_local else local])


def _urgency(program: Program) -> Floats:
    """For ways that make a result: what it would earn, against the most that any would."""
    earns = {way.stock: way.worth for way in program.ways if way.layer == Layer.RESULT}
    urgency = np.array([earns.get(way.gives, 0.0) for way in program.ways])
    return np.asarray(urgency / (urgency.max() or 1.0))


def prove(
    master: Master, whole: Worth, solution: Solution, aims: list[Worth], least_slack: float = 0.0
) -> Floats | None:
    """The duals of the first aim, if the solution's basis is optimal for every aim."""
    slack = np.full(len(aims), ROUNDING) if master.program.one_for_one else UNEVEN_SLACK
    slack = np.maximum(slack[: len(aims)], least_slack)
    duals = duals_of_basis(master, whole, solution, aims)
    if duals is None or (duals < -slack).any():
        return None
    program, duals = master.program, np.where(duals > ROUNDING / 100, duals, 0.0)
    for aim, column, allowed in zip(aims, duals.T, slack, strict=True):
        if master.boxes:
            earns = master.route_worth(aim)
            profit, full = earns - master.columns.total(column), master.at_bound(solution.gbit)
            if (profit[full] < -allowed).any():
                return None
            column[:] = master.with_bounds(column, earns, solution.gbit)
        prices = Prices(program, aim, column)
        for index, stock in enumerate(program.stocks):
            rows = program.rows_of(index)
            best = prices.settle(index, 0.0 if stock.lazy else column[rows])
            if (best > column[rows] + allowed)[program.limits[rows] > 0].any():
                return None
    return duals[:, 0]


def duals_of_basis(
    master: Master, whole: Worth, solution: Solution, aims: list[Worth]
) -> Floats | None:
    columns = master.columns
    if basic := master.boxes and master.backend.basic(len(master.limits)):
        even, priced = basic
    else:  # `linprog` does not give its basis, but the priced rows and the even routes span it.
        profit = master.route_worth(whole) - columns.total(solution.lp_duals)
        even = (np.abs(profit) < ROUNDING) | ((solution.gbit > 0) & ~master.at_bound(solution.gbit))
        priced = solution.lp_duals > ROUNDING
    duals = np.zeros((len(priced), len(aims)))
    if not priced.any():
        return duals
    routes = master.routes[even]
    worths = np.column_stack([master.program.route_worth(routes, aim) for aim in aims])
    inside = priced[columns.rows] & columns.spread(even)
    places = (priced.cumsum() - 1)[columns.rows[inside]], columns.spread(even.cumsum() - 1)[inside]
    shape, values = (int(priced.sum()), len(routes)), columns.values[inside]
    try:
        if master.boxes or shape[0] > _DENSE_ROWS:
            matrix = csc_array((values, places), shape)
            solve = splu(matrix.T.tocsc() if basic else matrix @ matrix.T).solve
        else:  # SciPy's sparse arrays take longer to make than a small system takes to solve.
            matrix = sums(places[0] * shape[1] + places[1], values, math.prod(shape)).reshape(shape)
            solve = partial(np.linalg.solve, matrix @ matrix.T)
        transposed, prices = matrix.T, np.zeros((shape[0], len(aims)))
        for _ in range(2):  # The second turn wins back lost digits.
            missing = worths - transposed @ prices
            prices += solve(missing if basic else matrix @ missing)
    except (RuntimeError, np.linalg.LinAlgError):
        return None  # Singular: the doses are too near the tolerance to show the basis.
    if not np.abs(worths - transposed @ prices).max() <= ROUNDING:
        return None
    duals[priced] = prices
    return duals
