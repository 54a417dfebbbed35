"""Two runs can be compared only if they saw the same world, which this module decides.

Equal digests settle it. Otherwise the stored values are compared within tolerances, because
processors round differently.
"""

import numpy as np

from stnsim.arrays import Array
from stnsim.store.codec import encode_inputs
from stnsim.store.reader import StoredRun

_RELATIVE = 1e-9  # Processors differ in the last digits of computed values.
_ABSOLUTE = 1e-12  # Near zero, a relative tolerance allows nothing.
_INPUTS_RELATIVE = 1e-12  # An epoch is a large number of days.
_MILLIMETRE_KM = 1e-6
_NOT_COMPARED = ("digest", "sunlit", "floor_wh", "power_steps/", "by_workload/generated_gbit")
"""The digest is compared apart, and the other datasets depend on the rules of the run."""


def same_world(first: StoredRun, other: StoredRun, differing_keys: list[str]) -> bool:
    if np.array_equal(first.read("world/digest"), other.read("world/digest")):
        return True
    if first.slots != other.slots:
        return False
    if any(run.scenario.output.level != "full" for run in (first, other)):
        # Unlike worlds can have equal totals, so they must also come from the same recipe.
        if any(not key.endswith(".file") for key in differing_keys):
            return False
        if not _same_inputs(first, other):
            return False
    slots = range(first.slots)
    return all(
        _close(ours[name], theirs[name], _RELATIVE, _MILLIMETRE_KM if "_km" in name else _ABSOLUTE)
        for ours, theirs in zip(
            first.records("world", slots), other.records("world", slots), strict=True
        )
        for name in ours
        if name in theirs and not name.startswith(_NOT_COMPARED)
    )


def _same_inputs(first: StoredRun, other: StoredRun) -> bool:
    ours, theirs = encode_inputs(first.setup), encode_inputs(other.setup)
    # A column of zeros says no more than none, which is what a run of format 1 has.
    return all(
        _close(ours[path], theirs[path], _INPUTS_RELATIVE, _ABSOLUTE)
        if path in ours and path in theirs
        else not (ours | theirs)[path].any()
        for path in ours | theirs
        if not path.endswith("/name")
    )


def _close(a: Array, b: Array, relative: float, absolute: float) -> bool:
    if a.shape != b.shape or a.dtype.kind != "f":
        return np.array_equal(a, b)
    return np.allclose(a, b, relative, absolute, equal_nan=True)
