"""A run in other tools' formats."""

import csv
import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from stnsim.errors import InputError, suggestion
from stnsim.inputs.slot_json import problem_document
from stnsim.network.ground import station_km
from stnsim.offload.checker import check_plan
from stnsim.store.disk import atomic_file
from stnsim.store.reader import StoredRun
from stnsim.views.palette import LAYER_COLOURS

FORMATS = ("problem", "graphml", "csv", "czml")


def export_run(
    run: StoredRun, kind: str, path: Path, slot: int | None, policy: str | None, force: bool
) -> None:
    if kind not in FORMATS:
        raise InputError(f"unknown format '{kind}'; {suggestion(kind, FORMATS)}")
    if kind == "csv":
        policies = [run.policy(policy)] if policy else run.policies
        rows = _timeline_rows(run, policies) if slot is None else _route_rows(run, policies, slot)
        write_csv(path, rows, force)
        return
    if kind == "czml" and slot is not None:
        raise InputError("CZML holds the whole run; leave out --slot")
    with atomic_file(path, force) as scratch:
        if kind == "graphml":
            _write_graphml(run, slot or 0, policy, scratch)
        else:
            document = (
                _czml(run, policy)
                if kind == "czml"
                else problem_document(run.step(slot or 0, policy).problem)
            )
            scratch.write_text(json.dumps(document, allow_nan=False) + "\n", "utf-8")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]], force: bool = False) -> None:
    """Safe to open in a spreadsheet: no text becomes a formula, and accents survive."""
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
        for index, row in enumerate(rows):
            if index == 0:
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
        series = run.timeline(policy)
        for slot in range(run.slots):
            keys = {"policy": policy, "slot": slot, "time": _utc(run, slot)}
            yield keys | {name: values[slot].item() for name, values in series.items()}


def _route_rows(run: StoredRun, policies: list[str], slot: int) -> Iterator[dict[str, Any]]:
    for policy in policies:
        plan = run.step(slot, policy).plan
        kept = [((index,), None, gbit) for index, gbit in enumerate(plan.local_gbit.tolist())]
        for path, station, gbit in [*kept, *plan.routes]:
            hops = len(path) - (station is None)
            yield {
                "policy": policy,
                "slot": slot,
                "time": _utc(run, slot),
                "layer": "ground" if station is not None else "satellite" if hops else "local",
                "source_index": path[0],
                "source": run.satellites[path[0]],
                "destination": run.satellites[path[-1]]
                if station is None
                else run.stations[station],
                "path": " > ".join(map(str, path)),
                "hops": hops,
                "gbit": gbit,
            }


def _write_graphml(run: StoredRun, slot: int, policy: str | None, path: Path) -> None:
    import networkx

    frame, problem, plan, _ = run.step(slot, policy)
    graph, used = problem.graph(), check_plan(problem, plan)
    graph.graph.update(policy=run.policy(policy), slot=slot, time=_utc(run, slot))
    nodes = [*range(problem.satellites), *(("station", k) for k in range(len(run.stations)))]
    positions = np.vstack([frame.position_km, station_km(run.setup.stations).T]).tolist()
    computed = np.append(used[problem.rows.compute], used[problem.rows.station]).tolist()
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
    ids = {
        node: f"station-{node[1]}" if isinstance(node, tuple) else f"satellite-{node}"
        for node in nodes
    }
    networkx.write_graphml(networkx.relabel_nodes(graph, ids), path)


def _czml(run: StoredRun, policy: str | None) -> list[dict[str, Any]]:
    """Satellites, stations, and each link while it carries data."""
    spells: dict[tuple[str, str], list[list[int]]] = {}
    for step in run.steps(policy):
        routes, slot = step.plan.routes, step.frame.slot
        _, source, target = routes.legs()
        pairs = np.sort([source, target], axis=0).T.tolist()
        down = np.column_stack([routes.last, routes.station])[routes.station >= 0].tolist()
        busy = {(f"satellite-{a}", f"satellite-{b}") for a, b in pairs}
        for ends in sorted(busy | {(f"satellite-{a}", f"station-{b}") for a, b in down}):
            found = spells.setdefault(ends, [])
            if not found or found[-1][1] < slot:
                found.append([slot, slot])
            found[-1][1] = slot + 1

    def interval(first: int, end: int) -> str:
        return f"{_utc(run, first)}/{_utc(run, end)}"

    def colour(layer: str) -> dict[str, list[int]]:
        return {"rgba": [*bytes.fromhex(LAYER_COLOURS[layer][1:]), 255]}

    clock = {"interval": interval(0, run.slots), "currentTime": _utc(run, 0), "multiplier": 60}
    packets = [{"id": "document", "name": run.scenario.name, "version": "1.0", "clock": clock}]
    time_s, position_m = run.read("time"), np.round(run.read("world/position_km") * 1000)
    for index, name in enumerate(run.satellites):
        samples = np.column_stack([time_s, position_m[:, index]])
        samples = samples[np.isfinite(samples[:, 1])]
        position = {
            "epoch": _utc(run, 0),
            "referenceFrame": "FIXED",
            "interpolationAlgorithm": "LAGRANGE",
            "interpolationDegree": 5,
            "forwardExtrapolationType": "EXTRAPOLATE",
            "cartesian": samples.ravel().tolist(),
        }
        if len(samples):
            packets.append(
                {
                    "id": f"satellite-{index}",
                    "name": name,
                    "availability": interval(0, len(samples)),
                }
                | {"position": position, "point": {"pixelSize": 5, "color": colour("local")}}
            )
    for index, site in enumerate(run.setup.stations):
        degrees = [site.longitude_deg, site.latitude_deg, site.height_m]
        packets.append(
            {
                "id": f"station-{index}",
                "name": site.name,
                "position": {"cartographicDegrees": degrees},
            }
            | {"point": {"pixelSize": 9, "color": colour("ground")}}
        )
    for (a, b), found in spells.items():
        material = {"solidColor": {"color": colour(b.split("-")[0].replace("station", "ground"))}}
        line = {"references": [f"{a}#position", f"{b}#position"]}
        packets.append(
            {"id": f"{a} to {b}", "availability": [interval(*spell) for spell in found]}
            | {"polyline": {"positions": line, "arcType": "NONE", "material": material}}
        )
    return packets
