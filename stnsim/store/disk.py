"""This module writes files in a way that survives a kill, Ctrl-C or a full disk.

HDF5 survives none of them: a file it is writing can lose rows it has already flushed, and after a
failed write it crashes the process on exit. So it only ever writes files that nothing depends on
yet, never sees a write fail, and is never interrupted.
"""

import io
import itertools
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from stnsim.errors import InputError
from stnsim.store.outputs import FileBusy, check_name, replace

# Newer than the default, for checksums on metadata; old enough for any HDF5 since 2016.
_LIBVER = ("v110", "v110")
CHUNK_BYTES = 1 << 16
"""Chunks of this size compress well, and reading one slot unpacks little else."""


class _Forgiving(io.FileIO):
    """A file that keeps its writes in memory once one has failed, so that HDF5 can close it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._kept: list[tuple[int, bytes]] = []

    def write(self, data: Any, /) -> int:
        start, view = self.tell(), memoryview(data)
        try:
            while not self.failure and self.tell() < start + len(view):
                super().write(view[self.tell() - start :])
        except OSError as error:
            self.failure = error
        if self.failure:
            self._kept.append((start, bytes(view)))
        return len(view)

    def readinto(self, buffer: Any, /) -> int:
        start, view = self.tell(), memoryview(buffer)
        super().readinto(view)
        for at, data in self._kept:
            low, high = max(at, start), min(at + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - at : high - at]
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def interrupts_held() -> Iterator[list[int]]:
    """Put off Ctrl-C until the block ends. The list shows whether one is waiting."""
    held: list[int] = []
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield held
        return
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield held
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        signal.raise_signal(signal.SIGINT)


def new_hdf5(target: Any) -> Any:
    return h5py.File(target, "w", libver=_LIBVER, rdcc_nbytes=2 * CHUNK_BYTES)


@contextmanager
def atomic_hdf5(
    path: Path, scratch: Path, sync: bool = True
) -> Iterator[tuple[Any, Callable[[], None]]]:
    """An HDF5 file that appears at `path` whole or not at all.

    Also yields a function to call now and then, which raises if the writing should stop.
    With `sync`, the file reaches the disk before it appears, and so survives a power cut.
    """
    try:
        with interrupts_held() as held, _Forgiving(scratch) as raw:

            def stop_if_needed() -> None:
                if raw.failure:
                    raise raw.failure
                if held:
                    raise KeyboardInterrupt

            with new_hdf5(raw) as file:
                yield file, stop_if_needed
            if raw.failure:
                raise raw.failure
            if sync:
                os.fsync(raw.fileno())
            raw.close()
            replace(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def atomic_file(path: Path, force: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends well.

    A run is replaced only with `force`. If `path` is busy, the work is kept under another name.
    """
    check_name(path)
    scratch = path.parent / f".{os.getpid()}-{path.name}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device; name a file")
        if not force and path.exists() and h5py.is_hdf5(path):
            raise InputError(
                f"{path} holds a run; choose another name, or use --force to replace it"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        _replace_or_keep(scratch, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _replace_or_keep(scratch: Path, path: Path) -> None:
    try:
        replace(scratch, path)
    except FileBusy as error:
        names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        kept = next(name for name in names if not name.exists())
        scratch.replace(kept)
        raise InputError(f"{error}, so the new file was saved as {kept}") from None
