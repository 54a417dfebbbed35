"""Where a policy that plans far ahead keeps its work: out of memory, and safe from a kill."""

import hashlib
import shutil
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.errors import RunError
from stnsim.store.layout import Record, under, within

_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class DiskCache:
    """Records by name. Each is a file of plain arrays, which appears whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._contents = folder / "contents"
        """A line for each record, with the checksum of its file."""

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
            line = f"{name} {_checksum(scratch)}\n"
            scratch.replace(self.folder / f"{name}.npz")
            with self._contents.open("a", encoding="utf-8") as contents:
                contents.write(line)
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
        except _DAMAGE as error:
            raise RunError(f"{path} is damaged ({error}); add --resume to redo it") from error

    def clear_if_damaged(self) -> bool:
        """All of it, as records rest on each other. Returns whether it was."""
        try:
            lines = self._contents.read_text("utf-8") if self._contents.exists() else ""
            listed = dict(line.split() for line in lines.splitlines())
            files = {path.stem: path for path in self.folder.glob("*.npz")}
            sound = all(name in files and _checksum(files[name]) == listed[name] for name in listed)
            for name in files.keys() - listed.keys():  # A kill came before its line.
                with zipfile.ZipFile(files[name]) as archive:
                    sound &= archive.testzip() is None
        except _DAMAGE:
            sound = False
        if not sound:
            shutil.rmtree(self.folder)
        return not sound


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
