"""Column generation, after Liao et al., and a first guess that saves it several rounds."""

import numpy as np

from stnsim.offload.master import Master, Solution, Worth, load, smallest
from stnsim.offload.pricing import NONE

SEED_ROUNDS = 6


def generate(master: Master, worth: Worth, margin: float, cost_scale: float) -> Solution:
    """Optimise over all routes, to within `margin` a Gbit."""
    while True:
        solution = master.solve(worth, cost_scale)
        if not master.add(master.paying_routes(worth, solution.duals, margin)):
            return solution


def seed(master: Master) -> None:
    """Add the routes of a rough greedy plan: local first, then short ways round what is full."""
    problem = master.problem
    limits = problem.limits_gbit
    local = np.minimum(problem.demand_gbit, problem.compute_gbit)
    left = limits.copy()
    left[problem.rows.demand] -= local
    left[problem.rows.compute] -= local
    nearly_full = np.minimum(0.05 * left, np.finfo(float).max)
    found = []
    for _ in range(SEED_ROUNDS):
        routes = master.pricer.routes(np.where(left > nearly_full, 0.0, np.inf), 1.0, False)
        found.append(routes)
        if not len(routes):
            break
        for _ in range(2):
            sharers = np.bincount(routes[routes != NONE], minlength=len(left))
            share = smallest(left / np.maximum(sharers, 1), routes)
            left = np.maximum(left - load(routes, share, len(left)), 0.0)
            routes = routes[smallest(left - nearly_full, routes) > 0]
    master.add(np.concatenate(found))
