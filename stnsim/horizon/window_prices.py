"""Between a horizon's rows and the prices that a run deals in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.horizon.time_expanded import TimeExpandedNetwork
from stnsim.model.plan import RunPrices
from stnsim.solver.duals import priced_out


class TerminalValues(NamedTuple):
    """What is earned by all that is kept past a horizon."""

    per_gbit: Sequence[Floats]
    """For each commodity, by life and satellite; the last row stands for all longer lives."""
    per_wh: Floats | float = 0.0


def kept_worth(joined: TimeExpandedNetwork, leftovers: TerminalValues) -> Floats:
    """By row."""
    path_lp, satellites = joined.path_lp, joined.horizon.slots[0].satellites
    found = np.zeros(len(path_lp.limits))
    for stock, (commodity, life) in enumerate(joined.holdings):
        by_life = leftovers.per_gbit[commodity]
        row = -1 if life is None else min(life, len(by_life) - 1)
        found[path_lp.rows_of(stock)][-satellites:] = by_life[row]
    if joined.problem.energy:
        rows = joined.problem.rows.energy
        found[rows][-satellites:] = leftovers.per_wh / path_lp.scale[rows.start]
    return found


def by_slot(joined: TimeExpandedNetwork, duals: Floats) -> list[RunPrices]:
    slots = joined.horizon.slots
    duals = priced_out(joined.path_lp, duals) * joined.path_lp.scale
    shape = len(slots), slots[0].satellites
    store = duals[joined.store_rows].reshape(shape)
    young = np.zeros((len(slots), len(slots[0].workloads), shape[1]))
    for workload, rows in joined.young_rows.items():
        young[:, workload] = duals[rows].reshape(shape)
    found, starts = [], np.array([rows.start for rows in joined.problem.rows[1:]])
    for index, slot in enumerate(slots):
        ends = starts + [rows.stop - rows.start for rows in slot.rows[1:]]
        parts = [duals[start:end] for start, end in zip(starts, ends, strict=True)]
        found.append(RunPrices(np.concatenate(parts), store[index], young[index]))
        starts = ends
    return found
