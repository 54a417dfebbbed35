"""Array types shared by all packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]


def freeze(record: object) -> None:
    """Give a dataclass read-only views of its arrays, so no policy can change another's world."""
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            view = value.view()
            view.setflags(write=False)
            object.__setattr__(record, name, view)


def sums(index: Array, amounts: Array, size: int) -> Floats:
    """The total amount at each index."""
    return np.bincount(index, amounts, size).astype(np.float64, copy=False)


def matches(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The places of every pair of equal entries, one in each."""
    order = np.argsort(second, kind="stable")
    start, stop = (second[order].searchsorted(first, side) for side in ("left", "right"))
    count = stop - start
    left = np.repeat(np.arange(len(first)), count)
    return left, order[np.arange(len(left)) + (start - (count.cumsum() - count))[left]]
