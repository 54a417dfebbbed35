"""This module reads orbital elements that are given as named fields.

The file may be JSON, XML, a table, or KEY = VALUE lines (KVN). The fields may hold an Orbit
Mean-Elements Message (OMM), a planned orbit, or the lines of a two-line element set (TLE).
"""

import re
from collections.abc import Iterator
from pathlib import Path

from stnsim.errors import InputError, listing
from stnsim.inputs.element_fields import from_fields, is_planned, unused_headings
from stnsim.inputs.element_headings import is_known, key_and_unit
from stnsim.inputs.records import Elements
from stnsim.inputs.tle import ELEMENT_LINE, from_lines
from stnsim.text.files import label, parse_json, without_leading_comments
from stnsim.text.markup import parse_xml
from stnsim.text.tables import read_table
from stnsim.text.values import at, day_comes_first, decimal_mark, excerpt

_HEAD_CHARACTERS = 5000
"""An XML message opens with its root tag, so only the start of a file is searched."""

Message = tuple[str, dict[str, str]]
"""A message is the place of one object in its file, and that object's fields by heading."""

_TLE_NAMES = ("OBJECT_NAME", "TLE0", "TLE_LINE0", "LINE0", "TLE_0", "LINE_0")


def read_omm(path: Path, text: str, notes: list[str]) -> list[Elements] | None:
    """Return the element sets of the text, or None if it has no named fields."""
    text = without_leading_comments(text)
    table = mark = None
    if re.match(r'\s*(\{|\[\s*[]{["])', text):
        messages = list(_json(path, text))
    elif re.search(r"<(\w+:)?(omm|ndm)\b", text[:_HEAD_CHARACTERS], re.IGNORECASE):
        messages = list(_xml(path, text))
    elif re.search(
        r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", text, re.MULTILINE | re.IGNORECASE
    ):
        messages = list(_kvn(path, text))
    elif table := read_table(path, text, is_header):
        keys = [key_and_unit(cell)[0] for cell in table.header]
        repeated = [key for key in keys if key and keys.count(key) > 1 and is_known(key)]
        if repeated:
            raise InputError(f"{path}: two columns are headed {repeated[0]}")
        if "MEAN_MOTION" not in keys:  # Only a length can have thousands.
            mark = decimal_mark(cell for row in table.rows for cell in row.cells)
        messages = [
            (f"line {line}", {k: cell for k, cell in zip(table.header, cells, strict=True) if k})
            for line, cells in table.rows
        ]
    else:
        return None
    day_first = day_comes_first(
        value for _, one in messages for k, value in one.items() if key_and_unit(k)[0] == "EPOCH"
    )
    found, planned = [], 0
    unused: dict[str, None] = {}
    for place, fields in messages:
        named = {key_and_unit(heading)[0]: value for heading, value in fields.items()}
        if "MEAN_MOTION" not in named and (one := _from_tle(f"{path} {place}", named)):
            found.append(one)
            is_keplerian = False
        else:
            found.append(from_fields(f"{path} {place}", fields, day_first, mark))
            is_keplerian = is_planned(set(named))
        planned += is_keplerian
        if table or is_keplerian:  # The standard lets a message have many further keys.
            unused |= dict.fromkeys(unused_headings(fields))
    if unused:
        notes.append(f"{path.name}: columns not used: {listing(list(unused), len(unused))}")
    if planned:
        notes.append(
            f"{path.name}: {planned:,} Keplerian orbits are taken as SGP4 mean elements in TEME, "
            "with the mean motion from Kepler's third law and no drag unless BSTAR is given; "
            "osculating elements would drift along the track"
        )
    return found


def is_header(cells: list[str]) -> bool:
    """Tell whether a row heads a table of elements, or of the two lines of TLEs."""
    keys = {key_and_unit(cell)[0] for cell in cells}
    lines = sum(bool(re.fullmatch("(TLE|LINE|TLE_LINE)_?[12]", key)) for key in keys)
    return lines == 2 or ("INCLINATION" in keys and bool(keys & {"EPOCH", "ECCENTRICITY"}))


def _from_tle(place: str, fields: dict[str, str]) -> Elements | None:
    """Return the TLE whose lines stand among the fields' values, if there is one."""
    texts = [value for value in fields.values() if ELEMENT_LINE.search(value)]
    parts = [line.strip() for text in texts for line in text.split("\n")]
    lines = sorted(line for line in parts if ELEMENT_LINE.match(line))
    if not lines:
        return None
    names = [fields[key] for key in _TLE_NAMES if fields.get(key)]
    names += [line for line in parts if line not in lines]
    with at(place):
        if [line[0] for line in lines] != ["1", "2"]:
            raise ValueError("expected one line 1 and one line 2 of an element set")
        return from_lines(label(names[0]) if names else "", *lines)


def _json(path: Path, text: str) -> Iterator[Message]:
    """Yield the objects of a list, which may be the one list within an outer object."""
    document = parse_json(path, text)
    if isinstance(document, dict) and "EPOCH" not in map(str.upper, document):
        lists = [
            v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        document = lists[0] if len(lists) == 1 else document
    for index, fields in enumerate(document if isinstance(document, list) else [document], 1):
        if not isinstance(fields, dict) or "error" in fields:
            raise InputError(f"{path} object {index}: not orbital elements but {str(fields)[:80]}")
        yield f"object {index}", {k: str(v).strip() for k, v in fields.items() if v is not None}


def _xml(path: Path, text: str) -> Iterator[Message]:
    """Yield each segment's fields. A dictionary is yielded empty, and is filled afterwards."""
    fields: dict[str, str] | None = None
    count = 0
    for node in parse_xml(path, text).iter():
        if node.tag.upper() == "SEGMENT":
            fields, count = {}, count + 1
            yield f"object {count}", fields
        elif fields is not None:
            unit = f" [{node.get('units')}]" if node.get("units") else ""
            fields[node.tag.upper()] = (node.text or "").strip() + unit


def _kvn(path: Path, text: str) -> Iterator[Message]:
    """Yield the messages of KEY = VALUE lines. A key that repeats begins the next message."""
    fields: dict[str, str] = {}
    start = 1
    for place, line in enumerate(text.split("\n"), 1):
        if not line.strip() or re.match(r"\s*(COMMENT|#|[A-Z]+_(START|STOP)\s*$)", line):
            continue
        key, equals, value = line.partition("=")
        if not equals:
            if not fields:  # A title.
                continue
            raise InputError(f"{path} line {place}: '{excerpt(line.strip())}' is not KEY = VALUE")
        key = key.strip().upper()
        if key in fields:
            yield f"message at line {start}", fields
            fields = {}
        if not fields:
            start = place
        fields[key] = value.strip()
    yield f"message at line {start}", fields
