"""Read the trace files of all workloads into one table, in order of time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stnsim.arrays import Ints, Mask
from stnsim.errors import InputError, listing
from stnsim.inputs.directory import Directory
from stnsim.inputs.records import Elements, Trace
from stnsim.inputs.trace import read_trace
from stnsim.scenario.schema import Demand, Scenario
from stnsim.scenario.tasks import store_fault


def read_traces(
    scenario: Scenario, satellites: Sequence[Elements], shell: Ints, notes: list[str]
) -> Trace:
    """The rows of all traces. `shell` gives each satellite's shell; the scenario has its start."""
    no_index = np.empty(0, np.int64)
    parts = [Trace(np.empty(0), no_index, np.empty(0), no_index)]
    read: dict[Demand, Trace] = {}
    for index, workload in enumerate(scenario.all_workloads):
        demand = workload.demand
        if demand.model != "trace" or not demand.file:
            continue
        path = scenario.locate(demand.file)
        if demand not in read:
            read[demand] = _read(scenario, path, demand.encoding, Directory(satellites), notes)
        trace = read[demand]
        foreign = ~np.array(scenario.shells_of(workload))[shell[trace.satellite]]
        if foreign.any():
            names = [satellites[one].name for one in np.unique(trace.satellite[foreign])]
            notes.append(
                f"{path.name}: {_rows(trace, foreign)} are for satellites outside the shells of "
                f"workload '{workload.name}' and are not used: {listing(names)}"
            )
        if workload.tasks:
            _check_task_sizes(scenario, path, trace, in_run(scenario, trace) & ~foreign, satellites)
        parts.append(trace._replace(workload=np.full(len(trace.gbit), index)))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Trace(*(column[order] for column in columns))


def _read(
    scenario: Scenario, path: Path, encoding: str | None, directory: Directory, notes: list[str]
) -> Trace:
    start = scenario.time.start
    assert start
    trace = read_trace(path, directory, start, notes, encoding)
    outside = ~in_run(scenario, trace)
    if outside.all():
        raise InputError(
            f"{path}: no row falls within the run, which starts at {start:%Y-%m-%d %H:%M:%S} UTC; "
            f"the rows lie {trace.time_s[0]:,.0f} to {trace.time_s[-1]:,.0f} s from then"
        )
    if outside.any():
        notes.append(f"{path.name}: {_rows(trace, outside)} fall outside the run and are not used")
    return trace


def in_run(scenario: Scenario, trace: Trace) -> Mask:
    """Which rows fall within the run."""
    return (trace.time_s >= 0) & (trace.time_s < scenario.time.slots * scenario.time.slot_s)


def _check_task_sizes(
    scenario: Scenario, path: Path, trace: Trace, used: Mask, satellites: Sequence[Elements]
) -> None:
    """Refuse the first of the `used` rows that has no size, or that no store could hold."""
    task_gbit = trace.gbit * scenario.load
    faulty = used & ((trace.gbit == 0) | (task_gbit > max(scenario.stores_gbit)))
    if faulty.any():
        row = faulty.argmax()
        cause = store_fault(task_gbit[row], scenario.stores_gbit)
        raise InputError(
            f"{path}: the row of {satellites[trace.satellite[row]].name} at "
            f"{trace.time_s[row]:,.10g} s: {cause or 'a task needs a size above 0; remove the row'}"
        )


def _rows(trace: Trace, which: Mask) -> str:
    return f"{which.sum():,} rows ({trace.gbit[which].sum():,.6g} Gbit)"
