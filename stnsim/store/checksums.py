"""Check a run's file against the checksums that are stored in it.

The file's attributes have one checksum together, and each dataset has one of its own bytes.
"""

import hashlib
import math
from typing import Any

import numpy as np

from stnsim.arrays import Array
from stnsim.store import layout
from stnsim.store.record_file import datasets

_BLOCK_VALUES = 100_000
"""A dataset is hashed this many values at a time, so that memory stays flat."""


def altered(file: Any) -> list[str]:
    """The names of whatever in the open file does not match its checksum."""
    found = []
    if file.attrs.get("checksum") != layout.attributes_checksum(file.attrs):
        found.append("the file's attributes")
    for path, dataset in datasets(file).items():
        if not intact(dataset):
            found.append(f"/{path}")
    return found


def intact(dataset: Any, values: Array | None = None) -> bool:
    """Whether a dataset matches its checksum. `values` is all of it, if that has been read."""
    if dataset.name.endswith(f"/{layout.ENTRY}"):  # A list's dimension has no values.
        return True
    return bool(dataset.attrs.get("checksum") == _checksum(dataset if values is None else values))


def _checksum(dataset: Any) -> str:
    if not dataset.ndim:
        return hashlib.sha256(layout.content(np.asarray(dataset[()]))).hexdigest()
    digest = hashlib.sha256()
    row_values = max(1, math.prod(dataset.shape[1:]))
    rows = max(1, _BLOCK_VALUES // row_values)
    for first in range(0, len(dataset), rows):
        digest.update(layout.content(np.asarray(dataset[first : first + rows])))
    return digest.hexdigest()
