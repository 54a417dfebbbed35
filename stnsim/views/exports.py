"""Exports write a stored run in the formats that other tools read."""

import csv
import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.analysis.metrics import energy_timeline, workload_column, workload_metrics
from stnsim.analysis.mission import is_mission
from stnsim.analysis.task_table import task_table
from stnsim.arrays import Floats, sums
from stnsim.checkers.plan import check_plan
from stnsim.errors import InputError, suggestion
from stnsim.inputs.slot_json import problem_document
from stnsim.model.plan import LOCAL, Move, Plan, Routes, sizes
from stnsim.model.problem import SlotProblem
from stnsim.model.tasks import DOWNLINK, ISL, PROCESSOR
from stnsim.network.ground import station_km
from stnsim.store.disk import atomic_file
from stnsim.store.layout import LAYERS, Record, within
from stnsim.store.outputs import check_output
from stnsim.store.reader import StoredRun
from stnsim.views.czml import write_czml

FORMATS = {
    "problem": "JSON",
    "graphml": "GraphML",
    "csv": "CSV",
    "workloads": "CSV",
    "tasks": "CSV",
    "czml": "CZML",
}
"""The file format in which each kind of export is written."""
_ROUTE_COLUMNS = (
    *("policy", "slot", "time", "layer", "source_index", "source", "destination", "path", "hops"),
    *("gbit", "workload", "data", "action", "size_gbit"),
)
_TASK_COLUMNS = (
    *("policy", "task", "workload", "source", "created_s", "size_gbit", "outcome", "latency_s"),
    *("wait_s", "transmit_s", "propagate_s", "compute_s", "energy_j", "hops", "computed_at"),
    *("computed_by", "source_name"),
)


def export_run(
    run: StoredRun, kind: str, path: Path, slot: int | None, policy: str | None, force: bool
) -> None:
    if kind not in FORMATS:
        raise InputError(f"unknown format '{kind}'; {suggestion(kind, FORMATS)}")
    check_output(path, FORMATS[kind])
    if kind in ("workloads", "tasks", "czml") and slot is not None:
        raise InputError(f"the format '{kind}' holds the whole run; leave out --slot")
    if FORMATS[kind] == "CSV":
        policies = [run.policy(policy)] if policy else run.policies
        if slot is not None:
            write_csv(path, _route_rows(run, policies, slot), force, _ROUTE_COLUMNS)
        elif kind == "tasks":
            write_csv(path, _task_rows(run, policies), force, _TASK_COLUMNS)
        else:
            write_csv(
                path, (_timeline_rows if kind == "csv" else _workload_rows)(run, policies), force
            )
        return
    with atomic_file(path, force) as scratch:
        if kind == "graphml":
            _write_graphml(run, slot or 0, policy, scratch)
        elif kind == "czml":
            write_czml(run, policy, scratch)
        else:
            document = problem_document(run.step(slot or 0, policy).problem)
            scratch.write_text(json.dumps(document, allow_nan=False) + "\n", "utf-8")


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], force: bool = False, header: Sequence[str] = ()
) -> None:
    """Write rows that are safe in a spreadsheet: no text becomes a formula, and accents survive.

    The header is the first row's keys, unless one is given because there may be no rows.
    """
    all_ascii = True

    def safe(value: Any) -> Any:
        nonlocal all_ascii
        if isinstance(value, str):
            all_ascii &= value.isascii()
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return "" if isinstance(value, float) and math.isnan(value) else value

    with (
        atomic_file(path, force) as scratch,
        tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text,
    ):
        writer = csv.writer(text)
        if header:
            writer.writerow(map(safe, header))
        for index, row in enumerate(rows):
            if index == 0 and not header:
                writer.writerow(map(safe, row))
            writer.writerow(map(safe, row.values()))
        text.seek(0)
        # Excel needs a byte-order mark to read UTF-8; other tools prefer to go without.
        with scratch.open("w", encoding="ascii" if all_ascii else "utf-8-sig", newline="") as file:
            shutil.copyfileobj(text, file)


def _utc(run: StoredRun, slot: int) -> str:
    moment = run.setup.start + timedelta(seconds=slot * run.scenario.time.slot_s)
    return moment.isoformat().replace("+00:00", "Z")


def _timeline_rows(run: StoredRun, policies: list[str]) -> Iterator[dict[str, Any]]:
    for policy in policies:
        series, volumes = run.timeline(policy), run.by_workload(policy)
        for index, workload in enumerate(run.scenario.workloads):
            series |= {workload_column(workload.name, k): v[:, index] for k, v in volumes.items()}
        # These come last, so that the other columns keep the places that programs rely on.
        last = {"plan_objective": series["plan_objective"]} | energy_timeline(run, series)
        series = {name: values for name, values in series.items() if name not in last} | last
        for slot in range(run.slots):
            keys = {"policy": policy, "slot": slot, "time": _utc(run, slot)}
            yield keys | {name: values[slot].item() for name, values in series.items()}


def _workload_rows(run: StoredRun, policies: list[str]) -> Iterator[dict[str, Any]]:
    for policy in policies:
        for name, figures in workload_metrics(run, policy).items():
            yield {"policy": policy, "workload": name, **figures}


def _task_rows(run: StoredRun, policies: list[str]) -> Iterator[dict[str, Any]]:
    """Yield a row of `_TASK_COLUMNS` for each task, holding one policy's table at a time."""
    for policy in policies:
        table = task_table(run, policy)
        for index, source in enumerate(table["source"]):
            row = {name: column.item(index) for name, column in table.items()}
            yield {"policy": policy, **row, "source_name": run.satellites[source]}


def _route_rows(run: StoredRun, policies: list[str], slot: int) -> Iterator[dict[str, Any]]:
    """Yield a row of `_ROUTE_COLUMNS` for each move. One that computes nothing has no layer."""
    for policy in policies:
        _, problem, plan, _ = run.step(slot, policy)
        moves = plan.everything
        if not is_mission(run.scenario):
            # Every satellite has a row of local work, even if it did none.
            local = Routes.of([Move((k,), None, gbit) for k, gbit in enumerate(plan.local_gbit)])
            moves = local.then(moves.where(moves.layer != LOCAL))
        columns = moves.layer.tolist(), moves.hops.tolist(), sizes(problem, moves).tolist()
        for move, layer, hops, size_gbit in zip(moves.moves(), *columns, strict=True):
            path, station = move.satellites, move.station
            yield {
                "policy": policy,
                "slot": slot,
                "time": _utc(run, slot),
                "layer": (*LAYERS, "")[layer],
                "source_index": path[0],
                "source": run.satellites[path[0]],
                "destination": run.satellites[path[-1]]
                if station is None
                else run.stations[station],
                "path": " > ".join(map(str, path)),
                "hops": hops,
                "gbit": move.gbit,
                "workload": problem.workloads[move.workload].name,
                "data": "result" if move.result else "raw",
                "action": move.action,
                "size_gbit": size_gbit,
            }


def _write_graphml(run: StoredRun, slot: int, policy: str | None, path: Path) -> None:
    import networkx

    frame, problem, plan, record = run.step(slot, policy)
    if run.scenario.has_tasks:  # What was served is shown against the whole slot's capacities.
        whole = ("isls", "sgls", "compute_gbit", "station_gbit")
        problem = replace(problem, **{name: getattr(frame, name) for name in whole})
        plan = Plan.of(problem, Routes.of([]))
    graph, used = problem.graph(), check_plan(problem, plan)
    graph.graph.update(policy=run.policy(policy), slot=slot, time=_utc(run, slot))
    nodes = [*range(problem.satellites), *(("station", k) for k in range(len(run.stations)))]
    positions = np.vstack([frame.position_km, station_km(run.setup.stations).T]).tolist()
    moves = plan.everything
    on_board = sums(moves.last, moves.gbit * moves.computed_in_orbit, problem.satellites)
    computed = np.append(on_board, used[problem.rows.station]).tolist()
    for node, name, (x, y, z), gbit in zip(
        nodes, run.satellites + run.stations, positions, computed, strict=True
    ):
        values = graph.nodes[node] | {"x_km": x, "y_km": y, "z_km": z, "computed_gbit": gbit}
        graph.nodes[node].clear()
        # Readers disagree on how to spell infinity and NaN.
        finite = {key: v for key, v in values.items() if isinstance(v, str) or math.isfinite(v)}
        graph.nodes[node].update(finite, name=name)
    for (a, b, _), gbit in zip(problem.isls.rows(), used[problem.rows.isl].tolist(), strict=True):
        graph.edges[a, b]["used_gbit"] = gbit
    for (a, b, _), gbit in zip(problem.sgls.rows(), used[problem.rows.sgl].tolist(), strict=True):
        graph.edges[a, ("station", b)]["used_gbit"] = gbit
    if is_mission(run.scenario):
        _add_mission(graph, problem, moves, used[problem.rows.compute])
    if run.scenario.has_tasks:
        _add_services(graph, within("services", record))
    ids = {
        node: f"station-{node[1]}" if isinstance(node, tuple) else f"satellite-{node}"
        for node in nodes
    }
    networkx.write_graphml(networkx.relabel_nodes(graph, ids), path)


def _add_services(graph: Any, services: Record) -> None:
    """Tasks may take many slots over their routes, so their load is what the slot served."""
    columns = (services[name].tolist() for name in ("server", "source", "target", "result", "gbit"))
    for server, source, target, result, gbit in zip(*columns, strict=True):
        if server == PROCESSOR:
            graph.nodes[source]["computed_gbit"] += gbit
            graph.nodes[source]["compute_used_gbit"] += gbit
        elif server in (ISL, DOWNLINK):
            end = target if server == ISL else ("station", target)
            graph.edges[source, end]["used_gbit"] += gbit
            graph.edges[source, end]["used_by_results_gbit"] += gbit * result
            if server == DOWNLINK and not result:
                graph.nodes[end]["computed_gbit"] += gbit


def _add_mission(graph: Any, problem: SlotProblem, moves: Routes, compute_gbit: Floats) -> None:
    """Each processor's load, what waits by workload, and the part of each link that results use."""
    columns = {"compute_used_gbit": compute_gbit}
    for (index, result, _), gbit in zip(problem.commodities, problem.waiting_gbit, strict=True):
        name = problem.workloads[index].name
        columns[workload_column(name, "result_gbit" if result else "raw_gbit")] = gbit
    for key, values in columns.items():
        for satellite, value in enumerate(values.tolist()):
            graph.nodes[satellite][key] = value
    for *_, edge in graph.edges(data=True):
        edge["used_by_results_gbit"] = 0.0
    results = moves.where(moves.result)
    for move, gbit in zip(results.moves(), sizes(problem, results).tolist(), strict=True):
        down = [] if move.station is None else [("station", move.station)]
        for ends in pairwise([*move.satellites, *down]):
            graph.edges[ends]["used_by_results_gbit"] += gbit
