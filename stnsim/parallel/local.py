"""This module shares calls among worker processes on this machine.

Each call has a thread, which takes an idle worker or spawns one, and waits for its answer. A worker
makes one call at a time, so a crash fails that call and no other.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from tempfile import TemporaryDirectory
from typing import Any

from stnsim.parallel.process import WorkerProcess, start_resource_trackers


class LocalWorkers:
    """Up to `count` worker processes, which are spawned as calls need them.

    `reuse` is given a call's result, and says whether its worker may take another call.
    """

    def __init__(self, count: int, show_output: bool, reuse: Callable[[Any], bool]) -> None:
        start_resource_trackers()
        self._show_output, self._reuse = show_output, reuse
        # A stopped worker cannot delete its temporary files, so they all go in this folder.
        self._scratch = TemporaryDirectory(ignore_cleanup_errors=True)
        self._threads = ThreadPoolExecutor(count)
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()
        self._closed = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        """Cancel the calls that wait, and stop every worker, even in the middle of a call."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.terminate()
        self._threads.shutdown()
        for worker in self._idle:
            worker.close()
        self._scratch.cleanup()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        worker = self._acquire()
        reusable = False
        try:
            result = worker.call(function, arguments)
            reusable = self._reuse(result)
            return result
        finally:
            self._release(worker, reusable)

    def _acquire(self) -> WorkerProcess:
        with self._lock:
            if self._closed:
                raise ChildProcessError("the worker pool is closed")
            if self._idle:
                worker = self._idle.pop()
            else:
                worker = WorkerProcess(self._scratch.name, self._show_output)
            self._busy.add(worker)
            return worker

    def _release(self, worker: WorkerProcess, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(worker)
            if reusable:
                self._idle.append(worker)
            else:
                worker.close()
