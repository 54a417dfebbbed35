"""One slot's solve, with its certificate and tie rule, against two ways to do without pricing."""

import math
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, coo_array, eye_array

from benchmarks.measure import fastest_s, report
from stnsim.analysis.paper import paper_slot, torus
from stnsim.model.plan import objective
from stnsim.model.problem import SlotProblem
from stnsim.policies.registry import ONE_SLOT
from stnsim.solver.settings import Settings
from stnsim.world.demand import lognormal


def arc_objective(problem: SlotProblem) -> float:
    """The hop-layered arc LP: a flow variable for each ISL and hop, given once to `linprog`.

    Data that has crossed k ISLs is computed where it is, sent down, or passed on.
    """
    size, hops, isls, sgls = problem.satellites, max(problem.max_hops), problem.isls, problem.sgls

    def incidence(satellite: np.ndarray) -> coo_array:
        count = len(satellite)
        return coo_array((np.ones(count), (satellite, np.arange(count))), (size, count))

    leaves, enters, descends = map(incidence, (isls.source, isls.target, sgls.source))
    # Block columns: compute after 0..H hops, then ISLs and ground links taken after 0..H-1.
    compute, isl, sgl = 0, hops + 1, 2 * hops + 1
    blocks = np.full((hops + 4, 3 * hops + 1), None)
    for k in range(hops + 1):
        blocks[k, compute + k] = blocks[-3, compute + k] = eye_array(size)
        if k < hops:
            blocks[k, isl + k], blocks[k + 1, isl + k] = leaves, -enters
            blocks[k, sgl + k] = descends
            blocks[-2, isl + k], blocks[-1, sgl + k] = eye_array(len(isls)), eye_array(len(sgls))
    limits = [problem.demand_gbit, np.zeros(hops * size), problem.compute_gbit]
    counts = [size, hops * size, hops * len(isls), hops * len(sgls)]
    local, satellite, ground = problem.weights
    return -linprog(
        -np.repeat([local, satellite, 0, ground], counts),
        A_ub=block_array(blocks, format="csc"),
        b_ub=np.concatenate([*limits, isls.gbit, sgls.gbit]),
        method="highs",
    ).fun


def torus_slot() -> None:
    """72 × 22 torus, 150 ground links, H = 5, mean demand 10 and 20, against the arc LP"""
    times_s = []
    for mean_gbit in (10, 20):
        for seed in range(3):
            rng = np.random.default_rng(seed)
            demand_gbit = lognormal(rng, np.full(1584, mean_gbit), 1.3)
            problem = torus(72, 22, rng.choice(1584, 150, replace=False), demand_gbit, 5)
            ours = [
                partial(ONE_SLOT["optimal"], problem, Settings(name))
                for name in ("highspy", "linprog")
            ]
            assert math.isclose(objective(problem, ours[0]()), arc_objective(problem), rel_tol=1e-7)
            times_s.append(fastest_s(partial(arc_objective, problem), *ours, repeats=2))
    arc_s, *ours_s = map(geometric_mean, zip(*times_s, strict=True))
    for name, seconds, target in zip(("highspy", "linprog"), ours_s, (20, 6), strict=True):
        report(name, arc_s / seconds, "≥", target, f"{seconds:.3f} s against {arc_s:.3f} s")


def paper_graph() -> None:
    """the paper's graph, H = 5, mean demand 20, against `enumerate`"""
    problems = [paper_slot(1, draw, 20, 5) for draw in range(20)]
    times_s = [
        fastest_s(*(partial(ONE_SLOT[name], one, Settings()) for name in ("enumerate", "optimal")))
        for one in problems
    ]
    all_ms, ours_ms = (1000 * geometric_mean(column) for column in zip(*times_s, strict=True))
    report("linprog", all_ms / ours_ms, "≥", 25, f"{ours_ms:.1f} ms against {all_ms:.0f} ms")
