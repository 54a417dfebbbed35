"""This module reads ground stations from tables, Hypatia's lists, JSON, GeoJSON, KML and XML."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stnsim import limits
from stnsim.errors import InputError, listing
from stnsim.inputs.station_columns import Column, columns_of, is_blank, value_of
from stnsim.inputs.station_records import Record, read_records
from stnsim.scenario.schema import Station
from stnsim.text import tables, units
from stnsim.text.files import label
from stnsim.text.values import at, number

Values = dict[str, Any]

_COST = {"cost", "costs", "price"}
_LABELS = ("name", "id", "description")
_POSITION = ("latitude_deg", "longitude_deg")
_ZENITH_DEG = 90
_HIGHEST_KM = 9
"""No place on Earth is higher than this."""


def read_stations(path: Path, notes: list[str], encoding: str | None = None) -> list[Station]:
    return read_sites(path, notes, encoding)[0]


def read_sites(
    path: Path, notes: list[str], encoding: str | None = None, with_costs: bool = False
) -> tuple[list[Station], list[float]]:
    """Read the stations of a file and, if `with_costs` is set, what each one costs."""
    records, mark = read_records(path, notes, encoding)
    headings = list(dict.fromkeys(heading for record in records for heading, _ in record.cells))
    priced = [name for name in headings if with_costs and _COST & set(tables.words(name))]
    with at(str(path)):
        columns = columns_of([name for name in headings if name not in priced])
    if any(column.field in ("name", "id") for column in columns.values()):
        columns = {name: one for name, one in columns.items() if one.field != "description"}
    unused = [name for name in headings if name not in (*columns, *priced, *"xyz") and name.strip()]
    if unused:
        notes.append(f"{path.name}: columns not used: {listing(list(map(label, unused)))}")
    if not any(column.field == "azimuth_deg" for column in columns.values()):
        _check_count(path, len(records))
    rows = [(record, _values(path, record, columns, mark)) for record in records]
    sites = _sites(path, rows, notes)
    _check_count(path, len(sites))
    stations = [_station(path, record, values, k) for k, (record, values) in enumerate(sites)]
    for heading, column in columns.items():
        if column == Column("height_m") and Column("height_m", part="unit") not in columns.values():
            cells = [dict(record.cells).get(heading) for record in records]
            if not all(is_blank(cell) or units.split_unit(cell)[1] for cell in cells):
                _check_bare_heights(path, heading, stations, columns)
    if with_costs and len(priced) != 1:
        found = f"several: {listing(priced)}" if priced else "none"
        raise InputError(f"{path}: a budget needs one column headed 'cost', but there are {found}")
    return stations, [_cost(path, record, name, mark) for name in priced for record, _ in sites]


def _check_count(path: Path, count: int) -> None:
    if not 0 < count <= limits.STATIONS:
        raise InputError(f"{path}: {count:,} stations; give 1 to {limits.STATIONS:,}")


def _cost(path: Path, record: Record, heading: str, mark: str | None) -> float:
    cell = dict(record.cells).get(heading)
    with at(f"{path} {record.place}, {heading}"):
        if cell is None or not str(cell).strip():
            raise ValueError("the cost is missing")
        if (cost := number(str(cell).strip("$€£¥ "), mark)) < 0:
            raise ValueError(f"the cost {cell} is negative")
    return cost


def _values(path: Path, record: Record, columns: dict[str, Column], mark: str | None) -> Values:
    place = f"{path} {record.place}"
    values: Values = {}
    source: dict[str, str] = {}
    parts: dict[str, dict[str, Any]] = {}
    for heading, cell in record.cells:
        if heading not in columns or cell is None or str(cell).strip() == "":
            continue
        column = columns[heading]
        if column.field in _LABELS:
            if column.field not in values or "name" in heading.lower():
                values[column.field] = label(cell)
        elif is_blank(cell):
            continue
        elif column.azimuth_deg is not None:
            with at(f"{place}, {heading}"):
                point = column.azimuth_deg, value_of(column, {"value": cell}, mark)
            values.setdefault("mask_by_azimuth", []).append(point)
        elif column.part in parts.setdefault(column.field, {}):
            other = source.get(column.field, heading)
            raise InputError(f"{place}: both '{other}' and '{heading}' give {column.field}")
        else:
            parts[column.field][column.part] = cell
            if column.part == "value":
                source[column.field] = heading
    for field, heading in source.items():
        with at(f"{place}, {heading}"):
            value = value_of(columns[heading], parts[field], mark)
        values["mask_by_azimuth" if isinstance(value, list) else field] = value
    if names := [values.pop(key) for key in _LABELS if key in values]:
        values["name"] = names[0]
    return values


def _sites(
    path: Path, rows: list[tuple[Record, Values]], notes: list[str]
) -> list[tuple[Record, Values]]:
    """Merge the rows that describe one site, whether they repeat it or list its skyline."""
    sites: list[tuple[Record, Values]] = []
    latest: dict[tuple[Any, ...], Values] = {}
    positions: dict[str | None, Values] = {}
    name, repeated, unlike = None, [], []
    for record, values in rows:
        azimuth_deg = values.pop("azimuth_deg", None)
        if azimuth_deg is not None:
            if "min_elevation_deg" not in values:
                raise InputError(f"{path} {record.place}: an azimuth without its mask")
            values["mask_by_azimuth"] = [(azimuth_deg, values.pop("min_elevation_deg"))]
            if not values.keys() & _POSITION:  # Given on the site's first row only.
                values |= positions.get(values.get("name", name), {})
        name = values.get("name")
        positions[name] = {key: values[key] for key in ("name", *_POSITION) if key in values}
        spelled = tables.words(unicodedata.normalize("NFKC", name or "").casefold())
        key = (*spelled, *(values.get(field) for field in _POSITION))
        site = latest.get(key)
        if site and azimuth_deg is not None:
            site.setdefault("mask_by_azimuth", []).extend(values.pop("mask_by_azimuth"))
            for field, value in values.items():
                if site.setdefault(field, value) != value and field != "name":
                    raise InputError(
                        f"{path} {record.place}: {field} differs from the site's earlier rows"
                    )
        elif site == values:
            repeated.append(name or record.place)
        else:
            unlike += [name or record.place] if site else []
            latest[key] = values
            sites.append((record, values))
    for names, finding in ((repeated, "alike, count once"), (unlike, "unlike, are a station each")):
        if names:
            shown = listing(list(dict.fromkeys(names)))
            notes.append(f"{path.name}: several rows for one site, {finding}: {shown}")
    return sites


def _station(path: Path, record: Record, values: Values, index: int) -> Station:
    place = f"{path} {record.place}"
    values.setdefault("name", f"station {index}")
    if re.fullmatch(r"(grand )?totals?|sum|average|mean", values["name"], re.IGNORECASE):
        raise InputError(
            f"{place}: '{values['name']}' looks like a summary row; delete or rename it"
        )
    try:
        return Station(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        field, cause = "".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            cause = "is missing"
        elif fault["type"] != "value_error":
            cause = f"is {fault['input']!r}: {cause.lower()}"
        raise InputError(f"{place}: {field} {cause}") from None


def _check_bare_heights(
    path: Path, heading: str, stations: list[Station], columns: dict[str, Column]
) -> None:
    """Refuse heights without a unit if they could as well be masks or kilometres."""
    heights = [station.height_m for station in stations if station.height_m]
    has_mask = any(column.field == "min_elevation_deg" for column in columns.values())
    if not heights:
        return
    if (
        "el" in heading.lower()
        and not has_mask
        and all(0 < height <= _ZENITH_DEG for height in heights)
    ):
        raise InputError(
            f"{path}: column '{heading}' may be a height or an elevation mask; "
            "head it height_m or min_elevation_deg"
        )
    if max(map(abs, heights)) < _HIGHEST_KM and not all(
        float(height).is_integer() for height in heights
    ):
        raise InputError(
            f"{path}: column '{heading}' may be in metres or kilometres; "
            "head it height_m or height_km"
        )
