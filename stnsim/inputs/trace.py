"""A workload as a table of time, satellite and volume."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from stnsim.errors import InputError
from stnsim.inputs.directory import Directory
from stnsim.inputs.records import Trace
from stnsim.text import tables
from stnsim.text.files import read_text
from stnsim.text.values import at, day_comes_first, instant, number

_HEADINGS = {
    "time": r"(date ?time|time ?stamp|time|date|epoch|utc|t|seconds)( .*)?",
    "satellite": r"(satellite|sat|spacecraft|object|name|norad|catalog|catalogue)( .*)?",
    "volume": r"(data volume|volume|data|size|generated|demand|gbit|gb|mb)( .*)?",
}
_SECONDS = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hours": 3600,
}
_PREFIXES = {"": 1e-9, "k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}


def read_trace(
    path: Path, directory: Directory, start: datetime, notes: list[str], encoding: str | None = None
) -> Trace:
    text = read_text(path, notes, encoding)
    table = tables.read_table(path, text, lambda cells: all(_columns(cells).values()))
    if not table or not table.rows:
        raise InputError(
            f"{path} line 1: expected rows under a header like time_s,satellite,volume_gbit"
        )
    columns = _columns(table.header)
    for role, found in columns.items():
        if len(found) > 1:
            both = " and ".join(f"'{table.header[index]}'" for index in found)
            raise InputError(f"{path}: {both} could each be the {role} column; keep one")
    (when,), (who,), (how_much,) = columns.values()
    with at(str(path)):
        unit_s, unit_gbit = _unit_s(table.header[when]), _unit_gbit(table.header[how_much])
    kinds = [
        kind
        for kind, pattern in [
            ("index", "index"),
            ("name", "name"),
            ("catalogue number", "norad|cat"),
        ]
        if re.search(pattern, table.header[who], re.IGNORECASE)
    ]
    day_first = day_comes_first(row.cells[when] for row in table.rows)
    times_s, satellites, volumes = [], [], []
    for line, cells in table.rows:
        with at(f"{path} line {line}"):
            if re.search(r"\d[-/:]\d|\d\.\d+\.\d{4}|[A-Za-z]{3}", cells[when]):
                times_s.append((instant(cells[when], day_first) - start).total_seconds())
            else:
                times_s.append(number(cells[when], table.decimal_mark) * unit_s)
            satellites.append(directory.find(cells[who], kinds))
            volumes.append(number(cells[how_much], table.decimal_mark) * unit_gbit)
            if volumes[-1] < 0:
                raise ValueError(f"the volume {cells[how_much]} is negative")
    order = np.argsort(times_s, kind="stable")
    return Trace(np.array(times_s)[order], np.array(satellites)[order], np.array(volumes)[order])


def _columns(header: list[str]) -> dict[str, list[int]]:
    texts = [" ".join(tables.words(cell)) for cell in header]
    return {
        role: [index for index, text in enumerate(texts) if re.fullmatch(pattern, text)]
        for role, pattern in _HEADINGS.items()
    }


def _unit_s(heading: str) -> float:
    units = [
        word for word in tables.words(heading)[1:] if word not in ("time", "stamp", "utc", "in")
    ]
    if units and (len(units) > 1 or units[0] not in _SECONDS):
        raise ValueError(f"column '{heading}': times are dates, or s, min or h since the start")
    return _SECONDS[units[0]] if units else 1.0


def _unit_gbit(heading: str) -> float:
    unit = re.sub(r"(?i)data|volume|size|generated|demand|\bin\b|[\W_]", "", heading)
    if not unit:
        return 1.0
    found = re.fullmatch(r"([kmgt]?)(?:ilo|ega|iga|era)?(bits?|bytes?|b)", unit, re.IGNORECASE)
    if not found or (found[2] == "b" and not found[1].isupper()):
        raise ValueError(f"column '{heading}': name a unit such as Gbit, Mbit, Gbyte or MB")
    is_bytes = found[2] == "B" or found[2].lower().startswith("byte")
    return _PREFIXES[found[1].lower()] * (8 if is_bytes else 1)
