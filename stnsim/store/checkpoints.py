"""An unfinished run is a folder of record files, each written once and never touched again.

A kill can therefore lose only the file that is being written.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import h5py

from stnsim.store.disk import atomic_hdf5
from stnsim.store.layout import Record
from stnsim.store.locks import open_hdf5
from stnsim.store.record_file import BrokenFile, checksum, read_checked, read_records, write_records


def end_slot_of(part: Path) -> int:
    """The first slot that comes after a part, which its name tells."""
    return int(part.stem.removeprefix("until-"))


class Checkpoints:
    """The folder of an unfinished run.

    Its head holds the run's header. Each part holds some slots, and the state after the last.
    """

    def __init__(self, run_path: Path) -> None:
        self.folder = run_path.with_name(run_path.name + ".partial")
        self.head, self.scratch = self.folder / "head.h5", self.folder / "writing"
        self.disk_caches = self.folder / "shelves"  # The name that released versions use.

    def parts(self) -> list[Path]:
        return sorted(self.folder.glob(f"until-{'[0-9]' * 9}.h5")) if self.head.exists() else []

    def sound_parts(self) -> list[Path]:
        """The parts before the first that is missing or damaged. This reads them all."""
        sound: list[Path] = []
        with suppress(BrokenFile):
            for part in self.parts():
                self.read_slots(part, end_slot_of(sound[-1]) if sound else 0)
                self.read(part, "state")
                sound.append(part)
        return sound

    def hold_work(self) -> bool:
        """Whether any slots are saved, or any of the planning that comes before them."""
        return bool(self.parts()) or (self.head.exists() and self.disk_caches.exists())

    def saved_slots(self) -> int:
        return max(map(end_slot_of, self.parts()), default=0)

    def write_head(self, attributes: Mapping[str, Any], inputs: Record) -> None:
        with atomic_hdf5(self.head, self.scratch) as (file, _):
            file.attrs.update(attributes, checksum=checksum(inputs, attributes))
            for path, array in inputs.items():
                file.create_dataset(
                    path, data=array, dtype=h5py.string_dtype() if array.dtype == object else None
                )

    def read_head(self) -> tuple[dict[str, Any], Record]:
        with open_hdf5(self.head) as file:
            return read_checked(file)

    def write_part(self, end_slot: int, slots: Record, state: Record) -> None:
        part = self.folder / f"until-{end_slot:09}.h5"
        write_records(part, self.scratch, {"slots": slots, "state": state})

    def read(self, part: Path, name: Literal["slots", "state"]) -> Record:
        records = read_records(part, name)
        if name not in records:
            raise BrokenFile(f"{part} is damaged")
        return records[name]

    def read_slots(self, part: Path, first_slot: int) -> Record:
        """A part's slots, which must follow on from `first_slot` without a gap."""
        slots = self.read(part, "slots")
        if first_slot + len(slots["world/digest"]) != end_slot_of(part):
            raise BrokenFile(f"the checkpoint before {part} is missing")
        return slots

    def clear(self) -> None:
        self.head.unlink(missing_ok=True)  # First: without it, the rest counts as nothing saved.
        for path in [self.scratch, *self.folder.glob("until-*.h5")]:
            path.unlink(missing_ok=True)
        if self.disk_caches.exists():
            shutil.rmtree(self.disk_caches)
