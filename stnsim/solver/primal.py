"""Turn an LP's amounts on routes into a legal plan.

A solver may overfill a row by its tolerance, and may leave amounts that are mere rounding. Both are
trimmed here, so the plan passes the checker whatever produced the amounts.
"""

from dataclasses import replace

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.model.plan import RELAY, SERVE, Plan, Routes
from stnsim.model.problem import SlotProblem
from stnsim.model.resources import NONE
from stnsim.solver.columns import Columns
from stnsim.solver.formulation import reversed_index
from stnsim.solver.path_lp import CLASS, LINKS, SINK_ARC, SOURCE, PathLp, Purpose
from stnsim.solver.restricted_master import RestrictedMaster

_ROUNDING = 1e-12
"""An amount below this share of what its tightest row carries is rounding, and is dropped."""


def plan_of_master(problem: SlotProblem, master: RestrictedMaster, gbit: Floats) -> Plan:
    """The plan that puts these amounts on a master's routes, with the master's statistics."""
    gbit = trimmed(master.path_lp.limits, master.columns, np.maximum(gbit, 0.0))
    moves = _moves(problem, master.path_lp, master.routes, gbit, np.zeros(len(gbit), np.int64))
    return with_statistics(Plan.of(problem, moves), master)


def plan_of_routes(
    problem: SlotProblem,
    path_lp: PathLp,
    routes: Ints,
    gbit: Floats,
    captured_from: Ints | None = None,
) -> Plan:
    """The plan that puts these amounts on any routes. `captured_from` is as in a `Move`."""
    if captured_from is None:
        captured_from = np.zeros(len(gbit), np.int64)
    used = np.flatnonzero(gbit > 0)
    gbit = trimmed(path_lp.limits, path_lp.columns(routes[used]), gbit[used])
    return Plan.of(problem, _moves(problem, path_lp, routes[used], gbit, captured_from[used]))


def with_statistics(plan: Plan, master: RestrictedMaster) -> Plan:
    return replace(plan, columns=master.activated_routes, iterations=master.iterations)


def trimmed(limits: Floats, columns: Columns, gbit: Floats) -> Floats:
    """The amounts, without rounding, and each cut back by as much as its most overfull row."""
    gbit, row_gbit = _cut_back(limits, columns, gbit)
    tightest_gbit = columns.least(row_gbit[columns.rows] / columns.values)
    gbit = np.where(gbit > _ROUNDING * tightest_gbit, gbit, 0.0)
    if (columns.values < 0).any():  # Less computing leaves fewer results to send.
        gbit, _ = _cut_back(limits, columns, gbit)
    return gbit


def _cut_back(limits: Floats, columns: Columns, gbit: Floats) -> tuple[Floats, Floats]:
    """The amounts that fit, and what each row then carries at most."""
    used = columns.drawn(gbit, len(limits))
    room = limits + columns.given(gbit, len(limits))
    fitting_share = np.divide(room, used, out=np.ones(len(limits)), where=used > room)
    return gbit * columns.least(fitting_share[columns.rows]), np.minimum(room, used)


def _moves(
    problem: SlotProblem, path_lp: PathLp, routes: Ints, gbit: Floats, captured_from: Ints
) -> Routes:
    """The routes that carry anything, as moves in the order of their sources."""
    order = np.flatnonzero(gbit > 0)
    order = order[routes[order, SOURCE].argsort(kind="stable")]
    routes = routes[order]

    classes = path_lp.path_classes
    commodities = [problem.commodities[reversed_index(problem, one.commodity)] for one in classes]
    of_route = routes[:, CLASS]
    purpose = np.array([one.purpose for one in classes])[of_route]
    first_arc = np.array([one.sink_arcs.start for one in classes])[of_route]
    goes_down = (purpose == Purpose.GROUND) | (purpose == Purpose.RESULT)
    ground_link = np.where(goes_down, routes[:, SINK_ARC] - first_arc, NONE)

    reached = np.append(problem.isls.target, NONE)[routes[:, LINKS]]
    satellites = np.column_stack([routes[:, SOURCE], reached])
    is_visit = satellites != NONE
    return Routes(
        satellites=satellites[is_visit],
        length=is_visit.sum(axis=1),
        station=np.append(problem.sgls.target, NONE)[ground_link],
        gbit=gbit[order],
        workload=np.array([one.workload for one in commodities])[of_route],
        result=np.array([one.result for one in commodities])[of_route],
        action=np.where(purpose == Purpose.RELAY, RELAY, SERVE),
        captured_from=captured_from[order],
    )
