"""Column generation: the one loop through which every LP of the project is solved.

It follows section III of Liao et al., whose equation numbers the comments give. The path LP (5) has
too many routes to write down. So the loop solves it over a few of them, and asks the duals of that
solution which other routes would improve it. When there is none, the solution is optimal over all
routes (Lemma 1).
"""

from typing import NamedTuple

from stnsim.arrays import Ints
from stnsim.solver.objective import Objective
from stnsim.solver.pricing import improving_routes
from stnsim.solver.restricted_master import RestrictedMaster, Solution


class Precision(NamedTuple):
    """How fine a difference a solve can see, in an objective whose largest reward is 1."""

    tolerance: float
    """A route is added only if its reduced cost is above this."""
    cost_scale: float
    """The objective is multiplied by this for HiGHS, whose own tolerances are absolute."""


class StoppingRule:
    """The paper's rule, which goes on until pricing finds no route. Subclasses may stop sooner."""

    def bound_reached(self, solution: Solution) -> bool:
        """Whether the solution meets an upper bound that is known from elsewhere."""
        return False

    def promising(self, routes: Ints) -> Ints:
        """The improving routes to try first. The others are added only if none of these is new."""
        return routes

    def converged(self, solution: Solution, added: int) -> bool:
        """Whether the round that found this solution, and then added so many routes, is the
        last."""
        return added == 0


def generate_columns(
    master: RestrictedMaster,
    objective: Objective,
    precision: Precision,
    rule: StoppingRule | None = None,
) -> Solution:
    """Maximise an objective over all routes, starting from those that the master holds."""
    rule = rule or StoppingRule()
    while True:
        # Solve the restricted master problem (6). Its marginals solve its dual (7).
        solution = master.solve(objective, precision.cost_scale)
        if rule.bound_reached(solution):
            return solution
        # Pricing: find routes with a positive reduced cost, which are those that meet (10) or (13).
        routes = improving_routes(
            master.path_lp, objective, solution.duals, master.rows_in_use, precision.tolerance
        )
        added = master.add(rule.promising(routes)) or master.add(routes)
        if rule.converged(solution, added):
            return solution
