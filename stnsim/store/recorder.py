"""This module records a run as it goes, so that only a few seconds of work can be lost.

Slots gather in memory and are saved in checkpoints, from which a run can be resumed. Only when the
run has ended are the checkpoints joined into its file.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from stnsim.errors import InputError, RunError, listing
from stnsim.store import codec, layout
from stnsim.store.assembly import assemble
from stnsim.store.checked_file import damage_reported
from stnsim.store.checkpoints import Checkpoints
from stnsim.store.disk import atomic_hdf5, interrupts_held
from stnsim.store.disk_cache import DiskCache
from stnsim.store.layout import ENTRY, Record, sibling
from stnsim.store.locks import LOCK_NAME, lock_folder
from stnsim.store.outputs import FileBusy, check_name, check_output
from stnsim.store.reader import StoredRun
from stnsim.store.record_file import BrokenFile
from stnsim.store.version_history import OtherVersions, add_own_versions, add_worker_versions

CHECKPOINT_S = 2.0
"""A checkpoint is due after this long, which bounds the work that a kill can lose."""
CHECKPOINT_BYTES = 3_000_000
"""A checkpoint is also due once this much is pending, which bounds the memory."""
_LATE_PART_FACTOR = 1.2
"""This allows for the part of a record that comes later, which is mostly duals."""
_ARRAY_OVERHEAD_BYTES = 150
"""An array takes this much memory besides its values."""
_MOST_STATE_SHARE = 0.5
"""The state should take no more than this share of the bytes that make a checkpoint due."""


class Recorder:
    """Gathers slots, saves them in checkpoints, and finally joins those into the run's file."""

    def __init__(self, path: Path, header: codec.Header, other_versions: OtherVersions) -> None:
        self.path, self.header, self.checkpoints = path, header, Checkpoints(path)
        self.slots = 0
        """How many are recorded; a resumed run goes on from here."""
        self.resumed_state: Record = {}
        """What the engine needs to go on from the checkpoint at which the run was resumed."""
        self.finished = False
        self._other_versions = other_versions
        variables = header.variables()
        self._variables = {
            path: variable
            for path, variable in variables.items()
            if not path.endswith(("/offset", "/count"))
        }
        self._pending: list[tuple[Record, Callable[[], Record]]] = []
        self._state: Callable[[], Record] | None = None
        """Gives the state after the last pending slot."""
        self._pending_bytes, self._saved_at = 0.0, time.monotonic()
        self._state_bytes = 0

    @contextmanager
    def closing_slot(self, lag: bool = False) -> Iterator[None]:
        """The block in which the engine changes its state and adds the slot, as one step.

        Ctrl-C waits for its end. An exception may leave a state that belongs to no slot, so the
        run then falls back on its last checkpoint.

        A checkpoint that is due follows the block. With `lag` it has to wait for other processes,
        so it goes before the next one, when they have that slot's work to go on with.
        """
        if lag:
            self._checkpoint_if_due()
        with interrupts_held():
            try:
                yield
            except BaseException:
                self.slots -= len(self._pending)
                self._clear_pending()
                raise
        if not lag:
            self._checkpoint_if_due()

    def _checkpoint_if_due(self) -> None:
        # Long queues make a large state. Writing it less often keeps its share of the time fixed.
        patience = max(1.0, self._state_bytes / (_MOST_STATE_SHARE * CHECKPOINT_BYTES))
        overdue = time.monotonic() > self._saved_at + patience * CHECKPOINT_S
        if overdue or self._pending_bytes > patience * CHECKPOINT_BYTES:
            self._checkpoint()

    def add(self, record: Record, state: Callable[[], Record], rest: Callable[[], Record]) -> None:
        """Add a slot's record, from within `closing_slot`.

        `state` is called only if a checkpoint ends at this slot. `rest` is called when the slot is
        saved, for the part of the record that other processes may still be working on.
        """
        arrays = self._arrays(record)
        self._pending.append((arrays, rest))
        self._pending_bytes += sum(
            _LATE_PART_FACTOR * array.nbytes + _ARRAY_OVERHEAD_BYTES for array in arrays.values()
        )
        self._state = state
        self.slots += 1

    def _arrays(self, record: Record) -> Record:
        kinds = self._variables.items()
        return {path: np.array(record[path], kind.dtype) for path, kind in kinds if path in record}

    def _clear_pending(self) -> None:
        self._pending = []
        self._pending_bytes = 0
        self._state = None

    def _pending_block(self) -> Record:
        block: Record = {}
        slots = [first | self._arrays(rest()) for first, rest in self._pending]
        for path, variable in self._variables.items():
            arrays = [slot[path] for slot in slots]
            if variable.dims == (ENTRY,):
                block[path] = np.concatenate(arrays)
                block[sibling(path, "count")] = np.array([len(array) for array in arrays])
            else:
                block[path] = np.array(arrays)
        return block

    def _checkpoint(self) -> None:
        if not self._state:
            return
        block = self._pending_block()
        with interrupts_held(), self._disk_faults():
            state = self._state()
            self._state_bytes = sum(array.nbytes for array in state.values())
            add_worker_versions(self.checkpoints, self._other_versions)
            self.checkpoints.write_part(self.slots, block, state)
            self._clear_pending()
            self._saved_at = time.monotonic()

    @contextmanager
    def saving_on_failure(self) -> Iterator[None]:
        """Try to save the pending slots if the block raises, so a resume need not redo them."""
        try:
            yield
        except BaseException:
            with suppress(RunError):
                self._checkpoint()
            raise

    @contextmanager
    def _disk_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = "make room, then add --resume"
            if isinstance(error, FileBusy):
                remedy = "close it there, then run again with --resume and without --force"
            elif isinstance(error, PermissionError):
                remedy = f"see that {self.checkpoints.folder} can be changed, then add --resume"
            raise RunError(
                f"{self.path}: writing failed: {error.strerror or error}. "
                f"{self.checkpoints.saved_slots():,} slots are saved; {remedy}"
            ) from error

    def _begin(self, resume: bool, force: bool) -> None:
        """Resume the run or start it anew, unless that would destroy work unasked."""
        checkpoints, saved = self.checkpoints, self.checkpoints.saved_slots()
        if resume and checkpoints.hold_work():
            with damage_reported(checkpoints.head, "; start again with --force"):
                attributes, inputs = checkpoints.read_head()
                if attributes["format_version"] != layout.FORMAT_VERSION:
                    raise InputError(
                        f"{self.path} was begun by another release of stnsim; "
                        "finish it with that one, or start again with --force"
                    )
                stored = codec.decode_header(attributes, inputs)
            self._require_same(stored)
            check_output(self.path)
            with self._disk_faults():
                self._drop_damaged_work()
                add_own_versions(checkpoints, self.path)
            if parts := checkpoints.parts():
                self.resumed_state = checkpoints.read(parts[-1], "state")
            self.slots = checkpoints.saved_slots()
        elif resume and self.path.exists():
            self._require_same(StoredRun(self.path).header)
            self.finished = True
        elif checkpoints.hold_work() and not force:
            raise InputError(
                f"{self.path} is unfinished, with {saved:,} slots saved; "
                "use --resume to go on, or --force to start again"
            )
        elif self.path.exists() and not force:
            raise InputError(
                f"{self.path} exists; choose another name, or use --force to replace it"
            )
        else:
            check_output(self.path, "HDF5")
            with self._disk_faults():
                checkpoints.clear()
                inputs = codec.encode_inputs(self.header.setup)
                checkpoints.write_head(codec.header_attributes(self.header), inputs)

    def _drop_damaged_work(self) -> None:
        checkpoints = self.checkpoints
        if broken := checkpoints.parts()[len(checkpoints.sound_parts()) :]:
            for part in reversed(broken):
                part.unlink()
            _note(
                f"a checkpoint in {checkpoints.folder} is missing or damaged, "
                f"so the run is redone from slot {checkpoints.saved_slots():,}"
            )
        for folder in checkpoints.disk_caches.glob("*/"):
            if DiskCache(folder).clear_if_damaged():
                _note(f"a file in {folder} is missing or damaged, so that planning is redone")

    def _require_same(self, stored: codec.Header) -> None:
        if changed := stored.differences(self.header):
            raise InputError(
                f"{self.path} cannot be resumed, as the scenario has changed: {listing(changed)}; "
                "undo that, or start again with --force"
            )

    def _finish(self) -> None:
        """The last slots go straight into the file, and into a checkpoint only if that fails."""
        checkpoints = self.checkpoints
        try:
            if checkpoints.saved_slots() + len(self._pending) != self.slots:
                raise BrokenFile(f"a checkpoint in {checkpoints.folder} is missing")
            with self._disk_faults(), self.saving_on_failure():
                last = (self._pending_block(), self._state()) if self._state else None
                add_worker_versions(checkpoints, self._other_versions)
                with atomic_hdf5(self.path, checkpoints.scratch) as (file, stop):
                    assemble(file, checkpoints, checkpoints.parts(), stop, last)
        except BrokenFile as error:
            raise RunError(f"{error}; add --resume to redo the run from there") from error
        try:
            checkpoints.clear()
        except OSError:
            _note(f"the run is whole, but {checkpoints.folder} is in use; delete that folder later")


def _note(message: str) -> None:
    warnings.warn(message, stacklevel=2)


@contextmanager
def recording(
    path: Path, header: codec.Header, resume: bool, force: bool, other_versions: OtherVersions
) -> Iterator[Recorder]:
    """A recorder for the run. The file at `path` is untouched until the block has ended well."""
    with _sole_writer(path):
        recorder = Recorder(path, header, other_versions)
        recorder._begin(resume, force)
        with recorder.saving_on_failure():
            yield recorder
        if not recorder.finished:
            recorder._finish()


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """Lock the run's folder of checkpoints for the block, and remove it if it ends up empty."""
    check_name(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the run's file, as in {path / 'run.h5'}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file")
        checkpoints = Checkpoints(path)
        checkpoints.folder.mkdir(parents=True, exist_ok=True)
        release = lock_folder(checkpoints.folder, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        empty = not checkpoints.hold_work()
        if empty:
            with suppress(OSError):  # Without a head, what is left counts as nothing saved.
                checkpoints.clear()
        release()
        with suppress(OSError):  # Another writer may have moved in already.
            if empty:
                (checkpoints.folder / LOCK_NAME).unlink(missing_ok=True)
                checkpoints.folder.rmdir()
