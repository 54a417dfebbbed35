"""What a policy is shown of the stores: the queues, with the slot's new data behind them.

Most policies never ask for ages, so each answer is worked out only on demand.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.ledger.queues import Queues
from stnsim.world.rules import Rules

_ROUNDING = 1e-11
"""The totals and the queues may differ by this share."""


class StoresView:
    def __init__(self, rules: Rules, slot: int, queues: Queues, held_gbit: Floats) -> None:
        self.rules, self.slot, self.queues, self.held_gbit = rules, slot, queues, held_gbit
        self.new_gbit = np.zeros_like(held_gbit)

    def oldest_first(self, commodity: int, satellite: int) -> Iterator[tuple[int, float]]:
        """The slot of capture and the Gbit of each part."""
        for key, gbit in self.queues.of[commodity][satellite].parts():
            yield key // self.queues.satellites, gbit
        if gbit := float(self.new_gbit[commodity, satellite]):
            yield self.slot, gbit

    def age_slots(self, commodity: int) -> Ints:
        """The age of each satellite's oldest data, or 0 if it holds none."""
        size = self.queues.satellites
        oldest = [q.keys[q.head] // size if q else self.slot for q in self.queues.of[commodity]]
        return np.subtract(self.slot, np.array(oldest, np.int64))

    def by_age(self, commodities: Sequence[int]) -> tuple[Ints, Floats]:
        """The slots of capture, and what these commodities hold of each, by satellite."""
        size = self.queues.satellites
        parts = zip(*map(self.queues.flat, commodities), strict=True)
        satellite, keys, gbit = map(np.concatenate, parts)
        slots, row = np.unique(keys // size, return_inverse=True)
        earlier = sums(row * size + satellite, gbit, len(slots) * size).reshape(-1, size)
        new_gbit = self.new_gbit[list(commodities)].sum(axis=0)
        return np.append(slots, self.slot), np.vstack([earlier, new_gbit])

    def by_life(self, slots: int, with_new: bool = True) -> list[Floats]:
        """The data by the slots that it may still wait, as a `Horizon` of so many slots has it."""
        size, found = self.queues.satellites, []
        for index, commodity in enumerate(self.rules.commodities):
            wait_slots = self.rules.workloads[commodity.workload].wait_slots
            # Data captured from this slot on has a life of `slots` or more.
            lasting_slot = self.slot + slots - wait_slots
            if lasting_slot <= 0:
                gbit = self.held_gbit[index][None].copy()
            else:
                satellite, keys, parts = self.queues.flat(index, lasting_slot * size)
                life = keys // size + wait_slots - self.slot
                gbit = sums(life * size + satellite, parts, (slots + 1) * size).reshape(-1, size)
                rest_gbit = self.held_gbit[index] - gbit.sum(axis=0)
                gbit[-1] = np.where(rest_gbit > _ROUNDING * self.held_gbit[index], rest_gbit, 0.0)
            if with_new:
                gbit[min(wait_slots, len(gbit) - 1)] += self.new_gbit[index]
            found.append(gbit)
        return found
