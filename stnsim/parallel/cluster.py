"""This module sends calls to a Dask cluster. No other module talks to Dask's client."""

import time
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

from stnsim.errors import InputError

_CONNECT_TIMEOUT_S = 10
"""A scheduler that is silent for this long is taken to be a wrong address."""
_CHECK_EVERY_S = 2.0
"""The scheduler is asked about its workers this rarely, so that the asking does not load it."""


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
                scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError) as cause:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {cause}") from None
        self._scheduler = scheduler
        self._next_check_s = 0.0
        self._was_empty = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    def threads(self) -> int:
        """Return how many calls the cluster's workers can make at once."""
        return sum(self._client.nthreads().values())

    def check(self) -> None:
        """Warn each time that the cluster is left without workers.

        The pool calls this for as long as it waits for a result, so this is the one place that
        watches the cluster's health.
        """
        if time.monotonic() < self._next_check_s:
            return
        self._next_check_s = time.monotonic() + _CHECK_EVERY_S
        empty = self.threads() == 0
        if empty and not self._was_empty:
            warnings.warn(
                f"the Dask scheduler at {self._scheduler} has no workers; waiting for one. "
                f"Start it with: dask worker {self._scheduler} --nthreads 1",
                stacklevel=2,
            )
        self._was_empty = empty

    def close(self) -> None:
        self._client.close()
