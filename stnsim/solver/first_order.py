"""Run column generation with the first-order back end, which only ever nears the optimum.

Its duals are noisy, so pricing always finds a few more routes. The loop therefore stops once two
rounds in a row have added hardly any.
"""

import numpy as np

from stnsim.solver.column_generation import Precision, StoppingRule, generate_columns
from stnsim.solver.objective import Objective
from stnsim.solver.restricted_master import RestrictedMaster, Solution

MOST_ROUNDS = 16
_PRECISION = Precision(tolerance=1e-3, cost_scale=1.0)
_FEW_ROUTES_SHARE = 3e-4
"""A round that adds no more than this share of the routes held has added hardly any."""


class _Settled(StoppingRule):
    def __init__(self) -> None:
        self.rounds = 0
        self.quiet: list[Solution] = []
        """The solutions of the latest rounds in a row that added hardly any routes."""

    def converged(self, solution: Solution, added: int) -> bool:
        self.rounds += 1
        is_quiet = added <= _FEW_ROUTES_SHARE * len(solution.gbit)
        self.quiet = [*self.quiet, solution] if is_quiet else []
        return len(self.quiet) == 2 or self.rounds == MOST_ROUNDS


def generate_columns_roughly(master: RestrictedMaster, objective: Objective) -> Solution:
    rule = _Settled()
    last = generate_columns(master, objective, _PRECISION, rule)
    # The answers circle round the optimum, so the mean of two is nearer to it than either.
    answers = rule.quiet or [last]
    routes = len(master.routes)
    return Solution(
        np.mean([np.pad(one.gbit, (0, routes - len(one.gbit))) for one in answers], axis=0),
        np.mean([one.duals for one in answers], axis=0),
        np.mean([one.marginals for one in answers], axis=0),
    )
