"""A stored run. Nothing in the file is ever executed."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from stnsim.arrays import Array, Floats
from stnsim.errors import InputError, suggestion
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.store import checksums, codec, derived, layout
from stnsim.store.assembly import assemble
from stnsim.store.checkpoints import Checkpoints, read_all
from stnsim.store.disk import new_hdf5
from stnsim.store.layout import ENTRY, Record, sibling
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

_BLOCK_SATELLITE_SLOTS = 8000


class Step(NamedTuple):
    """One policy in one slot."""

    frame: Frame
    problem: SlotProblem
    plan: Plan
    record: Record
    """All that is stored under the policy's group."""


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        AttributeError,
        MemoryError,
    ) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: the run file is damaged or cut short ({cause})") from error


class StoredRun:
    """A run's file, or its checkpoints. It is opened for each read, so there is nothing to close.

    Where a method takes a policy, None stands for the file's first.
    """

    def __init__(self, path: str | os.PathLike[str], scratch: object = None) -> None:
        """`scratch` owns a temporary run's folder, which then lasts as long as this object."""
        self.path = Path(path)
        self._scratch = scratch
        self._source: Path | io.BytesIO = _locate(self.path)
        with damage_reported(self.path), h5py.File(self._source) as file:
            if "format_version" not in file.attrs or "scenario" not in file.attrs:
                raise InputError(f"{path}: an HDF5 file, but not an stnsim run")
            found = file.attrs["format_version"]
            if found not in range(1, layout.FORMAT_VERSION + 1):
                raise InputError(
                    f"{path}: format version {found}, but this stnsim reads up to "
                    f"{layout.FORMAT_VERSION}; upgrade stnsim"
                )
            inputs = layout.under("inputs", read_all(file["inputs"]))
            self.header = codec.decode_header(file.attrs, inputs)
            self.version = int(found)
            self.setup = self.header.setup
            self.scenario = self.setup.scenario
            self.policies = list(self.header.policies)
            self.notes = self.header.notes
            self.satellites = [one.name for one in self.setup.satellites]
            self.stations = [one.name for one in self.setup.stations]
            self.slots = len(file["time"])
            self._variables = self.header.variables(self.version)
            self._check_shapes(file)
        self._stamp = self._current_stamp()

    @property
    def complete(self) -> bool:
        return self.slots == self.scenario.time.slots

    def read(self, path: str) -> Array:
        """A whole dataset, such as "/world/position_km"."""
        with self._open() as file:
            if not isinstance(file.get(path), h5py.Dataset):
                hint = suggestion(path.lstrip("/"), self._variables)
                raise InputError(f"{self.path} has no dataset '{path}'; {hint}")
            return np.asarray(file[path][()])

    def timeline(self, policy: str | None = None) -> dict[str, Floats]:
        """A policy's figures for each slot, with `time_s` and `generated_gbit`."""
        group = self.group(policy)
        names = [name for name in layout.within(group, self._variables) if "/" not in name]
        with self._open() as file:
            found = {
                "time_s": file["time"][:],
                "generated_gbit": file["world/total/generated_gbit"][:],
            }
            found |= {name: file[f"{group}/{name}"][:] for name in names}
        return derived.whole_timeline(found)

    def by_workload(self, policy: str | None = None) -> dict[str, Floats]:
        """What was generated, and each of its fates, by slot and workload."""
        names = [f"{name}_gbit" for name in layout.FATES]
        if not self.scenario.workloads:
            series = self.timeline(policy)
            return {name: series[name][:, None] for name in ("generated_gbit", *names)}
        found = {"generated_gbit": self.read("world/by_workload/generated_gbit")}
        return found | {k: self.read(f"{self.group(policy)}/by_workload/{k}") for k in names}

    @property
    def block_slots(self) -> int:
        return max(1, min(200, _BLOCK_SATELLITE_SLOTS // len(self.satellites)))

    def run_bound(self, policy: str | None) -> float:
        """On any policy's objective over the whole run, if this one comes with it; else NaN."""
        return float(self.read(f"{self.group(policy)}/whole_run/upper_bound"))

    def holds(self, path: str) -> bool:
        return path in self._variables

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.setup)

    def totals(self, policy: str | None = None) -> dict[str, float]:
        """The objective and the volumes over the whole run; `backlog_gbit` is what is left."""
        series = self.timeline(policy)
        names = ["objective", *(f"{name}_gbit" for name in ("generated", *layout.VOLUMES))]
        found = {name: float(series[name].sum()) for name in names}
        return found | {"backlog_gbit": float(series["backlog_gbit"][-1])}

    def policy(self, policy: str | None) -> str:
        """The name of a policy that the file holds."""
        if policy is not None and policy not in self.policies:
            raise InputError(
                f"{self.path} holds no policy '{policy}'; {suggestion(policy, self.policies)}"
            )
        return policy or self.policies[0]

    def group(self, policy: str | None) -> str:
        """The path under which a policy's datasets lie."""
        return f"policies/{self.policy(policy)}"

    def step(self, slot: int, policy: str | None) -> Step:
        if not 0 <= slot < self.slots:
            raise InputError(f"{self.path}: slot {slot} is outside 0..{self.slots - 1}")
        return next(self.steps(policy, range(slot, slot + 1)))

    def frames(self, slots: range | None = None) -> Iterator[Frame]:
        self.require_full()
        slots = slots or range(self.slots)
        for slot, record in zip(slots, self.records("world", slots), strict=True):
            with damage_reported(self.path):
                frame = codec.decode_frame(slot, record)
            yield frame

    def steps(self, policy: str | None, slots: range | None = None) -> Iterator[Step]:
        self.require_full()
        slots, group = slots or range(self.slots), self.group(policy)
        before: dict[str, Any] = {"battery_wh": self.setup.equipment.initial_wh}
        if slots.start:
            before = next(
                self.records(f"{group}/by_satellite", range(slots.start - 1, slots.start))
            )
        for frame, record in zip(self.frames(slots), self.records(group, slots), strict=True):
            problem = self.rules.problem(frame, self.held_gbit(before), before.get("battery_wh"))
            yield Step(frame, problem, codec.decode_plan(record), record)
            before = layout.within("by_satellite", record)

    def held_gbit(self, by_satellite: Record) -> Floats | None:
        """What waits after a slot, by commodity and satellite."""
        if "raw_gbit" in by_satellite:
            on_ground = [workload.on_ground for workload in self.rules.workloads]
            return np.vstack([by_satellite["raw_gbit"], by_satellite["result_gbit"][on_ground]])
        return by_satellite["backlog_gbit"][None] if "backlog_gbit" in by_satellite else None

    def records(self, group: str, slots: range) -> Iterator[Record]:
        """Slot by slot, read a block at a time so that memory stays flat."""
        size = self.block_slots
        variables = layout.within(group, self._variables)
        for first in range(slots.start, slots.stop, size):
            span = slice(first, min(first + size, slots.stop))
            with self._open() as file:
                block: dict[str, Iterable[Array]] = {}
                for name, variable in variables.items():
                    path = f"{group}/{name}"
                    if variable.dims == (ENTRY,):
                        block[name] = _entries_by_slot(file, path, span)
                    elif not path.endswith(("/offset", "/count")):
                        block[name] = file[path][span]
            for values in zip(*block.values(), strict=True):
                yield dict(zip(block, values, strict=True))

    def blocks(self, *paths: str) -> Iterator[list[Array]]:
        """Datasets of one length, side by side, a block at a time."""
        with self._open() as file:
            for first in range(0, len(file[paths[0]]), 20_000):
                yield [file[path][first : first + 20_000] for path in paths]

    def altered(self) -> list[str]:
        """Whatever no longer matches the checksum stored with it."""
        with self._open() as file:
            return checksums.altered(file)

    def require_full(self) -> None:
        if self.scenario.output.level != "full":
            raise InputError(
                f"{self.path} holds only a summary, with no positions, links or routes; "
                "run the scenario with --set output.level=full"
            )

    def _check_shapes(self, file: Any) -> None:
        sizes = layout.sizes(self.setup) | {"time": self.slots}
        if not 0 < self.slots <= self.scenario.time.slots:
            raise ValueError(f"it has {self.slots} slots")
        for path, variable in self._variables.items():
            if path not in file:
                raise ValueError(f"/{path} is missing")
            if variable.dims == (ENTRY,):
                continue
            if file[path].shape != tuple(sizes[dim] for dim in variable.dims):
                raise ValueError(f"/{path} has the shape {file[path].shape}")

    def _current_stamp(self) -> object:
        if isinstance(self._source, io.BytesIO):
            return None
        return self._source.stat().st_ino

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with damage_reported(self.path):
            if self._current_stamp() != self._stamp:
                raise InputError(f"{self.path} was replaced after it was opened; open it again")
            with h5py.File(self._source, rdcc_nbytes=1 << 18) as file:
                yield file


def _entries_by_slot(file: Any, path: str, span: slice) -> list[Array]:
    """Part of a dataset to which each slot adds its own number of entries."""
    first = file[sibling(path, "offset")][span][0]
    counts = file[sibling(path, "count")][span]
    entries = file[path][first : first + counts.sum()]
    if len(entries) != counts.sum() or (counts < 0).any():
        raise ValueError(f"{path} does not match its counts")
    return np.split(entries, np.cumsum(counts)[:-1])


def _locate(path: Path) -> Path | io.BytesIO:
    """The finished file, or else its checkpoints joined in memory (the disk may be full)."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        if os.path.isdir(path):  # noqa: PTH112
            raise InputError(f"{path} is a folder, not a run file")
        if len(path.name) > 200 or not Checkpoints(path).parts():
            raise InputError(f"{path}: no such run file")
        checkpoints = Checkpoints(path)
        joined = io.BytesIO()
        with damage_reported(checkpoints.folder), new_hdf5(joined) as file:
            assemble(file, checkpoints, lambda: None)
        return joined
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: not an stnsim run (not an HDF5 file, or its start is damaged)")
    return path.resolve()
