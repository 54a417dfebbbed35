"""Column generation, after Liao et al.."""

import numpy as np

from stnsim.solver.path_lp import Objective
from stnsim.solver.restricted_master import RestrictedMaster, Solution

ROUGH_ROUNDS = 16


def generate(
    master: RestrictedMaster, worth: Objective, margin: float, cost_scale: float
) -> Solution:
    """Optimise over all routes, to within `margin` a Gbit."""
    while True:
        solution = master.solve(worth, cost_scale)
        if not master.add(master.improving_routes(worth, solution.duals, margin)):
            return solution


def generate_roughly(master: RestrictedMaster, worth: Objective) -> Solution:
    """The same with a back end that only ever nears the optimum: until few routes are added."""
    settled: list[Solution] = []
    for _ in range(ROUGH_ROUNDS):
        solution, held = master.solve(worth, 1.0), len(master.routes)
        added = master.add(master.improving_routes(worth, solution.duals, 1e-3))
        settled = [*settled, solution] if added <= 3e-4 * held else []
        if len(settled) == 2:
            # The answers circle round the optimum, so their mean is nearer to it than either.
            first, second = settled
            first = first._replace(gbit=np.pad(first.gbit, (0, held - len(first.gbit))))
            solution = Solution(*((a + b) / 2 for a, b in zip(first, second, strict=True)))
            break
    return solution._replace(gbit=np.pad(solution.gbit, (0, added)))
