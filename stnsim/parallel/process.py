"""This module spawns one worker process, makes calls in it, and stops it.

loky spawns the process. It does so on every platform without running the user's script again, so
a script needs no `__main__` guard. Calls travel through a plain pipe and not through loky's
executor, which waits forever if its worker is killed halfway through sending a result.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from loky.backend import get_context
from loky.backend import resource_tracker as loky_tracker

from stnsim.parallel.worker import serve

_EXIT_WAIT_S = 5.0
"""A worker whose pipe has closed gets this long to exit by itself, so that its code is known."""
_PROCESS_LOCK = threading.Lock()
"""`multiprocessing` can lose an exit code if two threads start or join processes at once."""


class WorkerProcess:
    """A child process that makes one call at a time, and never outlives its parent."""

    def __init__(self, scratch: str, show_output: bool) -> None:
        self._calls, their_calls = multiprocessing.Pipe()
        parent_alive, self._alive = multiprocessing.Pipe(duplex=False)
        # The workers already fill the cores, so each does its linear algebra on one thread.
        variables = _import_variables() | {"TMPDIR": scratch, "OPENBLAS_NUM_THREADS": "1"}
        self._process = get_context("loky").Process(
            target=serve, args=(their_calls, parent_alive, show_output), env=variables, daemon=True
        )
        with their_calls, parent_alive, _PROCESS_LOCK, _children_allowed(), _ctrl_c_blocked():
            self._process.start()

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Return the result. Raise `ChildProcessError` if the call fails or the process dies."""
        call = pickle.dumps((function, arguments))
        try:
            self._calls.send_bytes(call)
            answer = self._calls.recv_bytes()
        except (EOFError, OSError):
            with _PROCESS_LOCK:
                self._process.join(_EXIT_WAIT_S)
                code = self._process.exitcode
            raise ChildProcessError(f"its process died with code {code}") from None
        succeeded, result = pickle.loads(answer)
        if not succeeded:
            raise ChildProcessError(f"the call failed in a worker: {result}")
        return result

    def terminate(self) -> None:
        """End the process. This is safe while another thread waits in `call`."""
        with _PROCESS_LOCK:
            self._process.terminate()
            self._alive.close()  # This also ends a worker whose policy catches the signal.
            self._process.join()

    def close(self) -> None:
        """End the process and release its pipe, once no call is under way."""
        self.terminate()
        self._calls.close()


def start_resource_trackers() -> None:
    """Start the helper processes that loky would otherwise start along with the first worker.

    loky passes no variables to them, so this process's own are changed for that moment.
    """
    variables = _import_variables()
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        loky_tracker.ensure_running()
        if os.name == "posix":
            resource_tracker.ensure_running()
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _import_variables() -> dict[str, str]:
    """Return the variables that make a child import from the same folders as this process.

    Without them, a file such as `random.py` in the working folder would run in the child.
    """
    folders = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
    return {"PYTHONPATH": os.pathsep.join(folders), "PYTHONSAFEPATH": "1"}


@contextmanager
def _children_allowed() -> Iterator[None]:
    """Allow spawning from a daemon, such as a worker of the user's own `multiprocessing.Pool`.

    Python forbids that for fear of orphans, but these workers exit with their parent.
    """
    current = multiprocessing.current_process()
    was_daemon = current.daemon
    current.daemon = False
    try:
        yield
    finally:
        current.daemon = was_daemon


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Shield a child from Ctrl-C while it starts up, by a signal mask that it inherits."""
    if sys.platform == "win32":  # Windows has no signal masks.
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
