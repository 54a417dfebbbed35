"""The tie rule, as lexicographic objectives solved by one perturbed LP.

The rule ranks plans by their objective, then by the volume served, then by local volume, and then
by volume on other satellites. Rather than solve an LP for each of these, the later objectives are
added to the first with small weights. That is right only if the weights were small enough, and
`proven_duals` checks it: the optimal basis must stay optimal as the later objectives are taken away
one by one. If it does not, the caller tries the next of the `PERTURBATIONS`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from stnsim.arrays import Floats, Mask
from stnsim.solver.column_generation import Precision
from stnsim.solver.objective import Objective
from stnsim.solver.path_lp import PathLp, Purpose
from stnsim.solver.pricing import Prices
from stnsim.solver.restricted_master import RestrictedMaster, Solution

# All weights and tolerances here are for an objective whose largest reward is 1.
PRICE_ROUNDING = 1e-12
"""Prices closer than this are equal."""
_ZERO_PRICE = PRICE_ROUNDING / 100
_VOLUME_TOLERANCE = 4e-7
"""Where rates differ from 1, the volume served is proved only to about the tolerance of pricing."""


class Perturbation(NamedTuple):
    second_weight: float
    third_weight: float
    preference: float
    """What a hop costs, and what computing the most urgent data adds. Neither is proved."""
    precision: Precision
    provable: bool


PERTURBATIONS = [
    Perturbation(2e-3, 1e-5, 1e-8, Precision(tolerance=3e-7, cost_scale=1e4), provable=True),
    Perturbation(1e-5, 3e-8, 1e-10, Precision(tolerance=1e-10, cost_scale=1e5), provable=True),
    # Rewards that need these are so close to a tie, or so far apart, that double precision ends.
    Perturbation(1e-8, 1e-10, 0.0, Precision(tolerance=1e-12, cost_scale=1e6), provable=False),
    Perturbation(0.0, 0.0, 0.0, Precision(tolerance=0.0, cost_scale=1e8), provable=False),
]


def objective_scale(path_lp: PathLp, rewards: Floats) -> float:
    """What the objective is divided by, so that its largest reward, or else cost, is 1."""
    return float(rewards.max()) or path_lp.largest_cost


def ranked_objectives(path_lp: PathLp, rewards: Floats) -> Floats:
    """The rule's first three objectives that say something new, each as rewards by path class."""
    served = path_lp.serving
    local = path_lp.having_purpose(Purpose.LOCAL)
    satellite = path_lp.having_purpose(Purpose.SATELLITE)
    if path_lp.largest_cost:
        return np.array([rewards / objective_scale(path_lp, rewards), served, local])
    if len(set(rewards[served].tolist())) == 1:  # The objective is the volume served.
        return np.array([served, local, satellite], np.float64)
    # If local work has one reward and all else has another, the first two fix the local volume.
    local_is_fixed = len(set(zip(rewards[served].tolist(), local[served], strict=True))) == 2
    return np.array([rewards / rewards.max(), served, satellite if local_is_fixed else local])


def perturbed(
    path_lp: PathLp, rewards: Floats, perturbation: Perturbation
) -> tuple[Objective, list[Objective]]:
    """The objective to solve, and those for which its solution must be proved optimal.

    These are the first objective, then that with the second added, and so on.
    """
    second_weight, third_weight = perturbation.second_weight, perturbation.third_weight
    provable_count = 3
    if not path_lp.has_unit_rates:
        # A result of size 0.003 allows trades that gain only that much, and the second weight must
        # not outweigh them. The third is then too small for a proof, and only a preference.
        least_size = min(commodity.size for commodity in path_lp.commodities)
        second_weight = float(np.clip(least_size / 20, second_weight / 40, second_weight))
        third_weight = perturbation.precision.tolerance / 3
        provable_count = 2
    weights = np.array([[1.0], [second_weight], [third_weight]])
    partial_sums = (ranked_objectives(path_lp, rewards) * weights).cumsum(axis=0)
    by_class = partial_sums[-1] + perturbation.preference * _urgency(path_lp)
    to_solve = Objective.of(path_lp, by_class, hop_cost=perturbation.preference)
    to_prove = [Objective.of(path_lp, one) for one in partial_sums[:provable_count]]
    weight = 1 / (objective_scale(path_lp, rewards) or 1.0)
    return to_solve.less_costs(path_lp, weight), [
        one.less_costs(path_lp, weight) for one in to_prove
    ]


def _urgency(path_lp: PathLp) -> Floats:
    """For each path class that produces results, their reward as a share of the largest."""
    classes = path_lp.path_classes
    reward_of = {one.commodity: one.reward for one in classes if one.purpose == Purpose.RESULT}
    urgency = np.array([reward_of.get(one.produces, 0.0) for one in classes])
    return np.asarray(urgency / (urgency.max() or 1.0))


def proven_duals(
    master: RestrictedMaster,
    solved: Objective,
    solution: Solution,
    objectives: list[Objective],
    least_tolerance: float = 0.0,
) -> Floats | None:
    """The duals for the first objective, if the solution's basis is optimal for all of them."""
    tolerances = np.full(len(objectives), PRICE_ROUNDING)
    if not master.path_lp.has_unit_rates:
        tolerances[1:] = _VOLUME_TOLERANCE
    tolerances = np.maximum(tolerances, least_tolerance)
    marginals = basis_marginals(master, solved, solution, objectives)
    if marginals is None or (marginals < -tolerances).any():
        return None
    marginals = np.where(marginals > _ZERO_PRICE, marginals, 0.0)
    at_bound, all_duals = master.at_bound(solution.gbit), []
    for objective, own, tolerance in zip(objectives, marginals.T, tolerances, strict=True):
        if at_bound.any() and (master.reduced_costs(objective, own)[at_bound] < -tolerance).any():
            return None
        all_duals.append(master.duals_from(own, objective, solution.gbit))
        if _some_route_improves(master.path_lp, objective, all_duals[-1], tolerance):
            return None
    return all_duals[0]


def _some_route_improves(
    path_lp: PathLp, objective: Objective, duals: Floats, tolerance: float
) -> bool:
    prices = Prices(path_lp, objective, duals)
    for index, commodity in enumerate(path_lp.commodities):
        rows = path_lp.rows_of(index)
        best_gain = prices.revalue(index, least=0.0 if commodity.lazy else duals[rows])
        has_data = path_lp.limits[rows] > 0
        if (best_gain > duals[rows] + tolerance)[has_data].any():
            return True
    return False


def basis_marginals(
    master: RestrictedMaster, solved: Objective, solution: Solution, objectives: list[Objective]
) -> Floats | None:
    """The marginals that the solution's basis has under other objectives, by row and objective.

    They solve Bᵀy = c, where B holds the basic columns at the tight rows. The result is None if
    the basis cannot be recovered.
    """
    basis = master.backend.basic(len(master.limits)) if master.implied_bounds else None
    basic, tight = basis or _apparent_basis(master, solved, solution)
    marginals = np.zeros((len(tight), len(objectives)))
    if not tight.any():
        return marginals
    routes, columns = master.routes[basic], master.columns
    coefficients = np.column_stack([one.of_routes(master.path_lp, routes) for one in objectives])
    inside = tight[columns.rows] & columns.per_entry(basic)
    row = (tight.cumsum() - 1)[columns.rows[inside]]
    column = columns.per_entry(basic.cumsum() - 1)[inside]
    matrix = csc_array((columns.values[inside], (row, column)), (int(tight.sum()), len(routes)))
    transposed = matrix.T
    try:
        # An apparent basis may have more columns than rows, so it takes the normal equations.
        factors = splu(transposed.tocsc() if basis else matrix @ transposed)
    except RuntimeError:  # Singular: the perturbation was too near HiGHS's tolerance to show.
        return None
    prices = np.zeros((matrix.shape[0], len(objectives)))
    for _ in range(2):  # The second turn is iterative refinement, which wins back lost digits.
        residual = coefficients - transposed @ prices
        prices += factors.solve(residual if basis else matrix @ residual)
    if not np.abs(coefficients - transposed @ prices).max() <= PRICE_ROUNDING:
        return None
    marginals[tight] = prices
    return marginals


def _apparent_basis(
    master: RestrictedMaster, solved: Objective, solution: Solution
) -> tuple[Mask, Mask]:
    """The routes that break even and the rows with a price, which span a basis that is not
    known."""
    breaks_even = np.abs(master.reduced_costs(solved, solution.marginals)) < PRICE_ROUNDING
    between_bounds = (solution.gbit > 0) & ~master.at_bound(solution.gbit)
    return breaks_even | between_bounds, solution.marginals > PRICE_ROUNDING
