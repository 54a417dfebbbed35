"""This module sends calls to a Dask cluster. No other module talks to Dask's client.

Dask's own futures can wait forever: a result that was on a dead worker is computed again only if
another worker comes. So each call gets a plain future, which is settled once the result has reached
this process, and which is cancelled if the cluster is closed before that.
"""

import logging
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from stnsim.errors import InputError
from stnsim.versions import library_versions

_ANSWER_TIMEOUT_S = 10
"""A scheduler that is silent for this long is taken to be dead, or a wrong address."""
_CHECK_EVERY_S = 2.0
"""The scheduler is asked about its workers this rarely, so that the asking does not load it."""
_RESTART_S = 5.0
"""Dask restarts a crashed worker within a few seconds, so the last one is awaited this long."""
_CLOSE_TIMEOUT_S = 2
"""Closing waits no longer than this, because a dead scheduler never confirms it."""
_CLIENT_LOG = logging.getLogger("distributed.client")
_SILENT = "has stopped answering"


class Cluster:
    """A connection to the Dask scheduler at the address `scheduler`."""

    def __init__(self, scheduler: str) -> None:
        try:
            distributed: Any = import_module("distributed")
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: install the extra, pip install "stnsim[cluster]"'
            ) from None
        try:
            self._client = distributed.Client(
                scheduler, timeout=_ANSWER_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError) as cause:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {cause}") from None
        _CLIENT_LOG.addFilter(self._worth_logging)
        self._executor = self._client.get_executor(pure=False)
        self._unsettled: set[Future[Any]] = set()
        self._dropped_calls = False
        self._next_check_s = 0.0
        self._empty_since_s = math.inf
        self._had_workers = False
        self.threads = 0
        """How many calls the workers could make at once, when `fault` last asked."""
        self.worker_versions: list[dict[str, str]] = []
        """Each distinct set of library versions under which a worker has computed a result."""
        if not self.fault() and not self.threads:
            warnings.warn(
                f"the Dask scheduler at {scheduler} has no workers; waiting for one. "
                f"Start it with: dask worker {scheduler} --nthreads 1",
                stacklevel=2,
            )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a call. Its future is cancelled if the cluster drops the call or is closed."""
        future: Future[Any] = Future()
        self._unsettled.add(future)
        future.add_done_callback(self._unsettled.discard)
        try:
            # The call travels as one object, so that Dask does not search it for tasks.
            remote = self._executor.submit(_call_with_versions, partial(function, *arguments))
        except Exception:
            if self._client.status == "running":
                raise
            self._drop(future)
        else:
            remote.add_done_callback(partial(self._settle, future))
        return future

    def fault(self, patient: bool = True) -> str:
        """Say what has become of the scheduler, or return "" while the cluster is of use.

        If `patient`, a cluster that has had no worker yet is awaited for as long as it takes,
        because a batch system may start workers late.
        """
        if self._dropped_calls or self._client.status != "running":
            return _SILENT
        if time.monotonic() >= self._next_check_s:
            try:
                self._count_threads()
            except Exception:  # Dask raises errors of many kinds once its connection breaks.
                return _SILENT
        if self._had_workers and time.monotonic() >= self._empty_since_s + _RESTART_S:
            return "has lost its last worker"
        return "" if self.threads or patient else "has no workers"

    def close(self) -> None:
        """Disconnect, and cancel the calls whose results have not arrived."""
        with suppress(Exception):
            self._client.close(timeout=_CLOSE_TIMEOUT_S)
        for future in self._unsettled.copy():
            future.cancel()
        _CLIENT_LOG.removeFilter(self._worth_logging)

    def _worth_logging(self, _: logging.LogRecord) -> bool:
        """Hide the tracebacks of a broken connection, because the pool's note says what matters."""
        return bool(self._client.status == "running")

    def _count_threads(self) -> None:
        self.threads = sum(self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT_S).values())
        now_s = time.monotonic()
        self._next_check_s = now_s + _CHECK_EVERY_S
        if self.threads:
            self._had_workers, self._empty_since_s = True, math.inf
        else:
            self._empty_since_s = min(self._empty_since_s, now_s)

    def _settle(self, future: Future[Any], remote: Future[Any]) -> None:
        """Pass a call's outcome on to `future`. This runs on Dask's thread."""
        with suppress(InvalidStateError):  # `close` has cancelled the future already.
            if remote.cancelled():
                self._drop(future)
            elif error := remote.exception():
                future.set_exception(error)
            else:
                versions, result = remote.result()
                self._had_workers = True
                if versions not in self.worker_versions:
                    self.worker_versions.append(versions)
                future.set_result(result)

    def _drop(self, future: Future[Any]) -> None:
        self._dropped_calls = True
        future.cancel()


def _call_with_versions(call: Callable[[], Any]) -> tuple[dict[str, str], Any]:
    """Make a call on a worker. Every result names its versions, as workers may join at any time."""
    return library_versions(), call()
