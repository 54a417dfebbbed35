"""The tasks that wait on each satellite: those without a route, and all those in its store.

A task leaves these collections without being searched for. Its entry stays behind, void, and is
skipped or cleared out later. So no step takes longer when the backlog is long.
"""

import heapq
from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from stnsim.arrays import Floats
from stnsim.ledger.queues import Queues
from stnsim.ledger.stores import StoresView
from stnsim.tasks.task import UNPLACED, Task
from stnsim.world.rules import Rules

_ROUNDING = 1e-9
"""A store may be overfull by this share of its size."""
_SPARE_ENTRIES = 32
"""Void entries are cleared out once they outnumber the others by this many."""


class Unplaced:
    """The tasks that have no route, oldest first, by commodity and satellite."""

    def __init__(self, rules: Rules) -> None:
        self.lines: dict[tuple[int, int], deque[Task]] = defaultdict(deque)
        self.gbit = rules.nothing_held()
        self.count = np.zeros(self.gbit.shape, np.int64)

    def add(self, task: Task) -> None:
        line = self.lines[task.commodity, task.satellite]
        if line and line[-1].index > task.index:
            insort(line, task, key=attrgetter("index"))
        else:
            line.append(task)
        self.gbit[task.commodity, task.satellite] += task.size_gbit
        self.count[task.commodity, task.satellite] += 1

    def forget(self, task: Task) -> None:
        """Stop counting a task that has ended, or that has been taken from its line."""
        place = task.commodity, task.satellite
        self.count[place] -= 1
        self.gbit[place] = self.gbit[place] - task.size_gbit if self.count[place] else 0.0

    def oldest(self, place: tuple[int, int]) -> Task | None:
        """The first task of a line. This clears out the void entries before it."""
        line = self.lines[place]
        while line and line[0].state != UNPLACED:
            line.popleft()
        return line[0] if line else None

    def tasks(self, place: tuple[int, int]) -> Iterator[Task]:
        return (task for task in self.lines.get(place, ()) if task.state == UNPLACED)


class Stores:
    """Stores of a limited size. They hold the tasks that wait, for a route or for a server."""

    def __init__(self, rules: Rules) -> None:
        self.size_gbit: list[float] = rules.equipment.buffer_gbit.tolist()
        self.held_gbit = [0.0] * rules.satellites
        self._priority = [workload.priority for workload in rules.workloads]
        self._held: list[set[Task]] = [set() for _ in range(rules.satellites)]
        self._first_to_go: list[list[tuple[float, int, Task]]] = [[] for _ in self._held]

    def enter(self, task: Task) -> None:
        held, heap = self._held[task.satellite], self._first_to_go[task.satellite]
        if task in held:
            return
        held.add(task)
        self.held_gbit[task.satellite] += task.gbit
        heapq.heappush(heap, (self._priority[task.workload], task.index, task))
        if len(heap) > 2 * len(held) + _SPARE_ENTRIES:
            heap[:] = sorted((self._priority[one.workload], one.index, one) for one in held)

    def leave(self, task: Task) -> None:
        held = self._held[task.satellite]
        if task in held:
            held.remove(task)
            self.held_gbit[task.satellite] -= task.gbit if held else self.held_gbit[task.satellite]

    def overflowing(self, satellite: int) -> Task | None:
        """If a store is overfull, the task that it loses: the oldest of the lowest priority."""
        if self.held_gbit[satellite] <= self.size_gbit[satellite] * (1 + _ROUNDING):
            return None
        heap = self._first_to_go[satellite]
        while heap[0][-1] not in self._held[satellite]:
            heapq.heappop(heap)
        return heap[0][-1]


class UnplacedView(StoresView):
    """Shows the unplaced tasks to a policy that plans slots, as if they were divisible data."""

    def __init__(self, rules: Rules, slot: int, unplaced: Unplaced, held_gbit: Floats) -> None:
        self.rules, self.slot, self._unplaced = rules, slot, unplaced
        self.held_gbit = held_gbit
        self.new_gbit = np.zeros_like(self.held_gbit)

    @cached_property
    def queues(self) -> Queues:  # type: ignore[override]
        """These take time in step with the backlog, so they are made only if a policy asks."""
        satellites = self.rules.satellites
        queues = Queues(*self.held_gbit.shape)
        for commodity, satellite in self._unplaced.lines:
            queue = queues.of[commodity][satellite]
            for task in self._unplaced.tasks((commodity, satellite)):
                queue.add(self._slot_of(task) * satellites + task.source, task.size_gbit)
        return queues

    def oldest_first(self, commodity: int, satellite: int) -> Iterator[tuple[int, float]]:
        for task in self._unplaced.tasks((commodity, satellite)):
            yield self._slot_of(task), task.size_gbit
        if gbit := float(self.new_gbit[commodity, satellite]):
            yield self.slot, gbit

    def _slot_of(self, task: Task) -> int:
        return min(int(task.created_s // self.rules.scenario.time.slot_s), self.slot - 1)


def ranks_of(priorities: Sequence[float], by_priority: bool) -> list[int]:
    """The class of each workload in the servers' queues. Without `by_priority`, all share one."""
    distinct = sorted(set(priorities), reverse=True)
    return [distinct.index(priority) if by_priority else 0 for priority in priorities]
