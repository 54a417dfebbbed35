"""Orbit Mean-Elements Messages as JSON, XML, KVN and CSV."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from stnsim.errors import InputError
from stnsim.inputs.records import Elements, epoch_days
from stnsim.text.files import label, parse_json
from stnsim.text.tables import read_table, words
from stnsim.text.values import at, day_comes_first, instant, number

Message = tuple[str, dict[str, Any]]
"""Where it stands in its file, and its fields."""

_NUMBERS = [
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
]
_REQUIRED_IF_GIVEN = {
    "CENTER_NAME": ["EARTH"],
    "REF_FRAME": ["TEME"],
    "TIME_SYSTEM": ["UTC"],
    "MEAN_ELEMENT_THEORY": ["SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"],
    "EPHEMERIS_TYPE": ["0", "2", "3", "0.0", "SGP4"],
}


def read_omm(path: Path, text: str) -> list[Elements] | None:
    """None if the text is no kind of OMM."""
    if re.match(r'\s*(\{|\[\s*[]{["])', text):
        messages = list(_json(path, text))
    elif re.search(r"<(\w+:)?(omm|ndm)\b", text[:5000], re.IGNORECASE):
        messages = list(_xml(path, text))
    elif re.search(
        r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", text, re.MULTILINE | re.IGNORECASE
    ):
        messages = list(_kvn(path, text))
    elif table := read_table(
        path, text, lambda cells: {"EPOCH", "INCLINATION"} <= {*map(_key, cells)}
    ):
        keys = [_key(cell) for cell in table.header]
        for key in {key for key in keys if key and keys.count(key) > 1}:
            raise InputError(f"{path}: two columns are headed {key}")
        messages = [
            (f"line {row.line}", dict(zip(keys, row.cells, strict=True))) for row in table.rows
        ]
    else:
        return None
    day_first = day_comes_first(str(fields.get("EPOCH")) for _, fields in messages)
    return [_elements(f"{path} {place}", fields, day_first) for place, fields in messages]


def _key(heading: str) -> str:
    return "_".join(words(heading)).upper()


def _json(path: Path, text: str) -> Iterator[Message]:
    document = parse_json(path, text)
    for index, fields in enumerate(document if isinstance(document, list) else [document], 1):
        if not isinstance(fields, dict) or "error" in fields:
            raise InputError(f"{path} object {index}: not orbital elements but {str(fields)[:80]}")
        yield f"object {index}", {key.strip().upper(): value for key, value in fields.items()}


def _xml(path: Path, text: str) -> Iterator[Message]:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entity definitions are not accepted")
    try:
        root = ElementTree.fromstring(
            re.sub(r"^\s*<\?xml[^>]*>", lambda m: "\n" * m[0].count("\n"), text)
        )
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    fields: dict[str, Any] | None = None
    count = 0
    for node in root.iter():
        tag = node.tag.rpartition("}")[2].upper()
        if tag == "SEGMENT":
            fields, count = {}, count + 1
            yield f"object {count}", fields
        elif fields is not None:
            fields[tag] = (node.text or "").strip()


def _kvn(path: Path, text: str) -> Iterator[Message]:
    fields: dict[str, Any] = {}
    start = 1
    for place, line in enumerate(text.split("\n"), 1):
        if not line.strip() or re.match(r"\s*(COMMENT|#|[A-Z]+_(START|STOP)\s*$)", line):
            continue
        key, equals, value = line.partition("=")
        if not equals:
            if not fields:  # A title.
                continue
            raise InputError(f"{path} line {place}: '{line.strip()[:40]}' is not KEY = VALUE")
        key = key.strip().upper()
        if key in fields:
            yield f"message at line {start}", fields
            fields = {}
        if not fields:
            start = place
        fields[key] = re.sub(r"\[[^][]*\]\s*$", "", value) if key in _NUMBERS else value
    yield f"message at line {start}", fields


def _elements(place: str, raw: dict[str, Any], day_first: bool | None) -> Elements:
    fields = {key: str(value).strip() for key, value in raw.items() if value is not None}
    for key, allowed in _REQUIRED_IF_GIVEN.items():
        if fields.get(key) and fields[key].upper() not in allowed:
            raise InputError(f"{place}: {key} is {fields[key][:40]}, but SGP4 needs {allowed[0]}")
    for key in ["EPOCH", *_NUMBERS]:
        if not fields.get(key):
            raise InputError(f"{place}: {key} is missing")
    with at(f"{place}, EPOCH"):
        if ":" not in fields["EPOCH"]:
            raise ValueError(f"'{fields['EPOCH'][:40]}' has no time of day")
        epoch = instant(fields["EPOCH"], day_first)
    numbers = []
    for key in _NUMBERS:
        with at(f"{place}, {key}"):
            numbers.append(number(fields[key].replace(",", ".")))  # None reaches a thousand.
    with at(f"{place}, NORAD_CAT_ID"):
        catalogue = int(number(fields.get("NORAD_CAT_ID") or -1, "."))
    name = fields.get("OBJECT_NAME") or fields.get("OBJECT_ID") or str(catalogue)
    with at(place):
        return Elements(label(name), catalogue, epoch_days(epoch), *numbers).checked()
