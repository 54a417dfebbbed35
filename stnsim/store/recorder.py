"""Record a run as it goes, so that no more than a few seconds of work can be lost."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from stnsim.arrays import Array
from stnsim.errors import InputError, RunError, listing
from stnsim.store import codec, layout
from stnsim.store.assembly import assemble
from stnsim.store.checkpoints import Checkpoints
from stnsim.store.disk import atomic_hdf5, interrupts_held
from stnsim.store.layout import ENTRY, Record, sibling
from stnsim.store.reader import StoredRun, damage_reported

CHECKPOINT_S = 2.0
CHECKPOINT_BYTES = 3_000_000


class Recorder:
    def __init__(self, path: Path, header: codec.Header) -> None:
        self.path, self.header, self.checkpoints = path, header, Checkpoints(path)
        self.slots = 0
        """How many are recorded; a resumed run goes on from here."""
        self.resumed_state: Record = {}
        """What the engine needs to go on from the checkpoint at which the run was resumed."""
        self.finished = False
        variables = header.variables()
        self._variables = {
            path: variable
            for path, variable in variables.items()
            if not path.endswith(("/offset", "/count"))
        }
        self._pending: list[list[Array]] = []
        self._state: Callable[[], Record] | None = None
        """Gives the state after the last pending slot."""
        self._pending_bytes, self._saved_at = 0, time.monotonic()
        self._state_bytes = 0

    @contextmanager
    def closing_slot(self) -> Iterator[None]:
        """The block in which the engine changes its state and adds the slot, as one step.

        Ctrl-C waits for its end. An exception may leave a state that belongs to no slot, so the
        run then falls back on its last checkpoint.
        """
        with interrupts_held():
            try:
                yield
            except BaseException:
                self.slots -= len(self._pending)
                self._clear_pending()
                raise
        # Long queues make a large state. Writing it less often keeps its share of the time fixed.
        patience = max(1.0, 2 * self._state_bytes / CHECKPOINT_BYTES)
        overdue = time.monotonic() > self._saved_at + patience * CHECKPOINT_S
        if overdue or self._pending_bytes > patience * CHECKPOINT_BYTES:
            self._checkpoint()

    def add(self, record: Record, state: Callable[[], Record]) -> None:
        """Call within `closing_slot`. `state` is called only if a checkpoint ends at this slot."""
        arrays = [np.array(record[path], kind.dtype) for path, kind in self._variables.items()]
        self._pending.append(arrays)
        self._pending_bytes += sum(array.nbytes + 150 for array in arrays)
        self._state = state
        self.slots += 1

    def _clear_pending(self) -> None:
        self._pending = []
        self._pending_bytes = 0
        self._state = None

    def _checkpoint(self) -> None:
        if not self._pending:
            return
        assert self._state
        block: Record = {}
        for column, (path, variable) in enumerate(self._variables.items()):
            arrays = [slot[column] for slot in self._pending]
            if variable.dims == (ENTRY,):
                block[path] = np.concatenate(arrays)
                block[sibling(path, "count")] = np.array([len(array) for array in arrays])
            else:
                block[path] = np.array(arrays)
        with interrupts_held(), self._disk_faults():
            state = self._state()
            self._state_bytes = sum(array.nbytes for array in state.values())
            self.checkpoints.write_part(self.slots, block, state)
            self._clear_pending()
            self._saved_at = time.monotonic()

    @contextmanager
    def _disk_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"{self.path}: writing failed: {error.strerror or error}. "
                f"{self.checkpoints.saved_slots():,} slots are saved; make room, then add --resume"
            ) from error

    def _begin(self, resume: bool, force: bool) -> None:
        checkpoints, saved = self.checkpoints, self.checkpoints.saved_slots()
        if resume and checkpoints.hold_work():
            with damage_reported(checkpoints.folder):
                attributes, inputs = checkpoints.read_head()
                if attributes["format_version"] != layout.FORMAT_VERSION:
                    raise InputError(
                        f"{self.path} was begun by another release of stnsim; "
                        "finish it with that one, or start again with --force"
                    )
                stored = codec.decode_header(attributes, inputs)
                if saved:
                    self.resumed_state = checkpoints.read(checkpoints.parts()[-1], "state")
            self._require_same(stored)
            self.slots = saved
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
            with self._disk_faults():
                checkpoints.clear()
                inputs = codec.encode_inputs(self.header.setup)
                checkpoints.write_head(codec.header_attributes(self.header), inputs)

    def _require_same(self, stored: codec.Header) -> None:
        if changed := stored.differences(self.header):
            raise InputError(
                f"{self.path} cannot be resumed, as the scenario has changed: {listing(changed)}; "
                "undo that, or start again with --force"
            )

    def _finish(self) -> None:
        self._checkpoint()
        with self._disk_faults(), atomic_hdf5(self.path, self.checkpoints.scratch) as (file, stop):
            assemble(file, self.checkpoints, stop)
        self.checkpoints.clear()


@contextmanager
def recording(path: Path, header: codec.Header, resume: bool, force: bool) -> Iterator[Recorder]:
    """The file at `path` is replaced only when the block ends well; until then it is untouched."""
    with _sole_writer(path):
        recorder = Recorder(path, header)
        recorder._begin(resume, force)
        try:
            yield recorder
        except BaseException:
            with suppress(RunError):
                recorder._checkpoint()
            raise
        if not recorder.finished:
            recorder._finish()


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the run's file, as in {path / 'run.h5'}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file")
        checkpoints = Checkpoints(path)
        checkpoints.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(checkpoints.folder / "lock")
        lock.acquire(timeout=0)  # The system releases it if the process dies.
    except Timeout:
        raise InputError(f"{path} is being written by another process") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        empty = not checkpoints.hold_work()
        if empty:
            checkpoints.clear()
        lock.release()
        with suppress(OSError):  # Another writer may have moved in already.
            if empty:
                Path(lock.lock_file).unlink(missing_ok=True)
                checkpoints.folder.rmdir()
