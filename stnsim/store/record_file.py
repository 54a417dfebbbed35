"""A record file is a small HDF5 file of named records, each with its own checksum.

It appears whole or not at all, and damage is noticed when a record is read. Checkpoints and disk
caches both keep their work in such files.
"""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.errors import InputError
from stnsim.store.disk import atomic_hdf5
from stnsim.store.layout import Record, attributes_checksum, content
from stnsim.store.locks import open_hdf5

DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError)
"""What reading a damaged HDF5 file can raise."""
_BUNDLE = "bundle"
"""The dataset that holds all of a record's small arrays."""
_SMALL_BYTES = 20_000
"""Up to this size, HDF5 takes far longer to make a dataset than to write its bytes."""


class BrokenFile(ValueError):
    """A record file is damaged or missing."""


def write_records(
    path: Path, scratch: Path, records: Mapping[str, Record], sync: bool = True
) -> None:
    """Write the records by way of `scratch`. With `sync`, they also survive a power cut."""
    with atomic_hdf5(path, scratch, sync) as (file, _):
        for name, record in records.items():
            group = file.create_group(name)
            for key, array in _bundled(record).items():
                # Only h5py reads LZF, but it is several times faster than gzip.
                filters = {} if key == _BUNDLE else {"compression": "lzf", "shuffle": True}
                group.create_dataset(key, data=array, **filters)
            group.attrs["checksum"] = checksum(record, {})


def read_records(path: Path, only: str | None = None) -> dict[str, Record]:
    """A file's records, or just the one named `only`, each checked against its checksum."""
    try:
        with open_hdf5(path) as file:
            names = [name for name in file if only in (None, name)]
            return {name: read_checked(file[name])[1] for name in names}
    except InputError:
        raise
    except DAMAGE as error:
        raise BrokenFile(f"{path} is damaged") from error


def read_checked(group: Any) -> tuple[dict[str, Any], Record]:
    """The attributes and the record of an open HDF5 group, if they match its checksum."""
    attributes, record = dict(group.attrs), _unbundled(read_all(group))
    stored = attributes.pop("checksum", None)  # Format 1 kept none in its checkpoints.
    if stored and stored != checksum(record, attributes):
        raise ValueError(f"{Path(group.file.filename).name} does not match its checksum")
    return attributes, record


def datasets(group: Any) -> dict[str, Any]:
    """Every dataset below an HDF5 group, by its path."""
    found: dict[str, Any] = {}

    def collect(path: str, item: Any) -> None:
        if hasattr(item, "shape"):
            found[path] = item

    group.visititems(collect)
    return found


def read_all(group: Any) -> Record:
    return {path: np.asarray(dataset[()]) for path, dataset in datasets(group).items()}


def checksum(record: Record, attributes: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(attributes_checksum(attributes).encode())
    for path in sorted(record):
        digest.update(path.encode() + content(record[path]))
    return digest.hexdigest()


def _bundled(record: Record) -> Record:
    """The record with its small arrays joined, as a line of JSON and then their bytes."""
    small = {path: array for path, array in record.items() if array.nbytes <= _SMALL_BYTES}
    index = json.dumps([(path, one.dtype.str, one.shape) for path, one in small.items()])
    bundle = b"".join([index.encode(), b"\n", *map(content, small.values())])
    large = {path: array for path, array in record.items() if path not in small}
    return large | {_BUNDLE: np.frombuffer(bundle, np.uint8)}


def _unbundled(record: Record) -> Record:
    if _BUNDLE in record:
        bundle = io.BytesIO(record.pop(_BUNDLE).tobytes())
        for path, dtype, shape in json.loads(bundle.readline()):
            size = np.dtype(dtype).itemsize * math.prod(shape)
            record[path] = np.frombuffer(bundle.read(size), dtype).reshape(shape).copy()
    return record
