"""A policy that plans far ahead keeps its work on disk, out of memory and safe from a kill."""

import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.errors import RunError
from stnsim.store.layout import Record, under, within
from stnsim.store.record_file import BrokenFile, read_records, write_records


class DiskCache:
    """Records by name, each in a record file.

    A record is split by the first part of its paths, so that one group can be read alone.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._contents = folder / "contents"
        """Lists the records' names, so that a missing file is noticed."""

    def __contains__(self, name: str) -> bool:
        return self._path(name).exists()

    def put(self, name: str, record: Mapping[str, Any]) -> None:
        """Write a record, in place of any that has this name."""
        groups: dict[str, Record] = defaultdict(dict)
        for path, array in record.items():
            groups[path.partition("/")[0]][path] = np.asarray(array)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Syncing is slow, and whatever a power cut damages is found on resuming and redone.
            write_records(self._path(name), self.folder / "writing", groups, sync=False)
            with self._contents.open("a", encoding="utf-8") as contents:
                contents.write(f"{name}\n")
        except OSError as error:
            raise RunError(
                f"{self.folder}: writing failed: {error.strerror or error}. "
                "Make room, then add --resume"
            ) from error

    def get(self, name: str, group: str | None = None) -> Record:
        """All of a record, or the part under `group`, which is empty if there is none."""
        try:
            groups = read_records(self._path(name), group and group.partition("/")[0])
        except BrokenFile as error:
            raise RunError(f"{error}; add --resume to redo it") from error
        record = {path: array for part in groups.values() for path, array in part.items()}
        return within(group, record) if group else record

    def clear_if_damaged(self) -> bool:
        """Empty the cache if a record is missing or damaged, and return whether one was.

        The sound records go too, because later records are computed from earlier ones.
        """
        try:
            listed = self._contents.read_text("utf-8").split() if self._contents.exists() else []
            # A kill may have come between writing a file and listing it.
            for path in {*map(self._path, listed), *self.folder.glob("*.h5")}:
                read_records(path)
        except (OSError, ValueError):
            shutil.rmtree(self.folder)
            return True
        return False

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.h5"


def packed(records: Sequence[Mapping[str, Any]]) -> Record:
    """Join records that have the same paths into one, which is far quicker to write."""
    found: Record = {}
    for path in records[0] if records else ():
        if records[0][path] is not None:
            arrays = [np.asarray(record[path]) for record in records]
            shapes = np.array([array.shape for array in arrays], np.int64)
            found |= under("values", {path: np.concatenate([array.ravel() for array in arrays])})
            found |= under("shapes", {path: shapes})
    return found


def unpacked(record: Record) -> list[Record]:
    """The records that `packed` joined."""
    columns = {}
    for path, shapes in within("shapes", record).items():
        parts = np.split(record[f"values/{path}"], np.cumsum(shapes.prod(axis=1))[:-1])
        columns[path] = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
