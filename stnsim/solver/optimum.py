"""The certified optimum of a slot, with ties broken by rule."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.errors import RunError
from stnsim.model.plan import MAX_GAP, Plan, objective, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.solver import lexicographic
from stnsim.solver.column_generation import generate
from stnsim.solver.duals import certify
from stnsim.solver.formulation import formulate
from stnsim.solver.guided import reach
from stnsim.solver.path_lp import Objective, PathLp, reward_by_class
from stnsim.solver.primal import fitted, plan_of, to_plan, with_statistics
from stnsim.solver.restricted_master import BOXED_NODES, RestrictedMaster
from stnsim.solver.scaling import widest
from stnsim.solver.start.greedy import seed
from stnsim.solver.start.relaxation import relax

_STEPS = (1e3, 1e6, 1e9, 1e12)
"""The widest route, in the LP's units. More are needed only when the volumes that count are
dwarfed by those that do not."""
CLOSE_GAP = 1e-7
"""Good enough to stop trying finer units."""
_UNCERTIFIED = f"the optimum could not be certified to a gap of {MAX_GAP:g}"

Start = Callable[[RestrictedMaster], object]
"""Gives a master its first routes."""


class Attempt(NamedTuple):
    gap: float
    plan: Plan
    master: RestrictedMaster
    gbit: Floats


def optimum(problem: SlotProblem, backend: str = "linprog", start: Start | None = None) -> Plan:
    """Solve by column generation. Raises rather than miss MAX_GAP."""
    path_lp = formulate(problem)
    widest_gbit = widest(path_lp)
    valued_gbit = widest_gbit[reward_by_class(path_lp) > 0].max(initial=0.0)
    if 0 < valued_gbit < 1e-11 * widest_gbit.max():
        return _at_two_scales(problem, path_lp, valued_gbit, backend, start or seed)
    if not start and path_lp.most_links > 1:  # One hop leaves few routes to choose from.
        if plan := _from_relaxation(problem, path_lp, widest_gbit, backend):
            return plan
        start = partial(seed, by_flow=path_lp.nodes >= BOXED_NODES)
    return _best_attempt(problem, path_lp, widest_gbit, backend, start or seed).plan


def _from_relaxation(
    problem: SlotProblem, path_lp: PathLp, widest_gbit: Floats, backend: str
) -> Plan | None:
    if not (relaxed := relax(problem, path_lp)):
        return None
    master = RestrictedMaster(path_lp, backend, widest_gbit.max() / _STEPS[0], relaxed.paths.routes)
    with suppress(RunError):
        if plan := reach(problem, master, relaxed):
            return plan
        if (attempt := _solve(problem, master, _worth(path_lp, widest_gbit))).gap <= CLOSE_GAP:
            return attempt.plan
    return None


def _worth(path_lp: PathLp, widest_gbit: Floats) -> Floats:
    return np.where(widest_gbit > 0, reward_by_class(path_lp), 0.0)  # An idle way sets no scale.


def _at_two_scales(
    problem: SlotProblem, path_lp: PathLp, valued_gbit: float, backend: str, start: Start
) -> Plan:
    """For volumes with worth beside worthless ones so much larger that no one LP resolves both.

    Settle the first under limits they cannot reach, then fill what is left.
    """
    limits = path_lp.limits
    small = replace(path_lp, limits=np.minimum(limits, valued_gbit * len(limits)))
    first = _best_attempt(problem, small, widest(small), backend, start)
    left = (limits - first.master.columns.net(first.gbit.clip(0), len(limits))).clip(0)
    rest = replace(
        path_lp,
        limits=left,
        path_classes=[path_class._replace(worth=0.0) for path_class in path_lp.path_classes],
    )
    second = _best_attempt(problem, rest, widest(rest), backend, start)
    routes = np.concatenate([first.master.routes, second.master.routes])
    # The second LP's tolerance is as large as the first's volumes, and must not crowd them out.
    rest_gbit = fitted(left, second.master.columns, second.gbit.clip(0))
    plan = to_plan(problem, path_lp, routes, np.append(first.gbit, rest_gbit))
    assert first.plan.certificate
    duals = np.where(small.limits < limits, 0.0, first.plan.certificate.duals / path_lp.scale)
    reached = objective(problem, plan)
    certificate = certify(path_lp, duals, reached)
    if relative_gap(reached, certificate.upper_bound) > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: its volumes lie too far apart")
    return with_statistics(replace(plan, certificate=certificate), first.master)


def _best_attempt(
    problem: SlotProblem, path_lp: PathLp, widest_gbit: Floats, backend: str, start: Start
) -> Attempt:
    attempts, failure = [], "no attempt reached its bound"
    for steps in _STEPS:
        master = RestrictedMaster(path_lp, backend, (widest_gbit.max() or 1.0) / steps)
        start(master)
        try:
            attempts.append(_solve(problem, master, _worth(path_lp, widest_gbit)))
        except RunError as error:
            failure = str(error)
        if attempts and attempts[-1].gap <= CLOSE_GAP:
            break
    best = min(attempts, key=lambda attempt: attempt.gap, default=None)
    if best is None or best.gap > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: {failure}")
    return best


def _solve(problem: SlotProblem, master: RestrictedMaster, worth: Floats) -> Attempt:
    """Solve with the largest doses that prove harmless."""
    path_lp = master.path_lp
    for perturbation in lexicographic.PERTURBATIONS:
        whole, by_way = lexicographic.perturbed(path_lp, worth, perturbation)
        aims = [Objective.of(path_lp, aim) for aim in by_way]
        solution = generate(master, whole, perturbation.margin, perturbation.cost_scale)
        duals = (
            lexicographic.prove(master, whole, solution, aims)
            if perturbation.prove
            else solution.duals
        )
        if duals is None:
            continue
        plan = plan_of(problem, master, solution.gbit)
        reached = objective(problem, plan)
        certificate = certify(path_lp, duals * worth.max(), reached)
        gap = relative_gap(reached, certificate.upper_bound)
        if perturbation.prove or gap <= MAX_GAP:
            break
    return Attempt(gap, replace(plan, certificate=certificate), master, solution.gbit)
