"""Windows planned ahead of their turn, from guessed states, so that other processes can help.

Each window needs the state that the last one left. But stores and batteries soon forget. So a run
is cut into *legs* of several windows, and each leg is drafted as if the run began with it.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue

from stnsim.horizon.planning import Brief, plan_window
from stnsim.parallel.pool import WorkerPool
from stnsim.store.disk_cache import DiskCache
from stnsim.store.layout import Record

_LEGS_PER_WORKER = 2
"""So that a worker need not wait while this process is busy."""


def draft_name(window: int) -> str:
    return f"drafts-{window}"


class SpeculativeSolves:
    def __init__(
        self,
        legs: Sequence[range],
        brief: Callable[[int, str | None], Brief],
        disk_cache: DiskCache,
        pool: WorkerPool,
    ) -> None:
        """`brief` is given a window, and the name of the record that it follows."""
        self._brief, self.disk_cache, self.pool = brief, disk_cache, pool
        self._unstarted, self._firsts = deque(legs), {leg.start for leg in legs}
        self._under_way: dict[range, tuple[int, Callable[[], Record]]] = {}
        """By leg: the window being drafted, and what waits for its record."""
        self._ready: SimpleQueue[range] = SimpleQueue()

    def followed(self, window: int) -> str | None:
        """The record whose state a window's draft is entered in; None for the run's first state."""
        return None if window in self._firsts else draft_name(window - 1)

    def wait_for(self, window: int) -> None:
        while draft_name(window) not in self.disk_cache:
            self._begin_legs()
            self._finish(self._ready.get())
        for _ in range(self._ready.qsize() if self.pool.size else 0):  # Keep the workers going.
            self._finish(self._ready.get())
        self._begin_legs()

    def _begin_legs(self) -> None:
        while self._unstarted and len(self._under_way) < max(1, _LEGS_PER_WORKER * self.pool.size):
            self._go_on(self._unstarted.popleft())

    def _finish(self, leg: range) -> None:
        window, result = self._under_way.pop(leg)
        started = time.perf_counter()
        self.disk_cache.put(draft_name(window), result())
        left = leg[-1] - window + sum(map(len, self._unstarted))
        self.pool.expect((time.perf_counter() - started) * left, wait=True)
        self._go_on(leg)

    def _go_on(self, leg: range) -> None:
        for window in leg:
            if draft_name(window) not in self.disk_cache:
                brief = self._brief(window, self.followed(window))
                ready = partial(self._ready.put, leg)
                self._under_way[leg] = window, self.pool.start(plan_window, brief, ready=ready)
                return
