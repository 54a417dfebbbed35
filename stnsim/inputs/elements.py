"""This module reads a file of orbital elements, and tells its format from its content."""

import re
from pathlib import Path

from stnsim import limits
from stnsim.errors import InputError
from stnsim.inputs.element_headings import ORBIT_KEYS, key_and_unit, unknown_headings
from stnsim.inputs.histories import with_names
from stnsim.inputs.omm import is_header, read_omm
from stnsim.inputs.records import Elements
from stnsim.inputs.tle import ELEMENT_LINE, read_tle
from stnsim.text.tables import find_head, read_table_text, words

_HEAD_CHARACTERS = 5000
"""A format announces itself in its header, so only the start of a file is searched."""
_LINES_PER_SATELLITE = 60
"""This leaves room for the formats that give each field a line of its own."""

_NOT_READ = {
    r"CCSDS_OEM_VERS|<(\w+:)?oem\b": "a CCSDS ephemeris (OEM)",
    r"CCSDS_O[PC]M_VERS|<(\w+:)?o[pc]m\b": "a CCSDS state vector (OPM or OCM)",
    r"^\s*stk\.v\.\d|BEGIN\s+Ephemeris": "an STK ephemeris (.e)",
    r"\A\s*#[a-d][PV]\d{4} ": "an SP3 ephemeris",
    r"RINEX VERSION": "a RINEX file",
    r"almanac for PRN": "a YUMA almanac",
    r"^H1 +CPF": "a CPF ephemeris",
    r"\$\$SOE|JPL/HORIZONS": "a Horizons ephemeris",
    r"^ephemeris_start:": "an operator's ephemeris",
    r"^\s*Create +Spacecraft ": "a GMAT script",
    r"\w\.(A1|TAI|UTC)(ModJulian|Gregorian)\b": "a GMAT report",
    r'"id"\s*:\s*"document"': "a CZML scene",
    r'<(\w+:)?kml\b|"FeatureCollection"': "a map (KML or GeoJSON)",
}
_WAY_OUT = (
    "give the orbit as a TLE, an OMM or a table of Keplerian elements "
    "(STK and Orekit can fit a TLE to an ephemeris)"
)
_ERROR_PAGE = re.compile(
    r"<(!doctype )?html|error|invalid|\bnot? .*found|forbidden|denied|unauthori|too many|log ?in",
    re.IGNORECASE,
)


def read_elements(
    path: Path, notes: list[str], encoding: str | None = None, shell: str = "orbit"
) -> list[Elements]:
    """Return every element set in the file's order. Unnamed objects are named after `shell`."""
    text = read_table_text(path, notes, encoding, is_header)
    for sign, kind in _NOT_READ.items():
        if re.search(sign, text[:_HEAD_CHARACTERS], re.MULTILINE | re.IGNORECASE):
            raise InputError(f"{path}: {kind}, which is not read; {_WAY_OUT}")
    if text.count("\n") > _LINES_PER_SATELLITE * limits.SATELLITES:
        raise InputError(f"{path}: too long for the limit of {limits.SATELLITES:,} satellites")
    found = read_omm(path, text, notes)
    if found is None and ELEMENT_LINE.search(text):
        found = read_tle(path, text)
    if found is None:
        raise InputError(_why_not_read(path, text))
    if not found:
        raise InputError(f"{path}: a header or an empty list, with no objects in it")
    return with_names(found, shell)


def _why_not_read(path: Path, text: str) -> str:
    """Name the kind of a file that has no elements, or else show how it begins."""
    if head := find_head(path, text, _names_elements):
        place = f"{path} line {head.line}"
        keys = {key_and_unit(cell)[0] for cell in head.cells}
        missing = [key.lower() for key in ("EPOCH", "INCLINATION") if key not in keys]
        return f"{place}: no column is headed {' or '.join(missing)}{unknown_headings(head.cells)}"
    if head := find_head(path, text, _names_positions):
        return f"{path} line {head.line}: a table of positions, which is not read; {_WAY_OUT}"
    opening = " ".join(text[:_HEAD_CHARACTERS].split())[:80]
    guess = "is this a saved error page? It" if _ERROR_PAGE.search(opening) else "it"
    return (
        f"{path} line 1: no TLE or OMM elements, nor a table with an epoch and an inclination; "
        f"{guess} begins: {opening}"
    )


def _names_elements(cells: list[str]) -> bool:
    return len({key_and_unit(cell)[0] for cell in cells} & ORBIT_KEYS) > 1


def _names_positions(cells: list[str]) -> bool:
    found = {word[:3] for cell in cells for word in words(cell)}
    return len(cells) > 1 and ({"x", "y", "z"} <= found or {"lat", "lon"} <= found)
