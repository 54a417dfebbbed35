"""Compare a stored figure with one that was worked out anew, allowing only for rounding."""

from typing import Any

import numpy as np

from stnsim.errors import RunError

TOLERANCE = 1e-8
"""A stored figure may differ from the recomputed one by this share of the volumes behind it."""
_INSTANT_S = 1e-8
"""Times this close are the same instant. Events are delayed by up to a tenth of it, which orders
those that coincide."""
_CLOCK_ROUNDING = 1e-13
"""Times count from the run's start, so they also carry this share of themselves as rounding."""


def instant_s(time_s: float) -> float:
    """How far two times may differ, this late in a run, and still be the same instant."""
    return _INSTANT_S + _CLOCK_ROUNDING * time_s


def same(what: str, stored: Any, expected: Any, scale: Any, axis: str = "satellite") -> None:
    """Raise at the first stored value that is NaN or differs by more than the tolerance."""
    wrong = ~(np.abs(stored - expected) <= TOLERANCE * scale)
    if np.any(wrong):
        index = np.flatnonzero(wrong)[0]
        where = f" at {axis} {index}" if np.ndim(wrong) else ""
        found, right = (np.broadcast_to(v, np.shape(wrong)).flat[index] for v in (stored, expected))
        raise RunError(f"{what}{where} is {found:.10g}, but should be {right:.10g}")


def refuse(task_index: Any, is_wrong: Any, fault: str) -> None:
    """Raise for the first task that is marked as wrong."""
    if is_wrong.any():
        raise RunError(f"task {task_index[is_wrong][0]} {fault}")
