"""The certified optimum of a slot, with ties broken by rule."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.errors import RunError
from stnsim.offload import ties
from stnsim.offload.certificate import certify
from stnsim.offload.column_generation import generate
from stnsim.offload.flows import fitted, plan_of, to_plan, with_statistics
from stnsim.offload.formulation import formulate
from stnsim.offload.guided import reach
from stnsim.offload.master import BOXED_NODES, Master
from stnsim.offload.plan import MAX_GAP, Plan, objective, relative_gap
from stnsim.offload.problem import SlotProblem
from stnsim.offload.program import Program, Worth, objective_by_way
from stnsim.offload.relaxation import relax
from stnsim.offload.scale import widest
from stnsim.offload.seeding import seed

_STEPS = (1e3, 1e6, 1e9, 1e12)
"""The widest route, in the LP's units. More are needed only when the volumes that count are
dwarfed by those that do not."""
CLOSE_GAP = 1e-7
"""Good enough to stop trying finer units."""
_UNCERTIFIED = f"the optimum could not be certified to a gap of {MAX_GAP:g}"

Start = Callable[[Master], object]
"""Gives a master its first routes."""


class Attempt(NamedTuple):
    gap: float
    plan: Plan
    master: Master
    gbit: Floats


def optimum(problem: SlotProblem, backend: str = "linprog", start: Start | None = None) -> Plan:
    """Solve by column generation. Raises rather than miss MAX_GAP."""
    program = formulate(problem)
    widest_gbit = widest(program)
    valued_gbit = widest_gbit[objective_by_way(program) > 0].max(initial=0.0)
    if 0 < valued_gbit < 1e-11 * widest_gbit.max():
        return _at_two_scales(problem, program, valued_gbit, backend, start or seed)
    if not start and program.most_links > 1:  # One hop leaves few routes to choose from.
        if plan := _from_relaxation(problem, program, widest_gbit, backend):
            return plan
        start = partial(seed, by_flow=program.nodes >= BOXED_NODES)
    return _best_attempt(problem, program, widest_gbit, backend, start or seed).plan


def _from_relaxation(
    problem: SlotProblem, program: Program, widest_gbit: Floats, backend: str
) -> Plan | None:
    if not (relaxed := relax(problem, program)):
        return None
    master = Master(program, backend, widest_gbit.max() / _STEPS[0], relaxed.paths.routes)
    with suppress(RunError):
        if plan := reach(problem, master, relaxed):
            return plan
        if (attempt := _solve(problem, master, _worth(program, widest_gbit))).gap <= CLOSE_GAP:
            return attempt.plan
    return None


def _worth(program: Program, widest_gbit: Floats) -> Floats:
    return np.where(widest_gbit > 0, objective_by_way(program), 0.0)  # An idle way sets no scale.


def _at_two_scales(
    problem: SlotProblem, program: Program, valued_gbit: float, backend: str, start: Start
) -> Plan:
    """For volumes with worth beside worthless ones so much larger that no one LP resolves both.

    Settle the first under limits they cannot reach, then fill what is left.
    """
    limits = program.limits
    small = replace(program, limits=np.minimum(limits, valued_gbit * len(limits)))
    first = _best_attempt(problem, small, widest(small), backend, start)
    left = (limits - first.master.columns.net(first.gbit.clip(0), len(limits))).clip(0)
    rest = replace(program, limits=left, ways=[way._replace(worth=0.0) for way in program.ways])
    second = _best_attempt(problem, rest, widest(rest), backend, start)
    routes = np.concatenate([first.master.routes, second.master.routes])
    # The second LP's tolerance is as large as the first's volumes, and must not crowd them out.
    rest_gbit = fitted(left, second.master.columns, second.gbit.clip(0))
    plan = to_plan(problem, program, routes, np.append(first.gbit, rest_gbit))
    assert first.plan.certificate
    duals = np.where(small.limits < limits, 0.0, first.plan.certificate.duals / program.scale)
    reached = objective(problem, plan)
    certificate = certify(program, duals, reached)
    if relative_gap(reached, certificate.upper_bound) > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: its volumes lie too far apart")
    return with_statistics(replace(plan, certificate=certificate), first.master)


def _best_attempt(
    problem: SlotProblem, program: Program, widest_gbit: Floats, backend: str, start: Start
) -> Attempt:
    attempts, failure = [], "no attempt reached its bound"
    for steps in _STEPS:
        master = Master(program, backend, (widest_gbit.max() or 1.0) / steps)
        start(master)
        try:
            attempts.append(_solve(problem, master, _worth(program, widest_gbit)))
        except RunError as error:
            failure = str(error)
        if attempts and attempts[-1].gap <= CLOSE_GAP:
            break
    best = min(attempts, key=lambda attempt: attempt.gap, default=None)
    if best is None or best.gap > MAX_GAP:
        raise RunError(f"{_UNCERTIFIED}: {failure}")
    return best


def _solve(problem: SlotProblem, master: Master, worth: Floats) -> Attempt:
    """Solve with the largest doses that prove harmless."""
    program = master.program
    for dose in ties.DOSES:
        whole, by_way = ties.dosed(program, worth, dose)
        aims = [Worth.of(program, aim) for aim in by_way]
        solution = generate(master, whole, dose.margin, dose.cost_scale)
        duals = ties.prove(master, whole, solution, aims) if dose.prove else solution.duals
        if duals is None:
            continue
        plan = plan_of(problem, master, solution.gbit)
        reached = objective(problem, plan)
        certificate = certify(program, duals * worth.max(), reached)
        gap = relative_gap(reached, certificate.upper_bound)
        if dose.prove or gap <= MAX_GAP:
            break
    return Attempt(gap, replace(plan, certificate=certificate), master, solution.gbit)
