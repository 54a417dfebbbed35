"""Column generation, after Liao et al.."""

from stnsim.offload.master import Master, Solution
from stnsim.offload.program import Worth

ROUGH_ROUNDS = 14


def generate(master: Master, worth: Worth, margin: float, cost_scale: float) -> Solution:
    """Optimise over all routes, to within `margin` a Gbit."""
    while True:
        solution = master.solve(worth, cost_scale)
        if not master.add(master.paying_routes(worth, solution.duals, margin)):
            return solution


def generate_roughly(master: Master, worth: Worth) -> Solution:
    """The same with a back end that only ever nears the optimum: until little changes any more."""
    earlier = 0.0
    for _ in range(ROUGH_ROUNDS):
        solution = master.solve(worth, 1.0)
        earned, held = float(master.route_worth(worth) @ solution.gbit), len(master.routes)
        added = master.add(master.paying_routes(worth, solution.duals, 1e-3))
        if added <= 0.005 * held and abs(earned - earlier) <= 1e-3 * abs(earned):
            break
        earlier = earned
    return master.solve(worth, 1.0)
