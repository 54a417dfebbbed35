"""Ground stations from CSV, Hypatia's lists, GeoJSON and JSON lists."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from stnsim import limits
from stnsim.errors import InputError, listing
from stnsim.scenario.schema import Station
from stnsim.text import tables
from stnsim.text.files import label, parse_json, read_text
from stnsim.text.values import angle_deg, at, number

_FIELDS = {
    "name": r"((ground ?)?station|site|gs|city|location|gateway)? ?name|"
    r"(ground ?)?station|site|city|location|gateway|label|title",
    "id": r"((ground ?)?station|site|gs)? ?(id|code)",
    "latitude_deg": r"((station|site|gs|geodetic) )?(lat|latitude)",
    "longitude_deg": r"((station|site|gs|geodetic) )?(lon|long|lng|longitude)",
    "height_m": r"((station|site|gs) )?(height|alt|altitude|elev|elevation)",
    "min_elevation_deg": r"(min|minimum) ?(el|elev|elevation)( angle| mask)?|(el|elev|elevation) "
    r"(min|mask|angle|cutoff)( angle)?|mask( angle)?",
    "rate_gbps": r"((data|link|downlink) ?)?rate|downlink",
    "compute_gbps": r"compute",
    "antennas": r"((n|num|number|no)( of)? )?antennas|antenna count",
    "cloud_probability": r"cloud probability",
}
_DEGREES = dict.fromkeys(["", "deg", "degree", "degrees", "dd", "decimal", "wgs84"], 1.0)
_METRES = dict.fromkeys(["m", "meter", "meters", "metre", "metres", "masl", "asl", "msl"], 1.0)
_RATES = {"": 1.0, "gbps": 1.0, "gbit": 1.0, "mbps": 1e-3, "mbit": 1e-3, "kbps": 1e-6, "bps": 1e-9}
_UNITS = {
    "latitude_deg": _DEGREES | {"n": 1.0, "north": 1.0, "s": -1.0, "south": -1.0},
    "longitude_deg": _DEGREES | {"e": 1.0, "east": 1.0, "w": -1.0, "west": -1.0},
    "height_m": _METRES | {"": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048},
    "min_elevation_deg": _DEGREES,
    "rate_gbps": _RATES,
    "compute_gbps": _RATES,
}
_COST = {"cost", "costs", "price"}
_MASK_WORDS = ("min", "mask", "angle", "cutoff")
_HYPATIA_HEADER = ["id", "name", "latitude", "longitude", "height_m", "x", "y", "z"]


class Column(NamedTuple):
    field: str
    factor: float
    has_unit: bool


class Record(NamedTuple):
    place: str
    cells: list[tuple[str, Any]]


def read_stations(path: Path, notes: list[str], encoding: str | None = None) -> list[Station]:
    return read_sites(path, notes, encoding)[0]


def read_sites(
    path: Path, notes: list[str], encoding: str | None = None, with_costs: bool = False
) -> tuple[list[Station], list[float]]:
    """The stations and, if asked for, what each costs."""
    text = read_text(path, notes, encoding)
    mark: str | None = "."
    if text.lstrip()[0] in "[{":
        records = list(_json_records(path, parse_json(path, text)))
    else:
        if text.count("\n") > 200 * limits.STATIONS:
            raise InputError(f"{path}: too long for the limit of {limits.STATIONS:,} stations")
        table = tables.read_table(path, text, _is_header) or _headerless(path, text)
        mark = table.decimal_mark
        records = [
            Record(f"line {row.line}", list(zip(table.header, row.cells, strict=True)))
            for row in table.rows
        ]
    if not 0 < len(records) <= limits.STATIONS:
        raise InputError(f"{path}: {len(records):,} stations; give 1 to {limits.STATIONS:,}")

    headings = dict.fromkeys(heading for record in records for heading, _ in record.cells)
    with at(str(path)):
        columns = {heading: column for heading in headings if (column := _column(heading))}
    priced = [name for name in headings if with_costs and _COST & set(tables.words(name))]
    if unused := [name for name in headings if name not in (*columns, *priced, "", *"xyz")]:
        notes.append(f"{path.name}: columns not used: {listing(unused)}")
    stations = [_station(path, record, columns, mark, k) for k, record in enumerate(records)]
    for heading, column in columns.items():
        if column.field == "height_m" and not column.has_unit:
            _check_bare_heights(path, heading, stations, columns)
    if with_costs and len(priced) != 1:
        found = f"several: {listing(priced)}" if priced else "none"
        raise InputError(f"{path}: a budget needs one column headed 'cost', but there are {found}")
    return stations, [_cost(path, record, name, mark) for name in priced for record in records]


def _cost(path: Path, record: Record, heading: str, mark: str | None) -> float:
    cell = dict(record.cells).get(heading)
    with at(f"{path} {record.place}, {heading}"):
        if cell is None or not str(cell).strip():
            raise ValueError("the cost is missing")
        if (cost := number(str(cell).strip("$€£¥ "), mark)) < 0:
            raise ValueError(f"the cost {cell} is negative")
    return cost


def _column(heading: str) -> Column | None:
    text = " ".join(tables.words(re.sub("°|º", " deg ", heading)))
    for field, pattern in _FIELDS.items():
        if field not in _UNITS:
            if re.fullmatch(pattern, text):
                return Column(field, 1.0, False)
        elif found := re.fullmatch(f"(?:{pattern})(?P<rest>( .*)?)", text):
            units = [w for w in found["rest"].split() if w not in ("in", "positive", "per")]
            if field.endswith("gbps") and units[-2:] in (["gbit", "s"], ["mbit", "s"]):
                units.pop()
            if field == "height_m" and units and (units[0] in _DEGREES or units[0] in _MASK_WORDS):
                if not text.startswith("el"):
                    raise ValueError(f"the height column '{heading}' is in degrees")
                if units[0] in _MASK_WORDS:
                    continue
                field = "min_elevation_deg"
            factor = 1.0
            for unit in units:
                if unit not in _UNITS[field]:
                    known = listing([name for name in _UNITS[field] if name], 12)
                    raise ValueError(
                        f"column '{heading}': '{unit}' is not one of the units {known}"
                    )
                factor *= _UNITS[field][unit]
            return Column(field, factor, bool(units))
    return None


def _is_header(cells: list[str]) -> bool:
    texts = [" ".join(tables.words(cell)) for cell in cells]
    return all(
        any(re.match(f"(?:{_FIELDS[field]})( |$)", text) for text in texts)
        for field in ("latitude_deg", "longitude_deg")
    )


def _headerless(path: Path, text: str) -> tables.Table:
    """Hypatia's id, name, latitude, longitude, height; its longer form adds x, y and z."""
    for delimiter in tables.DELIMITERS:
        body = list(tables.rows(path, text, delimiter))
        while body and not any(body[0].cells[1:]):  # Titles.
            body.pop(0)
        cells = body[0].cells if body else []
        width = max((k + 1 for k, cell in enumerate(cells) if cell), default=0)
        if (
            width in (5, 8)
            and cells[0].isdigit()
            and not re.fullmatch(r"[-+]?\d*[.,]\d+", cells[1])
        ):
            return tables.table(path, _HYPATIA_HEADER[:width], iter(body), delimiter)
    raise InputError(
        f"{path} line 1: no row heads a latitude and a longitude column, so their order is "
        "unknown; add a header such as name,latitude,longitude"
    )


def _json_records(path: Path, document: Any) -> Iterator[Record]:
    if isinstance(document, dict):
        crs = str(document.get("crs") or "CRS84")
        if not re.search("CRS84|4326|4979", crs):
            raise InputError(f"{path}: coordinates must be WGS84 degrees, but 'crs' is {crs[:80]}")
        lists = [
            v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        document = document.get("features", lists[0] if len(lists) == 1 else [document])
    for index, item in enumerate(document if isinstance(document, list) else [document], 1):
        place = f"station {index}"
        match item:
            case {"geometry": {"type": "Point", "coordinates": [longitude, latitude, *height]}}:
                given = item.get("properties")
                cells = [("longitude", longitude), ("latitude", latitude)]
                cells += [("height_m", value) for value in height[:1] if value]
                with at(f"{path} {place}"):
                    placed = {column.field for name, _ in cells if (column := _column(name))}
                    for name, value in given.items() if isinstance(given, dict) else []:
                        if not (column := _column(name)) or column.field not in placed:
                            cells.append((name, value))
                yield Record(place, cells)
            case {"geometry": _}:
                raise InputError(
                    f"{path} {place}: the geometry must be a Point, [longitude, latitude]"
                )
            case dict():
                yield Record(place, list(item.items()))
            case _:
                raise InputError(f"{path} {place}: expected an object with latitude and longitude")


def _station(
    path: Path, record: Record, columns: dict[str, Column], mark: str | None, index: int
) -> Station:
    place = f"{path} {record.place}"
    values: dict[str, Any] = {}
    source: dict[str, str] = {}
    for heading, cell in record.cells:
        if heading not in columns or cell is None or str(cell).strip() == "":
            continue
        field = columns[heading].field
        if field in ("name", "id"):
            if field not in values or "name" in heading.lower():
                values[field] = label(cell)
        elif field in values:
            raise InputError(f"{place}: both '{source[field]}' and '{heading}' give {field}")
        elif str(cell).strip().lower() not in ("n/a", "na", "-", "null", "none"):
            with at(f"{place}, {heading}"):
                values[field], source[field] = _value(cell, columns[heading], mark), heading
    values.setdefault("name", values.pop("id", f"station {index}"))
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


def _value(cell: Any, column: Column, mark: str | None) -> float:
    if column.field.endswith("_deg"):
        hemispheres = {"latitude_deg": "NS", "longitude_deg": "EW"}.get(column.field, "")
        named = str(cell).strip().upper()
        lettered = named[0] in "NSEW" or (named[-1].isalpha() and not named.endswith("DEG"))
        return angle_deg(cell, hemispheres) * (1.0 if lettered else column.factor)
    factor = column.factor
    if (found := re.fullmatch(r"(.*\d) ?([A-Za-z]+)", str(cell))) and column.field in _UNITS:
        cell, factor = found[1], _UNITS[column.field].get(found[2].lower(), 0.0)
        if not factor or (column.has_unit and factor != column.factor):
            raise ValueError(f"'{found[0][:40]}' is not in the column's unit")
    value = number(cell, mark) * factor
    return int(value) if column.field == "antennas" and value.is_integer() else value


def _check_bare_heights(
    path: Path, heading: str, stations: list[Station], columns: dict[str, Column]
) -> None:
    """A height without a unit is in metres, unless its values could as well mean something else."""
    heights = [station.height_m for station in stations if station.height_m]
    has_mask = any(column.field == "min_elevation_deg" for column in columns.values())
    if not heights:
        return
    if "el" in heading.lower() and not has_mask and all(0 < height <= 90 for height in heights):
        raise InputError(
            f"{path}: column '{heading}' may be a height or an elevation mask; "
            "head it height_m or min_elevation_deg"
        )
    if max(map(abs, heights)) < 9 and not all(float(height).is_integer() for height in heights):
        raise InputError(
            f"{path}: column '{heading}' may be in metres or kilometres; "
            "head it height_m or height_km"
        )
