"""Several slots as one LP: their networks side by side, tied by buffers and batteries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.offload.backends import Columns
from stnsim.offload.column_generation import generate, seed
from stnsim.offload.master import UNLIMITED, Coupling, Master, Worth, to_plan
from stnsim.offload.optimum import widest
from stnsim.offload.plan import MAX_GAP, Plan
from stnsim.offload.pricing import NONE
from stnsim.offload.problem import Links, SlotProblem

_MARGIN, _COST_SCALE = 2e-8, 1e4


class Batteries(NamedTuple):
    """Energy as the Gbit it could compute, by slot and satellite."""

    income_gbit: Floats
    store_gbit: Floats
    """The most that can be saved for the next slot."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Flows for every slot of a horizon."""

    routes: Ints
    gbit: Floats
    slot: Ints
    """The slot of each route, whose rows are numbered as in that slot's own problem."""
    upper_bound: float
    iterations: int

    def plan(self, slot: int, problem: SlotProblem) -> Plan:
        """The plan of one slot, trimmed to the data and charge that are really there."""
        mine = self.slot == slot
        plan = to_plan(problem, self.routes[mine], self.gbit[mine])
        return Plan(plan.local_gbit, plan.routes, None, len(self.gbit), self.iterations)


def schedule(
    slots: Sequence[SlotProblem],
    carry_gbit: Floats,
    batteries: Batteries | None,
    backend: str,
    discount: float = 1.0,
    leftover_worth: float = 0.0,
) -> Schedule:
    """Maximise the discounted objective. Each slot's demand is the data that is new in it.

    `carry_gbit` limits what each buffer holds after each slot. A Gbit still held after the last
    is worth `leftover_worth` of the largest weight. Only the plain objective is given a bound.
    """
    problem, slot_of_row, own_row = _side_by_side(slots)
    top_weight = max(problem.weights) or 1.0
    weights = np.divide(problem.weights, top_weight)

    coupling = _coupling(problem, carry_gbit, batteries, leftover_worth * discount ** len(slots))
    master = Master(problem, backend, (widest(problem).max() or 1.0) / 1e3, coupling)
    seed(master)
    # Hairs of worth settle ties: sooner rather than later, more volume, fewer hops.
    factor = min(discount, 1 - 3e-7) ** slot_of_row
    dosed = Worth.of(problem, weights + 1e-7, 1e-9)
    dosed = Worth(dosed.rows * factor, dosed.local * factor[problem.rows.demand])
    gbit, bound = generate(master, dosed, _MARGIN, _COST_SCALE).gbit, np.nan
    if discount == 1 and not leftover_worth:
        plain = Worth.of(problem, weights)
        best = generate(master, plain, _MARGIN, _COST_SCALE)
        bound = _upper_bound(master, master.feasible(plain, best.duals))
        if master.route_worth(plain)[: len(gbit)] @ gbit < bound * (1 - MAX_GAP / 10):
            gbit = best.gbit
    routes = master.routes[np.flatnonzero(gbit > 0)]
    return Schedule(
        np.append(own_row, NONE)[routes],
        gbit[gbit > 0],
        slot_of_row[routes[:, 0]],
        bound * top_weight,
        master.iterations,
    )


def _upper_bound(master: Master, duals: Floats) -> float:
    """From duals under which no route pays; a coupling variable that does is set to its most."""
    columns, worth, limits_gbit = master.coupling
    owner = np.repeat(np.arange(len(worth)), np.diff(columns.starts))
    profit = worth - sums(owner, duals[columns.rows] * columns.values, len(worth))
    return float(duals @ np.minimum(limits_gbit, UNLIMITED) + profit.clip(0) @ columns.upper)


def _side_by_side(slots: Sequence[SlotProblem]) -> tuple[SlotProblem, Ints, Ints]:
    """One problem holding all slots, and for each of its rows the slot and the row there."""
    satellites, stations = slots[0].satellites, len(slots[0].station_gbit)

    def joined(parts: list[Links], targets: int) -> Links:
        return Links(
            np.concatenate([part.source + k * satellites for k, part in enumerate(parts)]),
            np.concatenate([part.target + k * targets for k, part in enumerate(parts)]),
            np.concatenate([part.gbit for part in parts]),
        )

    problem = SlotProblem(
        np.concatenate([slot.demand_gbit for slot in slots]),
        np.concatenate([slot.compute_gbit for slot in slots]),
        joined([slot.isls for slot in slots], satellites),
        joined([slot.sgls for slot in slots], stations),
        np.concatenate([slot.station_gbit for slot in slots]),
        slots[0].max_hops,
        slots[0].weights,
    )
    by_kind = zip(*(slot.rows for slot in slots), strict=True)
    spans = [np.arange(span.start, span.stop) for kind in by_kind for span in kind]
    slot_of_row = np.repeat(np.arange(len(spans)) % len(slots), [len(span) for span in spans])
    return problem, slot_of_row, np.concatenate(spans)


def _coupling(
    problem: SlotProblem, carry_gbit: Floats, batteries: Batteries | None, leftover_worth: float
) -> Coupling:
    size, satellites = problem.satellites, carry_gbit.shape[1]
    here = np.arange(size)
    is_last = here >= size - satellites

    def transfers(taken: Ints, given: Ints, upper: Floats) -> Columns:
        """Variables that each take from one row and give to another, or to NONE."""
        rows = np.column_stack([taken, given])
        real = rows != NONE
        starts = np.concatenate([[0], np.cumsum(real.sum(axis=1))])
        return Columns(starts, rows[real], (real * [1.0, -1.0])[real], upper.ravel())

    columns = transfers(here, np.where(is_last, NONE, here + satellites), carry_gbit)
    limits = problem.limits_gbit
    if batteries:
        # A processor now gets all its capacity from the battery's row.
        battery = len(limits) + here
        limits = np.concatenate([limits, batteries.income_gbit.ravel()])
        limits[problem.rows.compute] = 0.0
        saved = transfers(
            battery, np.where(is_last, NONE, battery + satellites), batteries.store_gbit
        )
        spent = transfers(battery, problem.rows.compute.start + here, problem.compute_gbit)
        columns = columns.then(saved).then(spent)
    worth = np.zeros(len(columns.upper))
    worth[:size][is_last] = leftover_worth
    return Coupling(columns, worth, limits)
