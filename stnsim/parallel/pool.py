"""This module is the worker pool of runs, designs and sweeps.

The workers are processes on this machine, or those of a Dask cluster. There are two ways to use
them. A run or a design calls `start` on a pure function. If that call fails in a worker, for any
reason, it is made again in this process, so neither results nor errors depend on the workers. A
sweep calls `map_unordered` on whole runs. These are never repeated in this process, because a run
that crashed its worker would crash the sweep too.
"""

import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import cache, partial
from importlib import import_module
from typing import Any, Self, TypeVar

from stnsim import limits
from stnsim.errors import InputError
from stnsim.parallel.cluster import Cluster

T = TypeVar("T")
WORK_PER_WORKER_S = 3.0
"""Spawning a worker takes about a second, so one is added only for each this much work."""
_MIN_CLUSTER_SIZE = 2
"""A cluster is given work for at least this many workers, because more may join it later."""
_POLL_S = 0.2
"""Waits wake this often, to check on a cluster and to let Ctrl-C through on Windows."""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (not isinstance(jobs, int) or not 1 <= jobs <= limits.JOBS):
        raise InputError(f"jobs must be a whole number from 1 to {limits.JOBS:,}, not {jobs!r}")


class WorkerPool:
    """Workers that last as long as a `with` block.

    `jobs` is how many processes may compute at once. With None, the machine's cores are used once
    `expect` has been told of enough work. `scheduler` is the address of a Dask cluster to use
    instead.

    A pool for `map_unordered` is given `reuse`, which says from a call's result whether its local
    worker may take another call. Such a pool has workers even for one job, and shows their output.
    """

    def __init__(
        self,
        jobs: int | None = 1,
        scheduler: str | None = None,
        reuse: Callable[[Any], bool] | None = None,
    ) -> None:
        check_jobs(jobs)
        self._jobs, self._scheduler, self._reuse = jobs, scheduler, reuse
        self.size = 0
        """The number of workers that `start` can give calls to at present."""
        self._cleanup = ExitStack()
        self._cluster: Cluster | None = None
        self._submit: Callable[..., Any] | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        elif self._reuse:
            self._open_local(self._jobs or usable_cores(), show_output=True, reuse=self._reuse)
        elif self._jobs and self._jobs > 1:
            self._spawn(self._jobs, wait=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def threads(self) -> int:
        """The number of threads that this process may use for work that cannot go to workers."""
        return min(self._jobs or limits.JOBS, usable_cores())

    def expect(self, work_s: float, wait: bool = False) -> None:
        """Spawn workers if `jobs` is None and `work_s` seconds of shareable work repay them.

        With `wait`, calls go to the workers at once. Without it, calls are made in this process
        until a worker has started up.
        """
        if self._jobs is not None or self._submit or work_s <= WORK_PER_WORKER_S:
            return
        count = min(usable_cores(), int(work_s / WORK_PER_WORKER_S) + 1)
        if count > 1:
            self._spawn(count, wait)

    def start(
        self, function: Callable[..., T], *arguments: Any, ready: Callable[[], None] = lambda: None
    ) -> Callable[[], T]:
        """Start a call, and return a function that waits for its result.

        If no worker took the call, or it failed there, that function makes the call itself.
        `ready` is called, on any thread, as soon as there is no worker to wait for.
        """
        if not (self._submit and self.size):
            ready()
            return cache(partial(function, *arguments))
        future = self._submit(function, *arguments)
        finished = threading.Event()
        future.add_done_callback(lambda _: finished.set())
        future.add_done_callback(lambda _: ready())

        @cache
        def result() -> T:
            with suppress(Exception):
                while not (future.done() or finished.wait(_POLL_S)):
                    self._check_cluster()
                found: T = future.result()
                return found
            return function(*arguments)

        return result

    def map_unordered(
        self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Callable[[], T]]]:
        """Call `function` in workers, once with each tuple of arguments in `calls`.

        As each call ends, yield its index and a function that returns its result. That function
        raises an exception if the call failed, which is `ChildProcessError` for a local worker.
        """
        if self._submit is None:
            raise RuntimeError("the worker pool has no workers")
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        futures = {}
        for index, arguments in enumerate(calls):
            futures[index] = self._submit(function, *arguments)
            futures[index].add_done_callback(lambda _, index=index: finished.put(index))
        while futures:
            try:
                index = finished.get(timeout=_POLL_S)
            except queue.Empty:
                self._check_cluster()
            else:
                # Dropping the future lets a cluster free the result.
                yield index, futures.pop(index).result

    def _check_cluster(self) -> None:
        if self._cluster:
            self._cluster.check()

    def _connect(self, scheduler: str) -> None:
        self._cluster = self._cleanup.enter_context(closing(Cluster(scheduler)))
        self._cluster.check()
        self._submit = self._cluster.submit
        self.size = self._jobs or max(_MIN_CLUSTER_SIZE, self._cluster.threads())

    def _open_local(
        self, count: int, show_output: bool, reuse: Callable[[Any], bool]
    ) -> Callable[..., Any]:
        """Set up local workers, and return the function that submits a call to them."""
        from stnsim.parallel.local import LocalWorkers  # A run without workers never loads loky.

        workers = self._cleanup.enter_context(closing(LocalWorkers(count, show_output, reuse)))
        self._submit = workers.submit
        return workers.submit

    def _spawn(self, count: int, wait: bool) -> None:
        """Spawn workers for `start`. If the system refuses, all calls stay in this process."""

        def started(future: Any) -> None:
            failed = future.cancelled() or future.exception()
            self.size = 0 if failed else count

        with suppress(OSError):
            submit = self._open_local(count, show_output=False, reuse=lambda _: True)
            if wait:
                self.size = count
            for _ in range(count):
                submit(_import_solver).add_done_callback(started)


def _import_solver() -> None:
    """Load the solver in a new worker, so that its first real call does not wait for that."""
    import_module("stnsim.solver.optimum")
