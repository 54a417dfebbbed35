"""This module solves windows early, from guessed states, so that other processes can help.

Each window needs the state that the one before it left. But stores and batteries soon forget how
they began. So the windows are cut into segments, and each segment is solved as if the run began
with it. `forward_pass.py` then keeps each such solve whose guess turned out right.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue

from stnsim.horizon.planning import WindowJob, plan_window
from stnsim.parallel.pool import WorkerPool
from stnsim.store.disk_cache import DiskCache
from stnsim.store.layout import Record

_SEGMENTS_PER_WORKER = 2
"""With a second segment queued, a worker need not wait while this process is busy."""


def speculative_name(window: int) -> str:
    """The name in the disk cache of a window's speculative solve."""
    return f"speculative-{window}"


class SpeculativeSolves:
    """The solves of all segments, which advance side by side and are kept in `disk_cache`."""

    def __init__(
        self,
        segments: Sequence[range],
        job: Callable[[int, str | None], WindowJob],
        disk_cache: DiskCache,
        pool: WorkerPool,
    ) -> None:
        """`job` is given a window, and the name of the solve whose state it starts from."""
        self._job, self.disk_cache, self.pool = job, disk_cache, pool
        self._unstarted = deque(segments)
        self._first_windows = {segment.start for segment in segments}
        self._under_way: dict[range, tuple[int, Callable[[], Record]]] = {}
        """By segment, the window being solved and a call that waits for its record."""
        self._ready: SimpleQueue[range] = SimpleQueue()

    def predecessor(self, window: int) -> str | None:
        """The solve whose state this window is guessed to start from; None for the run's first."""
        return None if window in self._first_windows else speculative_name(window - 1)

    def wait_for(self, window: int) -> None:
        while speculative_name(window) not in self.disk_cache:
            self._start_segments()
            self._finish(self.pool.wait_for(self._ready))
        if self.pool.size:  # Give new work to the workers that are done.
            for _ in range(self._ready.qsize()):
                self._finish(self._ready.get())
        self._start_segments()

    def _start_segments(self) -> None:
        wanted = max(1, _SEGMENTS_PER_WORKER * self.pool.size)
        while self._unstarted and len(self._under_way) < wanted:
            self._start_next_window(self._unstarted.popleft())

    def _finish(self, segment: range) -> None:
        window, result = self._under_way.pop(segment)
        started = time.perf_counter()
        self.disk_cache.put(speculative_name(window), result())
        windows_left = segment[-1] - window + sum(map(len, self._unstarted))
        self.pool.expect((time.perf_counter() - started) * windows_left, wait=True)
        self._start_next_window(segment)

    def _start_next_window(self, segment: range) -> None:
        for window in segment:
            if speculative_name(window) not in self.disk_cache:
                job = self._job(window, self.predecessor(window))
                ready = partial(self._ready.put, segment)
                self._under_way[segment] = window, self.pool.start(plan_window, job, ready=ready)
                return
