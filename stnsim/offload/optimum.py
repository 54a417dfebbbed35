"""The certified optimum of a slot, with ties broken by rule.

The rule ranks plans by objective, then total volume, then local, then satellite volume. One LP
finds the winner, with the later aims added to the weights in small doses. Whether the doses were
small enough is then proved: the same basis must be optimal with each dose taken away in turn.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from stnsim.arrays import Floats, Ints
from stnsim.errors import RunError
from stnsim.offload.column_generation import generate, seed
from stnsim.offload.master import Master, Solution, Worth, load, to_plan
from stnsim.offload.plan import MAX_GAP, Certificate, Plan, Routes, dual_objective, relative_gap
from stnsim.offload.pricing import NONE, total
from stnsim.offload.problem import SlotProblem, Weights

ROUNDING = 1e-12
"""Prices closer than this, against a largest weight of 1, are equal."""
CLOSE_GAP = 1e-7
"""Good enough to stop trying finer units."""
_UNCERTIFIED = f"the optimum could not be certified to a gap of {MAX_GAP:g}"


class Dose(NamedTuple):
    """All but `cost_scale` are against a largest weight of 1."""

    second: float
    third: float
    hop_cost: float
    margin: float
    cost_scale: float
    prove: bool


DOSES = [
    Dose(2e-3, 1e-5, 1e-8, 3e-7, 1e4, prove=True),
    Dose(1e-5, 3e-8, 1e-10, 1e-10, 1e5, prove=True),
    # Weights this close to a tie, or this far apart, are at the end of double precision.
    Dose(1e-8, 1e-10, 0.0, 1e-12, 1e6, prove=False),
    Dose(0.0, 0.0, 0.0, 0.0, 1e8, prove=False),
]


class Attempt(NamedTuple):
    gap: float
    plan: Plan
    used_gbit: Floats


def optimum(problem: SlotProblem, backend: str = "linprog", routes: Ints | None = None) -> Plan:
    """Solve by column generation, from `routes` if given. Raises rather than miss MAX_GAP."""
    widest_gbit = widest(problem)
    valued_gbit = widest_gbit[np.array(problem.weights) > 0].max(initial=0.0)
    if 0 < valued_gbit < 1e-11 * widest_gbit.max():
        return _at_two_scales(problem, valued_gbit, backend, routes)
    return _best_attempt(problem, widest_gbit, backend, routes).plan


def _at_two_scales(
    problem: SlotProblem, valued_gbit: float, backend: str, routes: Ints | None
) -> Plan:
    """For volumes with worth beside worthless ones so much larger that no one LP resolves both.

    Settle the first under limits they cannot reach, then fill what is left.
    """
    limits = problem.limits_gbit
    small = problem.with_limits(np.minimum(limits, valued_gbit * len(limits)))
    _, first, used_gbit = _best_attempt(small, widest(small), backend, routes)
    rest = replace(problem.with_limits((limits - used_gbit).clip(0)), weights=Weights(0, 0, 0))
    second = _best_attempt(rest, widest(rest), backend, routes).plan
    plan = Plan(first.local_gbit + second.local_gbit, Routes.of([*first.routes, *second.routes]))
    assert first.certificate
    duals = np.where(small.limits_gbit < limits, 0.0, first.certificate.duals)
    objective = plan.objective(problem.weights)
    certificate = _certify(Master(problem, backend, valued_gbit), duals, objective)
    if relative_gap(objective, certificate.upper_bound) > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: its volumes lie too far apart")
    return replace(first, local_gbit=plan.local_gbit, routes=plan.routes, certificate=certificate)


def _best_attempt(
    problem: SlotProblem, widest_gbit: Floats, backend: str, routes: Ints | None
) -> Attempt:
    weights = np.where(widest_gbit > 0, problem.weights, 0.0)  # An idle layer sets no scale.
    attempts, failure = [], "no attempt reached its bound"
    # A finer unit is needed only when the volumes that count are dwarfed by those that do not.
    for steps in (1e3, 1e6, 1e9, 1e12):
        master = Master(problem, backend, (widest_gbit.max() or 1.0) / steps)
        if routes is None:
            seed(master)
        else:
            master.add(routes)
        try:
            attempts.append(_solve(master, weights))
        except RunError as error:
            failure = str(error)
        if attempts and attempts[-1].gap <= CLOSE_GAP:
            break
    best = min(attempts, key=lambda attempt: attempt.gap, default=None)
    if best is None or best.gap > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: {failure}")
    return best


def widest(problem: SlotProblem) -> Floats:
    """The most one route of each layer could carry: the answer's scale, whatever the limits."""
    isls, sgls, hops = problem.isls, problem.sgls, problem.max_hops
    satellite, ground = np.zeros((2, problem.satellites))
    for _ in range(min(hops.satellite, problem.satellites - 1)):
        onward = np.maximum(satellite, problem.compute_gbit)[isls.target]
        np.maximum.at(satellite, isls.source, np.minimum(isls.gbit, onward))
    if hops.ground:
        np.maximum.at(ground, sgls.source, np.minimum(sgls.gbit, problem.station_gbit[sgls.target]))
    for _ in range(min(hops.ground, problem.satellites) - 1):
        np.maximum.at(ground, isls.source, np.minimum(isls.gbit, ground[isls.target]))
    reach = np.minimum(problem.demand_gbit, [problem.compute_gbit, satellite, ground])
    return np.asarray(reach.max(axis=1))


def _aims(weights: Floats) -> Floats:
    """The tie rule as three independent weightings of the layers, in order."""
    local, satellite, ground = weights
    if local == satellite == ground:
        return np.array([[1.0, 1, 1], [1, 0, 0], [0, 1, 0]])
    last = [0, 1, 0] if satellite == ground else [1, 0, 0]
    return np.array([weights / weights.max(), [1, 1, 1], last])


def _solve(master: Master, weights: Floats) -> Attempt:
    """Solve with the largest doses that prove harmless."""
    problem = master.problem
    for dose in DOSES:
        aims = np.cumsum(_aims(weights) * [[1.0], [dose.second], [dose.third]], axis=0)
        dosed = Worth.of(problem, aims[-1], dose.hop_cost)
        solution = generate(master, dosed, dose.margin, dose.cost_scale)
        duals: Floats | None = solution.duals
        if dose.prove:
            duals = _prove(master, dosed, solution, [Worth.of(problem, aim) for aim in aims])
        if duals is None:
            continue
        plan = to_plan(problem, master.routes, solution.gbit)
        objective = plan.objective(problem.weights)
        certificate = _certify(master, duals * weights.max(), objective)
        gap = relative_gap(objective, certificate.upper_bound)
        if dose.prove or gap <= MAX_GAP:
            break
    plan = master.with_statistics(replace(plan, certificate=certificate))
    return Attempt(gap, plan, load(master.routes, solution.gbit.clip(0), len(master.closed)))


def _prove(master: Master, dosed: Worth, solution: Solution, aims: list[Worth]) -> Floats | None:
    """The duals of the first aim, if the solution's basis is optimal for every aim.

    `linprog` does not give its basis, but the priced rows and the routes that break even span it.
    """
    profit = master.route_worth(dosed) - total(solution.duals, master.routes)
    even = (np.abs(profit) < ROUNDING) | (solution.gbit > 0)
    priced = solution.duals > ROUNDING
    worths = np.column_stack([master.route_worth(aim)[even] for aim in aims])
    duals = np.zeros((len(priced), len(aims)))
    if priced.any():
        routes = master.routes[even]
        inside = priced[routes] & (routes != NONE)
        starts = np.concatenate([[0], np.cumsum(inside.sum(axis=1))])
        entries = np.ones(starts[-1]), (np.cumsum(priced) - 1)[routes[inside]], starts
        matrix = csc_array(entries, (priced.sum(), len(routes)))
        transposed = matrix.T
        try:
            normal = splu(matrix @ transposed)
        except RuntimeError:  # Singular: the doses are too near the tolerance to show the basis.
            return None
        prices = normal.solve(matrix @ worths)
        prices += normal.solve(matrix @ (worths - transposed @ prices))  # Wins back lost digits.
        if prices.min() < -ROUNDING or np.abs(worths - transposed @ prices).max() > ROUNDING:
            return None
        duals[priced] = np.where(prices > ROUNDING / 100, prices, 0.0)
    local = master.routes[: len(master.local)]
    for aim, prices in zip(aims, duals.T, strict=True):
        local_pays = (aim.local[master.local] - total(prices, local) > ROUNDING).any()
        if local_pays or len(master.paying_routes(aim, prices, ROUNDING)):
            return None
    return duals[:, 0]


def _certify(master: Master, duals: Floats, objective: float) -> Certificate:
    problem = master.problem
    worth = Worth.of(problem, problem.weights)
    found = []
    # Charging a rounding error to a source with vast demand spoils the bound; raising every
    # price by a hair first leaves none to charge.
    for stretch in (1.0, 1 + 1e-10):
        feasible = master.feasible(worth, duals * stretch)
        found.append(Certificate(feasible, dual_objective(problem, feasible)))
        if relative_gap(objective, found[-1].upper_bound) < 1e-10:
            break
    return min(found, key=lambda certificate: certificate.upper_bound)
