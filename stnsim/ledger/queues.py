"""The age and origin of all the data that waits in the stores.

A queue is a sorted list of *parts*. A part is what is left of the data that one satellite captured
in one slot. Work on a queue touches only the parts that enter or leave it, so a long queue costs no
more time than a short one.
"""

from array import array
from bisect import bisect_left
from collections.abc import Iterator
from typing import Self

import numpy as np

from stnsim.arrays import Floats, Ints

Part = tuple[int, float]
"""A key and an amount in Gbit. The key is slot of capture × number of satellites + the satellite
that captured it, so parts sort oldest first."""

_ROUNDING = 1e-12
"""Amounts that differ by less than this share are equal."""
_COMPACT_SHARE = 0.25
"""Parts that have left are deleted once they are this share of a queue, which repays moving the
others up."""


class Queue:
    """One commodity at one satellite, oldest first."""

    __slots__ = ("gbit", "head", "keys")

    def __init__(self) -> None:
        self.keys, self.gbit = array("q"), array("d")
        self.head = 0
        """The place of the oldest part. Those before it have left."""

    def __bool__(self) -> bool:
        return bool(self.keys)

    def parts(self) -> Iterator[Part]:
        return ((self.keys[at], self.gbit[at]) for at in range(self.head, len(self.keys)))

    def add(self, key: int, gbit: float) -> None:
        keys = self.keys
        if not keys or key > keys[-1]:
            keys.append(key)
            self.gbit.append(gbit)
            return
        at = bisect_left(keys, key, self.head)
        if keys[at] == key:
            self.gbit[at] += gbit
        else:
            keys.insert(at, key)
            self.gbit.insert(at, gbit)

    def take(self, gbit: float, first_key: int = 0) -> list[Part]:
        """Remove so much, oldest first from `first_key` on. If that is too little, older parts
        make up the rest."""
        keys, held, taken = self.keys, self.gbit, []
        start = end = bisect_left(keys, first_key, self.head) if first_key else self.head
        skipped, rounding_gbit = start > self.head, _ROUNDING * gbit
        while gbit > rounding_gbit and end < len(keys):
            if gbit < held[end] * (1 - _ROUNDING):
                held[end] -= gbit
                taken.append((keys[end], gbit))
                gbit = 0.0
            else:
                taken.append((keys[end], held[end]))
                gbit -= held[end]
                end += 1
        self._remove(start, end)
        return taken + self.take(gbit) if skipped and gbit > rounding_gbit else taken

    def gbit_before(self, key: int) -> float:
        return sum(self.gbit[self.head : bisect_left(self.keys, key, self.head)])

    def drop_before(self, key: int) -> float:
        gbit = self.gbit_before(key)
        self._remove(self.head, bisect_left(self.keys, key, self.head))
        return gbit

    def clear(self) -> None:
        self._remove(self.head, len(self.keys))

    def _remove(self, start: int, end: int) -> None:
        if start > self.head:
            del self.keys[start:end], self.gbit[start:end]
        elif end >= _COMPACT_SHARE * len(self.keys):
            del self.keys[:end], self.gbit[:end]
            self.head = 0
        else:
            self.head = end


class Queues:
    """A queue for each commodity at each satellite."""

    def __init__(self, commodities: int, satellites: int) -> None:
        self.satellites = satellites
        self.of = [[Queue() for _ in range(satellites)] for _ in range(commodities)]

    def flat(self, commodity: int, end_key: int | None = None) -> tuple[Ints, Ints, Floats]:
        """The satellite, key and Gbit of every part, or of those before `end_key`."""
        counts, keys, gbit = [], array("q"), array("d")
        for queue in self.of[commodity]:
            end = len(queue.keys)
            if end and end_key is not None:
                end = bisect_left(queue.keys, end_key, queue.head)
            counts.append(end - queue.head)
            if end > queue.head:
                keys += queue.keys[queue.head : end]
                gbit += queue.gbit[queue.head : end]
        satellite = np.repeat(np.arange(self.satellites), counts)
        return satellite, np.array(keys, np.int64), np.array(gbit, np.float64)

    def fill(self, commodity: int, satellite: Ints, keys: Ints, gbit: Floats) -> None:
        """Put back the parts that `flat` listed."""
        ends = np.searchsorted(satellite, np.arange(self.satellites + 1)).tolist()
        for index, queue in enumerate(self.of[commodity]):
            queue.keys.frombytes(keys[ends[index] : ends[index + 1]].astype(np.int64).tobytes())
            queue.gbit.frombytes(gbit[ends[index] : ends[index + 1]].tobytes())

    def copy(self) -> Self:
        twin = type(self)(len(self.of), self.satellites)
        for commodity in range(len(self.of)):
            twin.fill(commodity, *self.flat(commodity))
        return twin
