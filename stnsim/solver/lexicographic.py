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
from stnsim.solver.path_lp import Layer, Objective, PathLp, serving_classes
from stnsim.solver.pricing import Prices
from stnsim.solver.restricted_master import RestrictedMaster, Solution

ROUNDING = 1e-12
"""Prices closer than this, against a largest worth of 1, are equal."""
UNEVEN_SLACK = np.array([ROUNDING, 4e-7])
"""At uneven rates, the volume served is proved only to within the margin of pricing."""
_DENSE_ROWS = 120


class Perturbation(NamedTuple):
    """All but `cost_scale` are against a largest worth of 1."""

    second: float
    third: float
    hair: float
    """What a hop costs, and what computing the most urgent data adds. Neither is proved."""
    margin: float
    cost_scale: float
    prove: bool


PERTURBATIONS = [
    Perturbation(2e-3, 1e-5, 1e-8, 3e-7, 1e4, prove=True),
    Perturbation(1e-5, 3e-8, 1e-10, 1e-10, 1e5, prove=True),
    # Weights this close to a tie, or this far apart, are at the end of double precision.
    Perturbation(1e-8, 1e-10, 0.0, 1e-12, 1e6, prove=False),
    Perturbation(0.0, 0.0, 0.0, 0.0, 1e8, prove=False),
]


def perturbed(
    path_lp: PathLp, objective: Floats, perturbation: Perturbation
) -> tuple[Objective, Floats]:
    """What the LP is given; and by way, the aims to prove, each with the doses before it."""
    second, third, proved = perturbation.second, perturbation.third, 3
    if not path_lp.one_for_one:
        # A result of 0.003 makes trades worth only that much, which a dose must not outweigh. The
        # third dose's effects would then lie beyond proof, so it is only a hair.
        least_size = min(stock.size for stock in path_lp.commodities)
        second = min(second, max(least_size / 20, second / 40))
        third, proved = perturbation.margin / 3, 2
    summed = (aims(path_lp, objective) * [[1.0], [second], [third]]).cumsum(axis=0)
    whole = Objective.of(
        path_lp, summed[-1] + perturbation.hair * _urgency(path_lp), perturbation.hair
    )
    return whole, summed[:proved]


def aims(path_lp: PathLp, objective: Floats) -> Floats:
    """The rule's first three aims that say something new, as worths of the ways."""
    local = np.array([path_class.layer == Layer.LOCAL for path_class in path_lp.path_classes])
    satellite = np.array(
        [path_class.layer == Layer.SATELLITE for path_class in path_lp.path_classes]
    )
    served = serving_classes(path_lp)
    if len(set(objective[served].tolist())) == 1:
        return np.array([served, local, satellite], np.float64)
    settles_local = len(set(zip(objective[served].tolist(), local[served], strict=True))) == 2
    return np.array([objective / objective.max(), served, satellite if settles_local else local])


def _urgency(path_lp: PathLp) -> Floats:
    """For ways that make a result: what it would earn, against the most that any would."""
    earns = {
        path_class.stock: path_class.worth
        for path_class in path_lp.path_classes
        if path_class.layer == Layer.RESULT
    }
    urgency = np.array([earns.get(path_class.produces, 0.0) for path_class in path_lp.path_classes])
    return np.asarray(urgency / (urgency.max() or 1.0))


def prove(
    master: RestrictedMaster,
    whole: Objective,
    solution: Solution,
    aims: list[Objective],
    least_slack: float = 0.0,
) -> Floats | None:
    """The duals of the first aim, if the solution's basis is optimal for every aim."""
    slack = np.full(len(aims), ROUNDING) if master.path_lp.one_for_one else UNEVEN_SLACK
    slack = np.maximum(slack[: len(aims)], least_slack)
    duals = duals_of_basis(master, whole, solution, aims)
    if duals is None or (duals < -slack).any():
        return None
    path_lp, duals = master.path_lp, np.where(duals > ROUNDING / 100, duals, 0.0)
    for aim, column, allowed in zip(aims, duals.T, slack, strict=True):
        if master.implied_bounds:
            earns = master.route_worth(aim)
            profit, full = earns - master.columns.total(column), master.at_bound(solution.gbit)
            if (profit[full] < -allowed).any():
                return None
            column[:] = master.with_bounds(column, earns, solution.gbit)
        prices = Prices(path_lp, aim, column)
        for index, stock in enumerate(path_lp.commodities):
            rows = path_lp.rows_of(index)
            best = prices.settle(index, 0.0 if stock.lazy else column[rows])
            if (best > column[rows] + allowed)[path_lp.limits[rows] > 0].any():
                return None
    return duals[:, 0]


def duals_of_basis(
    master: RestrictedMaster, whole: Objective, solution: Solution, aims: list[Objective]
) -> Floats | None:
    columns = master.columns
    if basic := master.implied_bounds and master.backend.basic(len(master.limits)):
        even, priced = basic
    else:  # `linprog` does not give its basis, but the priced rows and the even routes span it.
        profit = master.route_worth(whole) - columns.total(solution.lp_duals)
        even = (np.abs(profit) < ROUNDING) | ((solution.gbit > 0) & ~master.at_bound(solution.gbit))
        priced = solution.lp_duals > ROUNDING
    duals = np.zeros((len(priced), len(aims)))
    if not priced.any():
        return duals
    routes = master.routes[even]
    worths = np.column_stack([master.path_lp.route_worth(routes, aim) for aim in aims])
    inside = priced[columns.rows] & columns.spread(even)
    places = (priced.cumsum() - 1)[columns.rows[inside]], columns.spread(even.cumsum() - 1)[inside]
    shape, values = (int(priced.sum()), len(routes)), columns.values[inside]
    try:
        if master.implied_bounds or shape[0] > _DENSE_ROWS:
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
