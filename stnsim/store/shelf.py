"""Where a policy that plans far ahead keeps its work: out of memory, and safe from a kill."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.errors import RunError
from stnsim.store.layout import Record, under, within


class Shelf:
    """Records by name. Each is a file of plain arrays, which appears whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __contains__(self, name: str) -> bool:
        return (self.folder / f"{name}.npz").exists()

    def put(self, name: str, record: Mapping[str, Any]) -> None:
        scratch = self.folder / "writing"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for path, array in record.items():
                    with archive.open(f"{path}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
            scratch.replace(self.folder / f"{name}.npz")
        except OSError as error:
            raise RunError(
                f"{self.folder}: writing failed: {error.strerror or error}. "
                "Make room, then add --resume"
            ) from error

    def get(self, name: str, group: str | None = None) -> Record:
        """All of a record, or the part under `group`."""
        path, prefix = self.folder / f"{name}.npz", f"{group}/" if group else ""
        try:
            with np.load(path, allow_pickle=False) as file:
                return {k.removeprefix(prefix): file[k] for k in file if k.startswith(prefix)}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise RunError(f"{path} is damaged ({error}); delete it, then add --resume") from error


def packed(records: Sequence[Mapping[str, Any]]) -> Record:
    """Many records with the same paths as one, which is far quicker to write."""
    found: Record = {}
    for path in records[0] if records else ():
        if records[0][path] is not None:
            arrays = [np.asarray(record[path]) for record in records]
            shapes = np.array([array.shape for array in arrays], np.int64)
            found |= under("values", {path: np.concatenate([array.ravel() for array in arrays])})
            found |= under("shapes", {path: shapes})
    return found


def unpacked(record: Record) -> list[Record]:
    columns = {}
    for path, shapes in within("shapes", record).items():
        parts = np.split(record[f"values/{path}"], np.cumsum(shapes.prod(axis=1))[:-1])
        columns[path] = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
