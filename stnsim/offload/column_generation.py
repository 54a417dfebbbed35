"""Column generation, after Liao et al.."""

from stnsim.offload.master import Master, Solution
from stnsim.offload.program import Worth


def generate(master: Master, worth: Worth, margin: float, cost_scale: float) -> Solution:
    """Optimise over all routes, to within `margin` a Gbit."""
    while True:
        solution = master.solve(worth, cost_scale)
        if not master.add(master.paying_routes(worth, solution.duals, margin)):
            return solution
