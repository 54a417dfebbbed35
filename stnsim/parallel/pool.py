"""Other processes to call pure functions in: on this machine's cores, or on a Dask cluster.

A call that fails elsewhere, for whatever reason, is made again here. So results, and errors too,
never depend on the crew.

Workers are plain child processes. `multiprocessing` would run the user's script again in each,
which breaks one without a `__main__` guard.
"""

import os
import pickle
import queue
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar

from stnsim import limits
from stnsim.errors import InputError

T = TypeVar("T")
REPAYS_S = 3.0
"""Starting a worker takes about a second, so less work than this is done alone."""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (not isinstance(jobs, int) or not 1 <= jobs <= limits.JOBS):
        raise InputError(f"jobs must be a whole number from 1 to {limits.JOBS:,}, not {jobs!r}")


def dask_client(scheduler: str) -> Any:
    try:
        distributed: Any = import_module("distributed")
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install the extra, pip install "stnsim[cluster]"'
        ) from None
    try:
        return distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {cause}") from None


def tell_of_no_workers(scheduler: str) -> None:
    warnings.warn(
        f"the Dask scheduler at {scheduler} has no workers; waiting for one. "
        f"Start it with: dask worker {scheduler} --nthreads 1",
        stacklevel=2,
    )


class WorkerPool:
    """`jobs` is how many processes may compute at once. With None, the cores are used once
    `expect` has been told of enough work."""

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None) -> None:
        check_jobs(jobs)
        self._jobs, self._scheduler = jobs, scheduler
        self.size = 0
        """How many workers can take calls now."""
        self._hired, self._leaving = False, ExitStack()
        self._submit: Callable[..., Any] | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            client = self._leaving.enter_context(dask_client(self._scheduler))
            if not client.nthreads():
                tell_of_no_workers(self._scheduler)
            self._hired, self.size = True, self._jobs or max(2, sum(client.nthreads().values()))
            self._submit = lambda *call: client.submit(*call, pure=False)
        elif self._jobs and self._jobs > 1:
            self._hire(self._jobs)
            self.size = self._jobs
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.close()

    @property
    def threads(self) -> int:
        """How many this process may use, for work that cannot go to workers."""
        return min(self._jobs or limits.JOBS, usable_cores())

    def expect(self, work_s: float, wait: bool = False) -> None:
        """So many seconds of work that could be shared lie ahead. With `wait`, calls go to the
        workers from now on, and not only once they have started up."""
        if self._jobs is None and not self._hired and work_s > REPAYS_S:
            if (count := min(usable_cores(), int(work_s / REPAYS_S) + 1)) > 1:
                self._hire(count)
                self.size = count * wait
            self._hired = True

    def start(
        self, function: Callable[..., T], *arguments: Any, ready: Callable[[], None] = lambda: None
    ) -> Callable[[], T]:
        """Returns what waits for the result. With no worker at hand, that makes the call itself.

        `ready` is called, on any thread, once no worker need be waited for.
        """
        future = self._submit(function, *arguments) if self._submit and self.size else None
        if future is None:
            ready()
        else:
            future.add_done_callback(lambda _: ready())

        @cache
        def result() -> T:
            if future is not None:
                with suppress(Exception):
                    found: T = future.result()
                    return found
            return function(*arguments)

        return result

    def _hire(self, count: int) -> None:
        # What a dismissed worker leaves behind goes with this folder.
        scratch = self._leaving.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        threads = ThreadPoolExecutor(count)
        self._leaving.callback(threads.shutdown, cancel_futures=True)
        idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        with suppress(OSError):  # No more processes are to be had.
            for _ in range(count):
                worker = Worker(scratch)
                self._leaving.callback(worker.dismiss)
                idle.put(worker)
        if not (count := idle.qsize()):
            return

        def call(function: Callable[..., T], *arguments: Any) -> T:
            worker = idle.get()
            try:
                return worker.call(function, arguments)
            finally:
                idle.put(worker)

        def ready(_: object) -> None:
            self.size = count

        self._submit = lambda *given: threads.submit(call, *given)
        for _ in range(count):
            self._submit(_load).add_done_callback(ready)


def _load() -> None:
    """Naming this to a worker has it import the solver."""
    import_module("stnsim.solver.optimum")


class Worker:
    """A child process that ends with its parent. If `heard`, what it prints goes to stderr."""

    def __init__(self, scratch: str, heard: bool = False) -> None:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "stnsim.parallel.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if heard else subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "TMPDIR": scratch, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the run to handle.
        )

    def call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(pickle.dumps((function, arguments)))
        self.process.stdin.flush()
        worked, result = pickle.load(self.process.stdout)
        if not worked:
            raise ChildProcessError("the call failed in a worker")
        found: T = result
        return found

    def dismiss(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:  # Closes the pipes, and waits.
            pass
