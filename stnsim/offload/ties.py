"""The tie rule, as small doses on the objective, and the proof that they were small enough.

The rule ranks plans by objective, then volume served, then local, then satellite volume. One LP
finds the winner, with the later aims added to the first in small doses. The doses did no harm if
the same basis is optimal with each taken away in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from stnsim.arrays import Floats
from stnsim.offload.master import Master, Solution
from stnsim.offload.pricing import Prices
from stnsim.offload.program import Layer, Program, Worth, serving_ways

ROUNDING = 1e-12
"""Prices closer than this, against a largest worth of 1, are equal."""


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


def dosed(program: Program, objective: Floats, dose: Dose) -> tuple[Worth, list[Worth]]:
    """What the LP is given; and the aims to prove, each with the doses of those before it."""
    # A trade at a rate such as 0.003 puts a dose's effects far below the dose, where those of the
    # third could not be proved, and would disturb the second. So there it is only a hair.
    third, proved = (dose.third, 3) if program.one_for_one else (10 * dose.hair, 2)
    aims = np.cumsum(_aims(program, objective) * [[1.0], [dose.second], [third]], axis=0)
    whole = Worth.of(program, aims[-1] + dose.hair * _urgency(program), dose.hair)
    return whole, [Worth.of(program, aim) for aim in aims[:proved]]


def _aims(program: Program, objective: Floats) -> Floats:
    """The rule's first three aims that say something new, as worths of the ways."""
    layer, served = np.array([way.layer for way in program.ways]), serving_ways(program)
    local, satellite = layer == Layer.LOCAL, layer == Layer.SATELLITE
    if len(set(objective[served].tolist())) == 1:
        return np.array([served, local, satellite], np.float64)
    settles_local = len(set(zip(objective[served].tolist(), local[served], strict=True))) == 2
    return np.array([objective / objective.max(), served, satellite if settles_local else local])


def _urgency(program: Program) -> Floats:
    """For ways that make a result: what it would earn, against the most that any would."""
    earns = {way.stock: way.worth for way in program.ways if way.layer == Layer.RESULT}
    urgency = np.array([earns.get(way.gives, 0.0) for way in program.ways])
    return np.asarray(urgency / (urgency.max() or 1.0))


def prove(master: Master, whole: Worth, solution: Solution, aims: list[Worth]) -> Floats | None:
    """The duals of the first aim, if the solution's basis is optimal for every aim."""
    duals = _duals_of_basis(master, whole, solution, aims)
    if duals is None:
        return None
    program = master.program
    for aim, column in zip(aims, duals.T, strict=True):
        if master.boxes:
            earns = master.route_worth(aim)
            profit, full = earns - master.columns.total(column), master.at_bound(solution.gbit)
            if (profit[full] < -ROUNDING).any():
                return None
            column[:] = master.with_bounds(column, earns, solution.gbit)
        prices = Prices(program, aim, column)
        for index, stock in enumerate(program.stocks):
            rows = program.rows_of(index)
            best = prices.settle(index, 0.0 if stock.lazy else column[rows])
            if (best > column[rows] + ROUNDING)[program.limits[rows] > 0].any():
                return None
    return duals[:, 0]


def _duals_of_basis(
    master: Master, whole: Worth, solution: Solution, aims: list[Worth]
) -> Floats | None:
    """`linprog` does not give its basis, but the priced rows and the even routes span it."""
    columns = master.columns
    profit = master.route_worth(whole) - columns.total(solution.lp_duals)
    even = (np.abs(profit) < ROUNDING) | ((solution.gbit > 0) & ~master.at_bound(solution.gbit))
    priced = solution.lp_duals > ROUNDING
    duals = np.zeros((len(priced), len(aims)))
    if not priced.any():
        return duals
    worths = np.column_stack([master.route_worth(aim)[even] for aim in aims])
    inside = priced[columns.rows] & (columns.spread(even) > 0)
    starts = np.append(0, np.cumsum(inside)[columns.starts[1:][even] - 1])
    entries = columns.values[inside], (np.cumsum(priced) - 1)[columns.rows[inside]], starts
    matrix = csc_array(entries, (priced.sum(), len(worths)))
    transposed = matrix.T
    try:
        normal = splu(matrix @ transposed)
    except RuntimeError:  # Singular: the doses are too near the tolerance to show the basis.
        return None
    prices = normal.solve(matrix @ worths)
    prices += normal.solve(matrix @ (worths - transposed @ prices))  # Wins back lost digits.
    if prices.min() < -ROUNDING or np.abs(worths - transposed @ prices).max() > ROUNDING:
        return None
    duals[priced] = np.where(prices > ROUNDING / 100, prices, 0.0)
    return duals
