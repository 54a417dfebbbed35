"""The Benders master is a mixed-integer program that maximises the least of the cuts.

It has a binary variable for each candidate and one more for the bound. A no-good cut excludes each
choice that has been run, so its optimum bounds all the untried choices.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from stnsim.upgrades.candidates import Allowance, Choice
from stnsim.upgrades.cuts import Cut

_NODE_LIMIT = 500
"""Branch and bound stops at a count of nodes, which unlike a time is the same on any machine."""
_RELATIVE_GAP = 1e-7
"""The master is solved to the precision at which the search takes objectives as equal."""
_INFEASIBLE = 2


def best_untried(
    cuts: Sequence[Cut], tried: Collection[Choice], allowance: Allowance, cap: float
) -> tuple[Choice | None, float]:
    """Return the untried choice that the cuts favour, and a bound on every untried choice.

    `cap` is a known bound on every choice. The choice is None if none is left or none was found.
    """
    size, unit = len(allowance.costs), cap or 1.0
    # No profit need lift a cut above the cap. That tightens the relaxation and keeps it in scale.
    constants = np.array([cut.constant for cut in cuts]) / unit
    profits = np.array([cut.profits for cut in cuts]) / unit
    profits = np.minimum(profits, (1 - constants).clip(0)[:, None])
    costs = np.append(allowance.costs / (allowance.most or 1.0), 0)
    constraints = [
        LinearConstraint(np.column_stack([-profits, np.ones(len(cuts))]), ub=constants),
        LinearConstraint(costs, 0 if allowance.is_budget else 1, float(allowance.most > 0)),
    ]
    for choice in tried:
        agrees = np.where(np.isin(np.arange(size), choice), 1.0, -1.0)
        constraints.append(LinearConstraint(np.append(agrees, 0), ub=len(choice) - 1))
    is_bound = np.arange(size + 1) == size
    found = milp(
        -1.0 * is_bound,
        constraints=constraints,
        integrality=~is_bound,
        bounds=Bounds(0, 1),
        options={"node_limit": _NODE_LIMIT, "mip_rel_gap": _RELATIVE_GAP},
    )
    if found.status == _INFEASIBLE:
        return None, -math.inf
    if found.x is None:
        return None, cap
    choice = tuple(np.flatnonzero(found.x[:-1] > 0.5).tolist())
    return choice, min(cap, -found.mip_dual_bound * unit)
