"""The one form in which the engine sees every policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from stnsim.policies.context import Policy


def _no_bound() -> float:
    return math.nan


@dataclass(frozen=True)
class Entrant:
    """A policy ready to run."""

    name: str
    decide: Policy
    remembers: bool = False
    """Whether it may keep state, so that a resumed run must show it the earlier slots again."""
    source_digest: str = ""
    """Of a user's file, so that a resumed run or a sweep notices an edit."""
    run_bound: Callable[[], float] = _no_bound
    """Asked after each slot for a bound on any policy's objective over the whole run, or NaN."""
