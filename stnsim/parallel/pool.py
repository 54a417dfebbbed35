"""This module is the worker pool of runs, designs and sweeps.

The workers are processes on this machine, or those of a Dask cluster. There are two ways to use
them. A run or a design calls `start` on a pure function. If that call fails in a worker, for any
reason, it is made again in this process, so neither results nor errors depend on the workers. A
sweep calls `map_unordered` on whole runs. These are never repeated in this process, because a run
that crashed its worker would crash the sweep too.

If a cluster loses its scheduler or its last worker, the pool gives a note and goes on with this
machine's cores. It notices that while it waits, so every wait for a worker goes through the pool.
"""

import os
import queue
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import cache, partial
from importlib import import_module
from typing import Any, Self, TypeVar

from stnsim import limits
from stnsim.errors import InputError
from stnsim.parallel.cluster import Cluster
from stnsim.versions import library_versions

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
        self.other_versions: dict[str, dict[str, str]] = {}
        """The versions in which a cluster's workers differ from this process, by their note."""
        self._cleanup = ExitStack()
        self._cluster: Cluster | None = None
        self._submit: Callable[..., Any] | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        else:
            self._use_this_machine(self._jobs)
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
        finished: queue.SimpleQueue[object] = queue.SimpleQueue()
        future.add_done_callback(lambda _: finished.put(None))
        future.add_done_callback(lambda _: ready())

        @cache
        def result() -> T:
            if not future.done():
                self.wait_for(finished)
            self._check_cluster()
            with suppress(Exception):
                found: T = future.result()
                return found
            return function(*arguments)

        return result

    def wait_for(self, items: queue.SimpleQueue[T]) -> T:
        """Return the next item of a queue that is filled as calls end, and watch the cluster."""
        while True:
            with suppress(queue.Empty):
                return items.get(timeout=_POLL_S)
            self._check_cluster()

    def map_unordered(
        self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Callable[[], T]]]:
        """Call `function` in workers, once with each tuple of arguments in `calls`.

        As each call ends, yield its index and a function that returns its result. That function
        raises an exception if the call failed, which is `ChildProcessError` for a local worker.
        """
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        futures = {}

        def submit(index: int) -> None:
            if self._submit is None:
                raise RuntimeError("the worker pool has no workers")
            futures[index] = self._submit(function, *calls[index])
            futures[index].add_done_callback(lambda _: finished.put(index))

        for index in range(len(calls)):
            submit(index)
        while futures:
            index = self.wait_for(finished)
            self._check_cluster()
            if futures[index].cancelled():  # The cluster has failed, and local workers take over.
                submit(index)
            else:
                # Dropping the future frees the result's memory.
                yield index, futures.pop(index).result

    def _check_cluster(self) -> None:
        """Note the versions of a cluster's workers, and leave a cluster that has failed."""
        if not self._cluster:
            return
        for versions in self._cluster.worker_versions:
            self._note_versions(versions)
        # After Ctrl-C, the last checkpoint still needs results, but must not wait for new workers.
        stopping = isinstance(sys.exception(), KeyboardInterrupt)
        if fault := self._cluster.fault(patient=not stopping):
            self._cluster.close()
            self._cluster, self._submit, self.size = None, None, 0
            self._use_this_machine(1 if stopping else self._jobs or usable_cores())
            warnings.warn(
                f"the Dask scheduler at {self._scheduler} {fault}, "
                "so the work goes on on this machine",
                stacklevel=2,
            )

    def _note_versions(self, versions: dict[str, str]) -> None:
        own = library_versions()
        other = {name: found for name, found in versions.items() if found != own.get(name, found)}
        changes = "; ".join(f"{name} {found} against {own[name]}" for name, found in other.items())
        note = (
            f"a worker of the cluster has other versions than this machine ({changes}), "
            "so results may differ from those of a local run"
        )
        if other and note not in self.other_versions:
            self.other_versions[note] = other
            warnings.warn(note, stacklevel=2)

    def _connect(self, scheduler: str) -> None:
        self._cluster = self._cleanup.enter_context(closing(Cluster(scheduler)))
        self._submit = self._cluster.submit
        self.size = self._jobs or max(_MIN_CLUSTER_SIZE, self._cluster.threads)

    def _use_this_machine(self, jobs: int | None) -> None:
        if self._reuse:
            self._open_local(jobs or usable_cores(), show_output=True, reuse=self._reuse)
        elif jobs and jobs > 1:
            self._spawn(jobs, wait=True)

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
