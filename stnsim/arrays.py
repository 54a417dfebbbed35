"""Array types, and a few operations on arrays, that all packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """A view of an array through which it cannot be changed."""
    view = array.view()
    view.setflags(write=False)
    return view


def freeze(record: object) -> None:
    """Give a dataclass read-only views of its arrays, so no policy can change another's world."""
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            object.__setattr__(record, name, read_only(value))


def sums(index: Array, amounts: Array, size: int) -> Floats:
    """The total amount at each index."""
    return np.bincount(index, amounts, size).astype(np.float64, copy=False)


def matches(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Every pair of places, one in each array, that hold equal values: an inner join."""
    order = np.argsort(second, kind="stable")
    start, stop = (second[order].searchsorted(first, side) for side in ("left", "right"))
    count = stop - start
    left = np.repeat(np.arange(len(first)), count)
    nth_match = np.arange(len(left)) - (count.cumsum() - count)[left]
    return left, order[start[left] + nth_match]
