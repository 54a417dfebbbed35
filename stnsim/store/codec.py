"""Setups, frames and plans as plain arrays, and back."""

import hashlib
import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from stnsim.inputs.records import Elements, Trace
from stnsim.offload.plan import Certificate, Plan, Routes
from stnsim.offload.problem import Links
from stnsim.scenario.schema import Scenario, Station
from stnsim.store.layout import FORMAT_VERSION, Record, under, within
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup

_LIBRARIES = ("stnsim", "numpy", "scipy", "highspy", "skyfield", "sgp4", "simpy", "h5py")
_FRAME_ARRAYS = ("position_km", "working", "generated_gbit", "compute_gbit", "station_gbit")


class Header(NamedTuple):
    """What a run is, before its first slot."""

    setup: Setup
    policies: dict[str, str]
    """Each policy's name, and the digest of its file if it has one."""
    notes: list[str]
    measures_gaps: bool

    def differences(self, other: "Header") -> list[str]:
        found = self.setup.scenario.differences(other.setup.scenario)
        if not found and self.setup.inputs_digest() != other.setup.inputs_digest():
            found.append("the content of an input file")
        if list(self.policies.items()) != list(other.policies.items()):
            same_names = list(self.policies) == list(other.policies)
            found.append("a policy's file" if same_names else "the policies")
        if self.measures_gaps != other.measures_gaps:
            found.append("the command (run or compare)")
        return found


def header_attributes(header: Header) -> dict[str, Any]:
    versions = {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
    return {
        "format": "stnsim",
        "format_version": FORMAT_VERSION,
        "scenario": header.setup.scenario.model_dump_json(exclude_none=True),
        "policies": json.dumps(header.policies),
        "notes": json.dumps(header.notes),
        "measures_gaps": int(header.measures_gaps),
        "versions": json.dumps(versions),
    }


def encode_inputs(setup: Setup) -> Record:
    satellites = dict(zip(Elements._fields, zip(*setup.satellites, strict=True), strict=True))
    stations = {
        key: [np.nan if (value := getattr(one, key)) is None else value for one in setup.stations]
        for key in Station.model_fields
    }
    columns = under("satellites", satellites | {"shell": setup.shell}) | under("stations", stations)
    columns |= under(
        "trace", dict(zip(("time_s", "satellite_index", "gbit"), setup.trace[:3], strict=True))
    )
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
    stations = within("stations", columns)
    setup = Setup(
        Scenario.model_validate(json.loads(attributes["scenario"])),
        [Elements(*row) for row in satellites],
        record["inputs/satellites/shell"],
        [
            Station(**{key: v for key, v in zip(stations, row, strict=True) if v == v})  # Not NaN.
            for row in zip(*stations.values(), strict=True)
        ],
        Trace(*(record[f"inputs/trace/{key}"] for key in ("time_s", "satellite_index", "gbit"))),
    )
    policies, notes = json.loads(attributes["policies"]), json.loads(attributes["notes"])
    return Header(setup, dict(policies), list(notes), bool(attributes["measures_gaps"]))


def encode_frame(frame: Frame) -> dict[str, Any]:
    record = {name: getattr(frame, name) for name in _FRAME_ARRAYS}
    record |= under("isls", vars(frame.isls)) | under("sgls", vars(frame.sgls))
    digest = hashlib.sha256()
    for array in record.values():
        digest.update(array.tobytes())
    return record | {
        "sunlit": frame.sunlit,
        "floor_wh": frame.floor_wh,
        "digest": np.frombuffer(digest.digest(), np.uint64)[0],
        "total/generated_gbit": frame.generated_gbit.sum(),
        "total/isl_gbit": frame.isls.gbit.sum(),
        "total/sgl_gbit": frame.sgls.gbit.sum(),
    }


def decode_frame(slot: int, record: Record) -> Frame:
    satellites = len(record["working"])

    def links(group: str, targets: int) -> Links:
        source, target = (record[f"{group}/{end}"].astype(np.int64) for end in ("source", "target"))
        if ((source < 0) | (source >= satellites) | (target < 0) | (target >= targets)).any():
            raise ValueError(f"slot {slot} has a link to nowhere")
        return Links(source, target, record[f"{group}/gbit"])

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
    )


def encode_plan(plan: Plan) -> dict[str, Any]:
    routes, certificate = plan.routes, plan.certificate
    return {
        "by_satellite/local_gbit": plan.local_gbit,
        "routes/length": routes.length,
        "routes/station_index": routes.station,
        "routes/gbit": routes.gbit,
        "route_satellites/index": routes.satellites,
        "duals/price": certificate.duals if certificate else np.empty(0),
        "upper_bound": certificate.upper_bound if certificate else np.nan,
        "columns": plan.columns,
        "iterations": plan.iterations,
    }


def decode_plan(record: Record) -> Plan:
    paths = "route_satellites/index", "routes/length", "routes/station_index"
    satellites, length, station = (record[path].astype(np.int64) for path in paths)
    duals = record["duals/price"]
    return Plan(
        record["by_satellite/local_gbit"],
        Routes.plain(satellites, length, station, record["routes/gbit"]),
        Certificate(duals, float(record["upper_bound"])) if len(duals) else None,
        int(record["columns"]),
        int(record["iterations"]),
    )
