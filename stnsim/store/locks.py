"""This module lets one process at a time write a run, and opens HDF5 files for reading.

Both also work on a file system that has no locks.
"""

import errno
import io
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
from filelock import FileLock, Timeout

from stnsim.errors import InputError

LOCK_NAME = "lock"
_ENOTSUPP = 524
"""Linux gives this error on NFS, and Python has no name for it."""
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, _ENOTSUPP)
"""The errors by which a file system says that it has no locks."""
_HELD = ("already open", "GetLastError() = 33")
"""HDF5 says one of these of a file that is being written. 33 is Windows' lock violation."""


def open_hdf5(source: Path | io.BytesIO, **options: Any) -> Any:
    """Open an HDF5 file for reading, even on a file system without locks."""
    try:
        return h5py.File(source, **options)
    except PermissionError as error:
        raise InputError(
            f"{source} cannot be read: permission denied, or another program holds it"
        ) from error
    except OSError as error:
        if isinstance(error, BlockingIOError) or any(sign in str(error) for sign in _HELD):
            raise InputError(
                f"{source} is open for writing in another program; close it there first"
            ) from error
        if "unable to lock" not in str(error).lower():
            raise
    return h5py.File(source, locking=False, **options)


def lock_folder(folder: Path, run_path: Path) -> Callable[[], None]:
    """Lock the folder, and return a function that releases it. A process's death does so too."""
    if not _can_lock(folder):
        warnings.warn(
            f"{run_path} is on a file system without locks, so a second writer would go unnoticed",
            stacklevel=2,
        )
        return lambda: None
    lock = FileLock(folder / LOCK_NAME)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{run_path} is being written by another process") from None
    return lock.release


def _can_lock(folder: Path) -> bool:
    """Whether locks work here. filelock may mistake a lack of locks for a lock that is held."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _UNSUPPORTED
    return True
