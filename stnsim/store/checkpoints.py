"""An unfinished run: a folder of small HDF5 files, each written once and never touched again."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from stnsim.store.disk import atomic_hdf5
from stnsim.store.layout import Record, under


def datasets(group: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    group.visititems(
        lambda path, item: found.update({path: item} if hasattr(item, "shape") else {})
    )
    return found


def read_all(group: Any) -> Record:
    return {path: np.asarray(dataset[()]) for path, dataset in datasets(group).items()}


class Checkpoints:
    """The head holds the header. Each part holds some slots, and the state after the last."""

    def __init__(self, run_path: Path) -> None:
        self.folder = run_path.with_name(run_path.name + ".partial")
        self.head, self.scratch = self.folder / "head.h5", self.folder / "writing"
        self.shelves = self.folder / "shelves"

    def parts(self) -> list[Path]:
        return sorted(self.folder.glob("until-*.h5")) if self.head.exists() else []

    def hold_work(self) -> bool:
        """Slots, or the planning that comes before them."""
        return bool(self.parts()) or (self.head.exists() and self.shelves.exists())

    def saved_slots(self) -> int:
        return max((int(part.stem.removeprefix("until-")) for part in self.parts()), default=0)

    def write_head(self, attributes: Mapping[str, Any], inputs: Record) -> None:
        with atomic_hdf5(self.head, self.scratch) as (file, _):
            file.attrs.update(attributes)
            for path, array in inputs.items():
                file.create_dataset(
                    path, data=array, dtype=h5py.string_dtype() if array.dtype == object else None
                )

    def read_head(self) -> tuple[dict[str, Any], Record]:
        with h5py.File(self.head) as file:
            return dict(file.attrs), read_all(file)

    def write_part(self, end_slot: int, slots: Record, state: Record) -> None:
        with atomic_hdf5(self.folder / f"until-{end_slot:09}.h5", self.scratch) as (file, _):
            for path, array in (under("slots", slots) | under("state", state)).items():
                packed = (
                    {"compression": "gzip", "compression_opts": 1} if array.nbytes > 20_000 else {}
                )
                file.create_dataset(path, data=array, **packed)

    def read(self, part: Path, group: Literal["slots", "state"]) -> Record:
        with h5py.File(part) as file:
            return read_all(file[group])

    def clear(self) -> None:
        self.head.unlink(missing_ok=True)  # First: without it, the rest counts as nothing saved.
        for path in [self.scratch, *self.folder.glob("until-*.h5")]:
            path.unlink(missing_ok=True)
        if self.shelves.exists():
            shutil.rmtree(self.shelves)
