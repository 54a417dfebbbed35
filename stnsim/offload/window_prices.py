"""Between a horizon's rows and the prices that a run deals in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.offload.certificate import priced_out
from stnsim.offload.horizon import Joined
from stnsim.offload.plan import RunPrices


class Leftovers(NamedTuple):
    """What is earned by all that is kept past a horizon."""

    per_gbit: Sequence[Floats]
    """For each commodity, by life and satellite; the last row stands for all longer lives."""
    per_wh: Floats | float = 0.0


def kept_worth(joined: Joined, leftovers: Leftovers) -> Floats:
    """By row."""
    program, satellites = joined.program, joined.horizon.slots[0].satellites
    found = np.zeros(len(program.limits))
    for stock, (commodity, life) in enumerate(joined.holdings):
        by_life = leftovers.per_gbit[commodity]
        row = -1 if life is None else min(life, len(by_life) - 1)
        found[program.rows_of(stock)][-satellites:] = by_life[row]
    if joined.problem.energy:
        rows = joined.problem.rows.energy
        found[rows][-satellites:] = leftovers.per_wh / program.scale[rows.start]
    return found


def by_slot(joined: Joined, duals: Floats) -> list[RunPrices]:
    slots = joined.horizon.slots
    duals = priced_out(joined.program, duals) * joined.program.scale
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
