"""A stored run. Nothing in the file is ever executed."""

import hashlib
import io
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np

from stnsim.arrays import Array, Floats
from stnsim.errors import InputError, suggestion
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.store import codec, layout
from stnsim.store.assembly import assemble
from stnsim.store.checkpoints import Checkpoints, datasets, read_all
from stnsim.store.disk import new_hdf5
from stnsim.store.layout import ENTRY, Record, sibling
from stnsim.world.frame import Frame
from stnsim.world.power import initial_wh
from stnsim.world.setup import Setup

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


class Run:
    """Made by `open_run`. It opens its file for each read, so there is nothing to close."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._source: Path | io.BytesIO = _locate(self.path)
        self._keep: object = None
        with damage_reported(self.path), h5py.File(self._source) as file:
            if "format_version" not in file.attrs or "scenario" not in file.attrs:
                raise InputError(f"{path}: an HDF5 file, but not an stnsim run")
            if (found := file.attrs["format_version"]) != layout.FORMAT_VERSION:
                raise InputError(
                    f"{path}: format version {found}, but this stnsim reads up to "
                    f"{layout.FORMAT_VERSION}; upgrade stnsim"
                )
            inputs = layout.under("inputs", read_all(file["inputs"]))
            self._header = codec.decode_header(file.attrs, inputs)
            self.scenario = self._header.setup.scenario
            self.policies = list(self._header.policies)
            self.notes = self._header.notes
            self.satellites = [one.name for one in self._setup.satellites]
            self.stations = [one.name for one in self._setup.stations]
            self.slots = len(file["time"])
            self._variables = layout.variables(self.scenario, self.policies)
            self._check_shapes(file)
        self._stamp = self._current_stamp()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.slots} slots of {', '.join(self.policies)}>"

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
        group = self._group(policy)
        names = [name for name in layout.within(group, self._variables) if "/" not in name]
        with self._open() as file:
            found = {
                "time_s": file["time"][:],
                "generated_gbit": file["world/total/generated_gbit"][:],
            }
            return found | {name: file[f"{group}/{name}"][:] for name in names}

    def totals(self, policy: str | None = None) -> dict[str, float]:
        """The objective and the volumes over the whole run; `backlog_gbit` is what is left."""
        series = self.timeline(policy)
        names = ["objective", *(f"{name}_gbit" for name in ("generated", *layout.VOLUMES))]
        found = {name: float(series[name].sum()) for name in names}
        return found | {"backlog_gbit": float(series["backlog_gbit"][-1])}

    def problem(self, slot: int, policy: str | None = None) -> SlotProblem:
        """What the policy faced in that slot, its backlog and charge included."""
        return self._step(slot, policy).problem

    def plan(self, slot: int, policy: str | None = None) -> Plan:
        return self._step(slot, policy).plan

    # The rest serves other packages of stnsim, and is not public.

    @property
    def _setup(self) -> Setup:
        return self._header.setup

    def _policy(self, policy: str | None) -> str:
        if policy is not None and policy not in self.policies:
            raise InputError(
                f"{self.path} holds no policy '{policy}'; {suggestion(policy, self.policies)}"
            )
        return policy or self.policies[0]

    def _group(self, policy: str | None) -> str:
        return f"policies/{self._policy(policy)}"

    def _step(self, slot: int, policy: str | None) -> Step:
        if not 0 <= slot < self.slots:
            raise InputError(f"{self.path}: slot {slot} is outside 0..{self.slots - 1}")
        return next(self._steps(policy, range(slot, slot + 1)))

    def _frames(self, slots: range | None = None) -> Iterator[Frame]:
        self._require_full()
        slots = slots or range(self.slots)
        for slot, record in zip(slots, self._records("world", slots), strict=True):
            with damage_reported(self.path):
                frame = codec.decode_frame(slot, record)
            yield frame

    def _steps(self, policy: str | None, slots: range | None = None) -> Iterator[Step]:
        self._require_full()
        slots, group = slots or range(self.slots), self._group(policy)
        before: dict[str, Any] = {"battery_wh": initial_wh(self.scenario, len(self.satellites))}
        if slots.start:
            before = next(
                self._records(f"{group}/by_satellite", range(slots.start - 1, slots.start))
            )
        for frame, record in zip(self._frames(slots), self._records(group, slots), strict=True):
            problem = frame.problem(
                self.scenario, before.get("backlog_gbit", 0.0), before.get("battery_wh")
            )
            yield Step(frame, problem, codec.decode_plan(record), record)
            before = layout.within("by_satellite", record)

    def _records(self, group: str, slots: range) -> Iterator[Record]:
        """Slot by slot, read a block at a time so that memory stays flat."""
        size = max(1, min(200, _BLOCK_SATELLITE_SLOTS // len(self.satellites)))
        variables = layout.within(group, self._variables)
        for first in range(slots.start, slots.stop, size):
            span = slice(first, min(first + size, slots.stop))
            with self._open() as file:
                block: dict[str, Iterable[Array]] = {}
                for name, variable in variables.items():
                    path = f"{group}/{name}"
                    if variable.dims == (ENTRY,):
                        offset, count = (
                            file[sibling(path, key)][span] for key in ("offset", "count")
                        )
                        entries = file[path][offset[0] : offset[0] + count.sum()]
                        if len(entries) != count.sum() or (count < 0).any():
                            raise ValueError(f"{path} does not match its counts")
                        block[name] = np.split(entries, np.cumsum(count)[:-1])
                    elif not path.endswith(("/offset", "/count")):
                        block[name] = file[path][span]
            yield from map(dict, map(zip, repeat(block), zip(*block.values(), strict=True)))

    def _blocks(self, *paths: str) -> Iterator[list[Array]]:
        """Datasets of one length, side by side, a block at a time."""
        with self._open() as file:
            for first in range(0, len(file[paths[0]]), 20_000):
                yield [file[path][first : first + 20_000] for path in paths]

    def _altered(self) -> list[str]:
        """Whatever no longer matches the checksum stored with it."""
        with self._open() as file:
            intact = file.attrs.get("checksum") == layout.attributes_checksum(file.attrs)
            altered = [] if intact else ["the file's attributes"]
            for path, dataset in datasets(file).items():
                if not path.endswith(f"/{ENTRY}") and _checksum(dataset) != dataset.attrs.get(
                    "checksum"
                ):
                    altered.append(f"/{path}")
            return altered

    def _require_full(self) -> None:
        if self.scenario.output.level != "full":
            raise InputError(
                f"{self.path} holds only a summary, with no positions, links or routes; "
                "run the scenario with --set output.level=full"
            )

    def _check_shapes(self, file: Any) -> None:
        sizes = {
            "time": self.slots,
            "satellite": len(self.satellites),
            "station": len(self.stations),
            "axis": 3,
        }
        if not 0 < self.slots <= self.scenario.time.slots:
            raise ValueError(f"it has {self.slots} slots")
        for path, variable in self._variables.items():
            if path not in file:
                raise ValueError(f"/{path} is missing")
            if variable.dims != (ENTRY,) and file[path].shape != tuple(
                map(sizes.get, variable.dims)
            ):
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


def _checksum(dataset: Any) -> str:
    digest = hashlib.sha256()
    rows = max(1, 100_000 // max(1, math.prod(dataset.shape[1:])))
    spans = [slice(at, at + rows) for at in range(0, len(dataset), rows)] if dataset.ndim else [()]
    for span in spans:
        digest.update(layout.content(np.asarray(dataset[span])))
    return digest.hexdigest()


def _locate(path: Path) -> Path | io.BytesIO:
    """The finished file, or else its checkpoints joined in memory (the disk may be full)."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        if os.path.isdir(path):  # noqa: PTH112
            raise InputError(f"{path} is a folder, not a run file")
        if len(path.name) > 200 or not (checkpoints := Checkpoints(path)).parts():
            raise InputError(f"{path}: no such run file")
        joined = io.BytesIO()
        with damage_reported(checkpoints.folder), new_hdf5(joined) as file:
            assemble(file, checkpoints, lambda: None)
        return joined
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: not an stnsim run (not an HDF5 file, or its start is damaged)")
    return path.resolve()


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a finished run, or the saved slots of an unfinished one."""
    return Run(path)
