"""This module reads a file of orbital elements, and tells its format from its content."""

import re
from pathlib import Path

from stnsim import limits
from stnsim.errors import InputError
from stnsim.inputs.omm import is_header, read_omm
from stnsim.inputs.records import Elements
from stnsim.inputs.tle import ELEMENT_LINE, read_tle
from stnsim.text.tables import read_table_text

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
}


def read_elements(path: Path, notes: list[str], encoding: str | None = None) -> list[Elements]:
    """Return every element set of the file, in the file's order."""
    text = read_table_text(path, notes, encoding, is_header)
    for sign, kind in _NOT_READ.items():
        if re.search(sign, text[:_HEAD_CHARACTERS], re.MULTILINE | re.IGNORECASE):
            raise InputError(
                f"{path}: {kind}, which is not read; give the orbit as a TLE, an OMM or a table "
                "of Keplerian elements (STK and Orekit can fit a TLE to an ephemeris)"
            )
    if text.count("\n") > _LINES_PER_SATELLITE * limits.SATELLITES:
        raise InputError(f"{path}: too long for the limit of {limits.SATELLITES:,} satellites")
    found = read_omm(path, text, notes)
    if found is None and ELEMENT_LINE.search(text):
        found = read_tle(path, text)
    if not found:
        opening = " ".join(text[:500].split())[:80]
        raise InputError(
            f"{path} line 1: no TLE or OMM elements, nor a table with an epoch and an "
            f"inclination; is this a saved error page? It begins: {opening}"
        )
    return found
