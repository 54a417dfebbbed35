"""Random slots, and their optimum by code that shares nothing with stnsim's solver."""

from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from stnsim.model.problem import Links, MaxHops, SlotProblem, Weights

WEIGHTS = [
    (0.6, 0.3, 0.1),
    (0.6, 0.3, 0.3),
    (0.1, 0.6, 0.3),
    (0.2, 0.1, 0.9),
    (1, 1, 1),
    (1, 1, 0),
    (0, 1, 0),
    (0, 0, 1),
    (1, 0, 0),
    (0, 0, 0),
    (0.5, 0.3, 0.2),
    (0.6, 0.3003, 0.1),
]


def links(rows):
    source, target, gbit = np.array(rows, float).reshape(-1, 3).T
    return Links(source.astype(int), target.astype(int), gbit)


def slot(demand, compute, isls=(), sgls=(), hops=(5, 5), weights=(0.6, 0.3, 0.1), stations=None):
    if stations is None:
        stations = [np.inf] * (1 + max((row[1] for row in sgls), default=-1))
    return SlotProblem(
        np.array(demand, float),
        np.array(compute, float),
        links(isls),
        links(sgls),
        np.array(stations, float),
        MaxHops(*hops),
        Weights(*weights),
    )


def random_slot(seed, volume=None):
    """Irregular and one-way links, zero limits and whole numbers, which make ties."""
    rng = np.random.default_rng(seed)
    size, stations = int(rng.integers(1, 9)), int(rng.integers(0, 4))

    def amount(most):
        if volume:
            return volume(rng)
        return (
            float(rng.integers(0, most))
            if seed % 2
            else rng.uniform(0, most) * (rng.random() > 0.1)
        )

    density = rng.uniform(0.1, 0.6)
    pairs = [(a, b) for a in range(size) for b in range(size) if a != b and rng.random() < density]
    return slot(
        [amount(25) for _ in range(size)],
        [amount(12) for _ in range(size)],
        [(a, b, amount(7)) for a, b in rng.permutation(pairs).tolist()],
        [(a, s, amount(5)) for a in range(size) for s in range(stations) if rng.random() < 0.3],
        rng.integers(0, 5, 2).tolist(),
        WEIGHTS[rng.integers(len(WEIGHTS))] if rng.random() < 0.8 else rng.random(3).tolist(),
        [amount(6) if rng.random() < 0.5 else np.inf for _ in range(stations)],
    )


def options(problem):
    """Each way to compute a Gbit, as (layer, the limits it draws on), and those limits."""
    limits = {("station", s): gbit for s, gbit in enumerate(problem.station_gbit)}
    limits |= {("isl", a, b): gbit for a, b, gbit in problem.isls.rows()}
    limits |= {("sgl", a, s): gbit for a, s, gbit in problem.sgls.rows()}
    graph = nx.DiGraph([(a, b) for a, b, _ in problem.isls.rows()])
    graph.add_nodes_from(range(problem.satellites))
    found = []
    for a in range(problem.satellites):
        limits["data", a], limits["cpu", a] = problem.demand_gbit[a], problem.compute_gbit[a]
        found.append((0, [("data", a), ("cpu", a)]))
        far = nx.all_simple_paths(graph, a, set(graph) - {a}, cutoff=max(problem.max_hops))
        for path in [[a], *far]:
            used = [("data", a), *(("isl", *leg) for leg in pairwise(path))]
            if 1 < len(path) <= problem.max_hops.satellite + 1:
                found.append((1, [*used, ("cpu", path[-1])]))
            for b, s, _ in problem.sgls.rows():
                if b == path[-1] and len(path) <= problem.max_hops.ground:
                    found.append((2, [*used, ("sgl", b, s), ("station", s)]))
    return found, {key: gbit for key, gbit in limits.items() if gbit < np.inf}


def best_volumes(problem):
    """The tie rule taken literally: one LP for each aim, held while the next is optimised."""
    found, limits = options(problem)
    matrix = [[float(key in used) for _, used in found] for key in limits]
    bounds, layer = list(limits.values()), np.eye(3)[[layer for layer, _ in found]]
    for aim in (problem.weights, (1, 1, 1), (1, 0, 0), (0, 1, 0)):
        result = linprog(-layer @ aim, A_ub=matrix, b_ub=bounds)
        matrix.append(-layer @ aim)
        bounds.append(result.fun + 1e-11)
    return result.x @ layer
