"""One slot as JSON, so the solver can serve topologies from anywhere."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, Strict

from stnsim import limits
from stnsim.errors import InputError
from stnsim.offload.problem import Links, MaxHops, SlotProblem, Weights
from stnsim.scenario.schema import Amount, Offloading, Whole
from stnsim.scenario.validation import validate
from stnsim.text.files import parse_json, read_text

_Index = Annotated[Whole, Field(ge=0, lt=limits.SATELLITES)]
_Link = Annotated[tuple[_Index, _Index, Amount], Strict(False)]


class _Slot(Offloading):
    demand_gbit: Annotated[list[Amount], Field(min_length=1, max_length=limits.SATELLITES)]
    compute_gbit: list[Amount]
    isls: list[_Link] = Field(default=[])
    sgls: list[_Link] = Field(default=[])
    station_compute_gbit: list[Amount | None] | None = None


def read_problem(path: Path) -> SlotProblem:
    return parse_problem(parse_json(path, read_text(path, [])), str(path))


def parse_problem(document: Any, source: str) -> SlotProblem:
    slot = validate(_Slot, document, lambda _: source)
    size = len(slot.demand_gbit)
    if len(slot.compute_gbit) != size:
        raise InputError(
            f"{source}: demand_gbit has {size} satellites, "
            f"but compute_gbit has {len(slot.compute_gbit)}"
        )
    stations = slot.station_compute_gbit
    if stations is None:
        stations = [None] * (1 + max((row[1] for row in slot.sgls), default=-1))
    return SlotProblem(
        np.array(slot.demand_gbit, np.float64),
        np.array(slot.compute_gbit, np.float64),
        _links(slot.isls, f"{source}: isls", size, None),
        _links(slot.sgls, f"{source}: sgls", size, len(stations)),
        np.array([np.inf if gbit is None else gbit for gbit in stations], np.float64),
        MaxHops(**dict(slot.max_hops)),
        Weights(**dict(slot.weights)),
    )


def _links(rows: list[_Link], place: str, satellites: int, stations: int | None) -> Links:
    seen: set[tuple[int, int]] = set()
    for index, (source, target, _) in enumerate(rows):
        fault = None
        if source >= satellites or (stations is None and target >= satellites):
            fault = f"names a satellite outside 0..{satellites - 1}"
        elif stations is not None and target >= stations:
            fault = f"names station {target}, but station_compute_gbit lists {stations} stations"
        elif stations is None and source == target:
            fault = f"links satellite {source} to itself"
        elif (source, target) in seen:
            fault = f"repeats the link {source} → {target}; give it once, with its whole capacity"
        if fault:
            raise InputError(f"{place}[{index}] {fault}")
        seen.add((source, target))
    source_column, target_column, gbit = np.array(rows, np.float64).reshape(-1, 3).T
    return Links(source_column.astype(np.int64), target_column.astype(np.int64), gbit.copy())


def problem_document(problem: SlotProblem) -> dict[str, Any]:
    document = {
        "demand_gbit": problem.demand_gbit.tolist(),
        "compute_gbit": problem.compute_gbit.tolist(),
        "isls": problem.isls.rows(),
        "sgls": problem.sgls.rows(),
        "max_hops": problem.max_hops._asdict(),
        "weights": problem.weights._asdict(),
    }
    if np.isfinite(problem.station_gbit).any():
        stations = problem.station_gbit.tolist()
        document["station_compute_gbit"] = [None if gbit == np.inf else gbit for gbit in stations]
    return document
