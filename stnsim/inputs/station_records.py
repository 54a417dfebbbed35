"""This module turns a station file of any format into headings and cells."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stnsim import limits
from stnsim.errors import InputError, listing
from stnsim.inputs.station_columns import column_of, is_header
from stnsim.text import tables
from stnsim.text.files import label, parse_json, without_leading_comments
from stnsim.text.markup import parse_xml
from stnsim.text.values import at, excerpt

Cells = list[tuple[str, Any]]

_HYPATIA_HEADER = ["id", "name", "latitude", "longitude", "height_m", "x", "y", "z"]
_PAIR = (
    r"location|position|pos|coord(inate)?s?|gps"
    r"|(?P<lat>lat(itude)? ?(lon|long|lng|longitude))"
    r"|(?P<lon>(lon|long|lng|longitude) ?lat(itude)?)"
)
_MOST_LINES = 50 * limits.STATIONS
"""This leaves room for the formats that give each value a line of its own."""
_MOST_COLUMNS = 1000
"""This leaves room for a mask at every degree of azimuth."""
_CRS_CHARACTERS = 80


class Record(NamedTuple):
    """One row or object of a file: its place, for messages, and each cell with its heading."""

    place: str
    cells: Cells


def read_records(
    path: Path, notes: list[str], encoding: str | None
) -> tuple[list[Record], str | None]:
    """Read the records of a file, and its decimal mark if that is known."""
    text = tables.read_table_text(path, notes, encoding, _is_any_header)
    if text.count("\n") > _MOST_LINES or len(text) > limits.MARKUP_BYTES:
        raise InputError(f"{path}: too long for the limit of {limits.STATIONS:,} stations")
    text = without_leading_comments(text)
    mark: str | None = "."
    if text.lstrip()[0] in "[{":
        records = list(_json(path, parse_json(path, text)))
    elif text.lstrip()[0] == "<":
        root = parse_xml(path, text)
        records = list(_kml(path, root, notes) if root.tag == "kml" else _xml(root))
    else:
        table = tables.read_table(path, text, _is_any_header) or _headerless(path, text)
        mark = table.decimal_mark
        # Headings such as Min and Unit may come twice, each for the column before it.
        header = [
            name + " " * table.header[:k].count(name)
            for k, name in enumerate(table.header[:_MOST_COLUMNS])
        ]
        records = [
            Record(f"line {line}", list(zip(header, cells, strict=False)))
            for line, cells in table.rows
        ]
    return [_with_pair_split(path, record, notes) for record in records], mark


def _is_any_header(cells: list[str]) -> bool:
    pairs = (re.fullmatch(_PAIR, " ".join(tables.words(cell))) for cell in cells)
    named = any(cell.lower() in ("name", "station", "site", "id") for cell in cells)
    return is_header(cells) or (named and any(pairs))


def _with_pair_split(path: Path, record: Record, notes: list[str]) -> Record:
    """Split a cell that holds both latitude and longitude, unless they have their own cells."""
    pairs = [(k, re.fullmatch(_PAIR, " ".join(tables.words(k)))) for k, _ in record.cells]
    pairs = [(heading, found) for heading, found in pairs if found]
    if not pairs or is_header([h for h, _ in record.cells if h not in dict(pairs)]):
        return record
    for heading, found in pairs:
        cell = dict(record.cells)[heading]
        if isinstance(cell, str):
            text = cell.strip("()[] ")
            splits = (re.split(sign, text) for sign in (";", ", ", "(?<=[NS]) ", " +", ","))
            cell = next((parts for parts in splits if len(parts) == 2), None)
        if not found or not isinstance(cell, list) or len(cell) != 2:
            continue
        if not found["lat"] and not found["lon"]:
            if heading.lower() == "coordinates" and not re.search("[NS]", str(cell)):
                raise InputError(
                    f"{path} {record.place}: '{heading}' may begin with the longitude, as in "
                    "GeoJSON, or the latitude; rename it lon_lat or lat_lon"
                )
            note = f"{path.name}: '{heading}' is read as latitude, then longitude"
            notes += [note] if note not in notes else []
        names = ["longitude", "latitude"] if found["lon"] else ["latitude", "longitude"]
        others = [one for one in record.cells if one[0] != heading]
        return Record(record.place, [*others, *zip(names, cell, strict=True)])
    return record


def _headerless(path: Path, text: str) -> tables.Table:
    """Read Hypatia's list of id, name, latitude, longitude, height and perhaps x, y and z."""
    for delimiter in tables.DELIMITERS[:-1]:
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


def _json(path: Path, document: Any) -> Iterator[Record]:
    if isinstance(document, dict):
        crs = str(document.get("crs") or "CRS84")
        if not re.search("CRS84|4326|4979", crs):
            raise InputError(
                f"{path}: coordinates must be WGS84 degrees, but 'crs' is {excerpt(crs, _CRS_CHARACTERS)}"
            )
        lists = [
            v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        if len(lists) == 1 and not is_header(list(document)):
            document = lists[0]
        elif "features" in document:
            document = document["features"]
        elif all(isinstance(v, dict) and is_header(list(v)) for v in document.values()):
            document = [{"id": name} | site for name, site in document.items()]
    for index, item in enumerate(document if isinstance(document, list) else [document], 1):
        place = f"station {index}"
        if not isinstance(item, dict):
            raise InputError(f"{path} {place}: expected an object with latitude and longitude")
        given = item.get("properties")
        cells = _flat(given) if isinstance(given, dict) else []
        match item.get("geometry", item):
            case {"type": "Point", "coordinates": list(point)}:
                yield _point(path, place, point, cells)
            case {"type": "MultiPoint", "coordinates": list(points)}:
                yield from (_point(path, place, point, cells) for point in points)
            case _ if "geometry" in item:
                raise InputError(
                    f"{path} {place}: the geometry must be a Point, [longitude, latitude]"
                )
            case _:
                yield Record(place, _flat(item))


def _flat(item: dict[str, Any]) -> Cells:
    """Turn an object into cells, opening inner objects that hold a position or a unit."""
    cells: Cells = []
    for name, value in item.items():
        match value:
            case {"value": amount, "unit": unit} | {"value": amount, "units": unit}:
                cells.append((name, f"{amount} {unit}"))
            case dict() if is_header(list(value)):
                cells += _flat(value)
            case _:
                cells.append((name, value))
    return cells


def _point(path: Path, place: str, point: Any, properties: Cells) -> Record:
    with at(f"{path} {place}"):
        if not isinstance(point, list) or len(point) < 2:
            raise ValueError("a Point is [longitude, latitude]")
        cells = [("longitude", point[0]), ("latitude", point[1])]
        cells += [("height_m", value) for value in point[2:3] if value not in (0, "0", None)]
        placed = {column.field for name, _ in cells if (column := column_of(name))}
        for name, value in properties:
            if not (column := column_of(name)) or column.field not in placed:
                cells.append((name, value))
    return Record(place, cells)


def _kml(path: Path, root: Element, notes: list[str]) -> Iterator[Record]:
    others = []
    for index, mark in enumerate(root.iter("Placemark"), 1):
        name = mark.findtext("name")
        cells: Cells = [("name", name)]
        cells += [(one.get("name", ""), one.findtext("value")) for one in mark.iter("Data")]
        cells += [(one.get("name", ""), one.text) for one in mark.iter("SimpleData")]
        points = mark.findall(".//Point")
        if not points:
            others.append(label(name or f"placemark {index}"))
        for point in points:
            position = [part.strip() for part in point.findtext("coordinates", "").split(",")]
            if len(position) > 3:
                raise InputError(f"{path} placemark {index}: expected longitude,latitude,height")
            if "relative" in point.findtext("altitudeMode", ""):  # Not above the sea.
                position = position[:2]
            yield _point(path, f"placemark {index}", position, cells)
    if others:
        notes.append(f"{path.name}: placemarks that are no points are not used: {listing(others)}")


def _xml(root: Element) -> Iterator[Record]:
    """Read each element with a position among its attributes or children, as in GPX."""
    sites = {node: None for node in root.iter() if _has_angle(node)}
    parents = {child: node for node in root.iter() for child in node if child in sites}
    for index, node in enumerate(sites, 1):
        cells = _leaves(node)
        if node in parents and re.fullmatch(_PAIR, node.tag.lower()):
            cells = _leaves(parents[node]) + cells
        yield Record(f"station {index}", cells)


def _has_angle(node: Element) -> bool:
    # One of the two is enough, so that a site which lacks the other is refused and not skipped.
    names = [name for name, _ in _leaves(node)]
    return is_header([*names, "lat"]) or is_header([*names, "lon"])


def _leaves(node: Element) -> Cells:
    cells: Cells = [(name.rpartition("}")[2], value) for name, value in node.attrib.items()]
    for child in node:
        if not len(child) and (text := (child.text or "").strip()):
            unit = child.get("unit") or child.get("units") or child.get("uom") or ""
            cells.append(
                ("height_m" if child.tag == "ele" else child.tag, f"{text} {unit}".strip())
            )
    return cells
