"""An unfinished run: a folder of small HDF5 files, each written once and never touched again."""

import hashlib
import io
import json
import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from stnsim.errors import InputError
from stnsim.store.disk import atomic_hdf5
from stnsim.store.layout import Record, attributes_checksum, content
from stnsim.store.locks import open_hdf5

DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError)
"""What reading a damaged HDF5 file can raise."""
_BUNDLE, _SMALL_BYTES = "bundle", 20_000


def datasets(group: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    group.visititems(
        lambda path, item: found.update({path: item} if hasattr(item, "shape") else {})
    )
    return found


def read_all(group: Any) -> Record:
    return {path: np.asarray(dataset[()]) for path, dataset in datasets(group).items()}


class BrokenPart(ValueError):
    """A part is damaged, or does not follow on from the one before."""


def _checksum(record: Record, attributes: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(attributes_checksum(attributes).encode())
    for path in sorted(record):
        digest.update(path.encode() + content(record[path]))
    return digest.hexdigest()


def _bundled(record: Record) -> Record:
    """With the small arrays as one, since HDF5 takes far longer over a dataset than its bytes."""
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


def _read_checked(group: Any) -> tuple[dict[str, Any], Record]:
    attributes, record = dict(group.attrs), _unbundled(read_all(group))
    stored = attributes.pop("checksum", None)  # Format 1 kept none in its checkpoints.
    if stored and stored != _checksum(record, attributes):
        raise ValueError(f"{Path(group.file.filename).name} does not match its checksum")
    return attributes, record


def end_slot_of(part: Path) -> int:
    return int(part.stem.removeprefix("until-"))


class Checkpoints:
    """The head holds the header. Each part holds some slots, and the state after the last."""

    def __init__(self, run_path: Path) -> None:
        self.folder = run_path.with_name(run_path.name + ".partial")
        self.head, self.scratch = self.folder / "head.h5", self.folder / "writing"
        self.disk_caches = self.folder / "shelves"

    def parts(self) -> list[Path]:
        return sorted(self.folder.glob(f"until-{'[0-9]' * 9}.h5")) if self.head.exists() else []

    def sound_parts(self) -> list[Path]:
        """Those before the first that is missing or damaged. This reads them all."""
        sound: list[Path] = []
        with suppress(BrokenPart):
            for part in self.parts():
                self.read_slots(part, end_slot_of(sound[-1]) if sound else 0)
                self.read(part, "state")
                sound.append(part)
        return sound

    def hold_work(self) -> bool:
        """Slots, or the planning that comes before them."""
        return bool(self.parts()) or (self.head.exists() and self.disk_caches.exists())

    def saved_slots(self) -> int:
        return max(map(end_slot_of, self.parts()), default=0)

    def write_head(self, attributes: Mapping[str, Any], inputs: Record) -> None:
        with atomic_hdf5(self.head, self.scratch) as (file, _):
            file.attrs.update(attributes, checksum=_checksum(inputs, attributes))
            for path, array in inputs.items():
                file.create_dataset(
                    path, data=array, dtype=h5py.string_dtype() if array.dtype == object else None
                )

    def read_head(self) -> tuple[dict[str, Any], Record]:
        with open_hdf5(self.head) as file:
            return _read_checked(file)

    def write_part(self, end_slot: int, slots: Record, state: Record) -> None:
        with atomic_hdf5(self.folder / f"until-{end_slot:09}.h5", self.scratch) as (file, _):
            for name, record in (("slots", slots), ("state", state)):
                group = file.create_group(name)
                for path, array in _bundled(record).items():
                    # Only h5py reads LZF, but it is several times faster than gzip.
                    packed = {} if path == _BUNDLE else {"compression": "lzf", "shuffle": True}
                    group.create_dataset(path, data=array, **packed)
                group.attrs["checksum"] = _checksum(record, {})

    def read(self, part: Path, group: Literal["slots", "state"]) -> Record:
        try:
            with open_hdf5(part) as file:
                return _read_checked(file[group])[1]
        except InputError:
            raise
        except DAMAGE as error:
            raise BrokenPart(f"{part} is damaged") from error

    def read_slots(self, part: Path, first_slot: int) -> Record:
        slots = self.read(part, "slots")
        if first_slot + len(slots["world/digest"]) != end_slot_of(part):
            raise BrokenPart(f"the checkpoint before {part} is missing")
        return slots

    def clear(self) -> None:
        self.head.unlink(missing_ok=True)  # First: without it, the rest counts as nothing saved.
        for path in [self.scratch, *self.folder.glob("until-*.h5")]:
            path.unlink(missing_ok=True)
        if self.disk_caches.exists():
            shutil.rmtree(self.disk_caches)
