"""Setups, frames and plans as plain arrays, and back."""

import hashlib
import json
import platform
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.inputs.records import Elements, Trace
from stnsim.model.plan import DISCARD, Certificate, Plan, Routes, RunPrices
from stnsim.model.problem import Links
from stnsim.scenario.schema import Scenario, Station
from stnsim.store.layout import FORMAT_VERSION, Record, Variable, under, variables, within
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup

_LIBRARIES = ("stnsim", "numpy", "scipy", "highspy", "skyfield", "sgp4", "simpy", "h5py")
_TRACE_COLUMNS = ("time_s", "satellite_index", "gbit", "workload_index")
_MASK_COLUMNS = ("station_index", "azimuth_deg", "elevation_deg")
_SET_COLUMNS = ("satellite_index", *Elements._fields)
_PURPOSE = {
    "workload": "workload_index",
    "result": "result",
    "action": "action",
    "captured_from": "captured_from",
}
_FRAME_ARRAYS = ("position_km", "working", "generated_gbit", "compute_gbit", "station_gbit")


class Header(NamedTuple):
    """What a run is, before its first slot."""

    setup: Setup
    policies: dict[str, str]
    """Each policy's name, and the digest of its file if it has one."""
    notes: list[str]
    measures_gaps: bool
    proving: tuple[str, ...] = ()
    """The policies that come with a certificate for the whole run."""

    def variables(self, version: int = FORMAT_VERSION) -> dict[str, Variable]:
        return variables(self.setup.scenario, list(self.policies), version, self.proving)

    def differences(self, other: "Header") -> list[str]:
        found = self.setup.scenario.differences(other.setup.scenario)
        if not found and self.setup.inputs_digest() != other.setup.inputs_digest():
            found.append("the content of an input file")
        if list(self.policies.items()) != list(other.policies.items()):
            same_names = list(self.policies) == list(other.policies)
            found.append("a policy's file or one that it imports" if same_names else "the policies")
        if self.measures_gaps != other.measures_gaps:
            found.append("the command (run or compare)")
        return found


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def header_attributes(header: Header) -> dict[str, Any]:
    return {
        "format": "stnsim",
        "format_version": FORMAT_VERSION,
        "scenario": header.setup.scenario.model_dump_json(exclude_none=True),
        "policies": json.dumps(header.policies),
        "notes": json.dumps(header.notes),
        "measures_gaps": int(header.measures_gaps),
        "proving": json.dumps(header.proving),
        "versions": json.dumps(library_versions()),
    }


def encode_inputs(setup: Setup) -> Record:
    satellites = dict(zip(Elements._fields, zip(*setup.satellites, strict=True), strict=True))
    stations = {
        key: [np.nan if (value := getattr(one, key)) is None else value for one in setup.stations]
        for key in Station.model_fields
        if key != "mask_by_azimuth"
    }
    columns = under("satellites", satellites | {"shell": setup.shell}) | under("stations", stations)
    points = [(k, *p) for k, one in enumerate(setup.stations) for p in one.mask_by_azimuth or ()]
    if points:
        columns |= under("masks", dict(zip(_MASK_COLUMNS, zip(*points, strict=True), strict=True)))
    if setup.later_sets:
        sets = zip(*((index, *one) for index, one in setup.later_sets), strict=True)
        columns |= under("later_sets", dict(zip(_SET_COLUMNS, sets, strict=True)))
    trace = zip(_TRACE_COLUMNS, setup.trace, strict=True)
    columns |= {f"trace/{key}": column for key, column in trace if column is not None}
    return {
        f"inputs/{path}": np.array(column, object if path.endswith("/name") else None)
        for path, column in columns.items()
    }


def decode_header(attributes: Mapping[str, Any], record: Record) -> Header:
    columns = {
        path: [name.decode() for name in array] if path.endswith("/name") else array.tolist()
        for path, array in within("inputs", record).items()
        if not path.startswith("trace/")
    }
    satellites = zip(*(columns[f"satellites/{key}"] for key in Elements._fields), strict=True)
    stations, trace = within("stations", columns), within("inputs/trace", record)
    masks: dict[int, list[list[float]]] = {}
    for index, *point in zip(*(columns.get(f"masks/{k}", ()) for k in _MASK_COLUMNS), strict=True):
        masks.setdefault(index, []).append(point)
    stations["mask_by_azimuth"] = [masks.get(index) for index in range(len(stations["name"]))]
    later = zip(*(columns.get(f"later_sets/{key}", ()) for key in _SET_COLUMNS), strict=True)
    setup = Setup(
        Scenario.model_validate(json.loads(attributes["scenario"])),
        [Elements(*row) for row in satellites],
        record["inputs/satellites/shell"],
        [
            Station(**{key: v for key, v in zip(stations, row, strict=True) if v == v})  # Not NaN.
            for row in zip(*stations.values(), strict=True)
        ],
        Trace(*(trace[key] for key in _TRACE_COLUMNS if key in trace)),
        later_sets=[(index, Elements(*row)) for index, *row in later],
    )
    policies, notes = json.loads(attributes["policies"]), json.loads(attributes["notes"])
    proving = tuple(json.loads(attributes.get("proving", "[]")))
    return Header(setup, dict(policies), list(notes), bool(attributes["measures_gaps"]), proving)


def encode_frame(frame: Frame) -> dict[str, Any]:
    record = {name: getattr(frame, name) for name in _FRAME_ARRAYS}
    links = under("isls", vars(frame.isls)) | under("sgls", vars(frame.sgls))
    record |= {path: column for path, column in links.items() if column is not None}
    if frame.by_workload_gbit is not None:
        record["captured_gbit"] = frame.by_workload_gbit
    digest = hashlib.sha256()
    for array in record.values():
        digest.update(array.tobytes())
    return record | {
        "sunlit": frame.sunlit,
        "floor_wh": frame.floor_wh,
        "digest": np.frombuffer(digest.digest(), np.uint64)[0],
        "total/generated_gbit": frame.generated_gbit.sum(),
        "by_workload/generated_gbit": frame.captured_gbit.sum(axis=1),
        "total/isl_gbit": frame.isls.gbit.sum(),
        "total/sgl_gbit": frame.sgls.gbit.sum(),
    }


def decode_frame(slot: int, record: Record) -> Frame:
    satellites = len(record["working"])

    def links(group: str, targets: int) -> Links:
        source, target = (record[f"{group}/{end}"].astype(np.int64) for end in ("source", "target"))
        if ((source < 0) | (source >= satellites) | (target < 0) | (target >= targets)).any():
            raise ValueError(f"slot {slot} has a link to nowhere")
        visible = record.get(f"{group}/visible")
        if visible is not None and not ((visible > 0) & (visible <= 1)).all():
            raise ValueError(f"slot {slot} has a link that lasts for no share of it")
        return Links(source, target, record[f"{group}/gbit"], visible)

    return Frame(
        slot,
        record["position_km"],
        record["working"].astype(bool),
        record["generated_gbit"],
        record["compute_gbit"],
        links("isls", satellites),
        links("sgls", len(record["station_gbit"])),
        record["station_gbit"],
        record.get("sunlit"),
        record.get("floor_wh"),
        record.get("captured_gbit"),
    )


def encode_plan(plan: Plan, with_moves: bool) -> dict[str, Any]:
    """Without workloads, what is done on board needs no list: it is in `by_satellite`."""
    routes = plan.routes
    record = {
        "routes/length": routes.length,
        "routes/station_index": routes.station,
        "routes/gbit": routes.gbit,
        "route_satellites/index": routes.satellites,
        "columns": plan.columns,
        "iterations": plan.iterations,
    }
    if with_moves:
        on_board = plan.everything.where(plan.everything.hops == 0)
        record |= {"on_board/satellite_index": on_board.satellites, "on_board/gbit": on_board.gbit}
        for group, moves in (("routes", routes), ("on_board", on_board)):
            record |= {f"{group}/{key}": getattr(moves, name) for name, key in _PURPOSE.items()}
    return record


def encode_certificate(certificate: Certificate | None) -> dict[str, Any]:
    return {
        "duals/price": certificate.duals if certificate else np.empty(0),
        "upper_bound": certificate.upper_bound if certificate else np.nan,
    }


def decode_plan(record: Record) -> Plan:
    paths = "route_satellites/index", "routes/length", "routes/station_index"
    satellites, length, station = (record[path].astype(np.int64) for path in paths)
    routes = Routes.plain(satellites, length, station, record["routes/gbit"])
    local_gbit, on_board = record["by_satellite/local_gbit"], None
    discarded_gbit = record.get("by_satellite/discarded_gbit", np.zeros(0))
    if "on_board/gbit" in record:
        listed = Routes.in_place(record["on_board/satellite_index"], record["on_board/gbit"])
        on_board = _with_purpose(listed, within("on_board", record))
        routes = _with_purpose(routes, within("routes", record))
    elif discarded_gbit.any():
        busy, wasteful = np.flatnonzero(local_gbit), np.flatnonzero(discarded_gbit)
        discards = Routes.in_place(wasteful, discarded_gbit[wasteful])
        discards = replace(discards, action=np.full(len(wasteful), DISCARD))
        on_board = Routes.in_place(busy, local_gbit[busy]).then(discards)
    duals = record["duals/price"]
    certificate = Certificate(duals, float(record["upper_bound"])) if len(duals) else None
    statistics = int(record["columns"]), int(record["iterations"])
    return Plan(local_gbit, routes, certificate, *statistics, on_board)


def _with_purpose(moves: Routes, columns: Record) -> Routes:
    purpose = {k: columns[key].astype(getattr(moves, k).dtype) for k, key in _PURPOSE.items()}
    return replace(moves, **purpose)


def encode_prices(prices: RunPrices) -> Floats:
    return np.concatenate([prices.resources, prices.store, prices.young.ravel()])


def decode_prices(flat: Floats, workloads: int, satellites: int) -> RunPrices:
    resources, by_satellite = np.split(flat, [len(flat) - (1 + workloads) * satellites])
    return RunPrices(
        resources, by_satellite[:satellites], by_satellite[satellites:].reshape(workloads, -1)
    )
