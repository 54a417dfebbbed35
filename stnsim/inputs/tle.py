"""This module reads two-line element sets (TLEs), with or without a name line.

Fields are read by their column positions, and nothing is skipped in silence.
"""

import re
from datetime import UTC, datetime
from pathlib import Path

from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from stnsim.errors import InputError
from stnsim.inputs.records import Elements, epoch_days
from stnsim.text.values import at, excerpt, number

_LINE_LENGTH = 69
_LENGTH_WITHOUT_CHECKSUM = _LINE_LENGTH - 1
"""The last character of an element line is its checksum, which some programs leave out."""

_FIRST_YEAR = 1957
"""A TLE's year has two digits, and stands for a year of the century that begins with Sputnik."""

_LAST_DAY_OF_YEAR = 366

# A name may begin with "1 " or "2 ", so an element line is known by its numbers too.
ELEMENT_LINE = re.compile(
    r"^[ \t]*(?:1 [ \dA-Z]{5}.*\d{3}\.\d{4}|1 [\dA-Z]\d{4}[UCS]|2 [ \dA-Z]{0,4}\d\s+\d+\.\d)",
    re.MULTILINE,
)
_FIRST = re.compile(
    r"1 (?P<number>[ \dA-HJ-NP-Z][ \d]{3}\d). .{8} (?P<year>[ \d]\d)(?P<day>[ \d]{3}\.[ \d]{8}) "
    r"[-+ \d]\.[ \d]{8} [-+ ][ \d]{5}[-+ \d][ \d] "
    r"(?P<sign>[-+ ])(?P<drag>[ \d]{5})(?P<power>[-+ \d][ \d]) (?P<theory>[ \d]) [ \d]{4}",
    re.ASCII,
)
_SECOND = re.compile(
    r"2 (?P<number>.{5}) (?P<inclination>.{8}) (?P<raan>.{8}) (?P<eccentricity>[ \d]{7}) "
    r"(?P<perigee>.{8}) (?P<anomaly>.{8}) (?P<motion>.{11})[ \d]{5}",
    re.ASCII,
)
_THEORIES = {
    "1": "SGP elements",
    "2": "elements with Brouwer's mean motion",
    "4": "SGP4-XP elements",
    "5": "SDP8 or PPT3 elements",
    "6": "osculating elements for special perturbations",
}


def check_theory(ephemeris_type: str) -> None:
    """Refuse elements that were fitted for another propagator than SGP4."""
    kind = ephemeris_type.strip().upper().removesuffix(".0")
    if kind not in ("", "0", "3", "SGP4"):  # 3 is SDP4, the deep-space half of SGP4.
        raise ValueError(
            f"ephemeris type {kind[:20]} marks {_THEORIES.get(kind, 'an unknown theory')}, "
            "which SGP4 would propagate wrongly; get elements of type 0"
        )


def from_lines(name: str, first: str, second: str) -> Elements:
    """Read one element set from its name, which may be empty, and its two lines."""
    name = name.removeprefix("0 ").strip()
    return _elements(name, _fields(_FIRST, first), _fields(_SECOND, second))


def read_tle(path: Path, text: str) -> list[Elements]:
    """Read every element set. The line above a set, if there is one, is its name."""
    lines = [
        (place, line.strip()) for place, line in enumerate(text.split("\n"), 1) if line.strip()
    ]
    found: list[Elements] = []
    names: list[tuple[int, str]] = []
    remaining = iter(lines)
    for place, line in remaining:
        if not ELEMENT_LINE.match(line):
            # Above the first set may stand titles, or Hypatia's counts of planes and satellites.
            is_comment = line.startswith(("#", "//", "%"))
            is_counts = place == 1 and re.fullmatch(r"\d+ \d+", line)
            if not is_comment and not is_counts:
                names.append((place, line))
            continue
        if found and len(names) > 1:
            raise _stray(path, *names[0])
        with at(f"{path} line {place}"):
            if line[0] == "2":
                raise ValueError("line 2 of an element set, with no whole line 1 before it")
            first = _fields(_FIRST, line)
            second_place, second_line = next(remaining, (0, ""))
            if not second_line.startswith("2 "):
                raise ValueError("line 1 of an element set, with no line 2 after it")
        with at(f"{path} line {second_place}"):
            name = names[-1][1].removeprefix("0 ").strip() if names else ""
            found.append(_elements(name, first, _fields(_SECOND, second_line)))
        names = []
    if names:
        raise _stray(path, *names[0])
    return found


def _stray(path: Path, place: int, line: str) -> InputError:
    return InputError(
        f"{path} line {place}: '{excerpt(line)}' has no element lines after it; "
        "is the file cut short?"
    )


def _fields(layout: re.Pattern[str], line: str) -> re.Match[str]:
    """Split an element line into its fields, and verify its checksum if it has one."""
    if len(line) < _LENGTH_WITHOUT_CHECKSUM:
        raise ValueError(
            f"cut short, or spaces were lost: {len(line)} characters, not {_LINE_LENGTH}"
        )
    fields = layout.match(line)
    if not fields or not line.isascii():
        raise ValueError("the fields are garbled, or not in their columns")
    checksum = line[_LENGTH_WITHOUT_CHECKSUM:_LINE_LENGTH].strip()
    if checksum and checksum != str(compute_checksum(line)):
        raise ValueError(f"the checksum is {checksum}, but the line gives {compute_checksum(line)}")
    if ELEMENT_LINE.match(line[_LINE_LENGTH:]):
        raise ValueError("two element lines are run together")
    return fields


def _elements(name: str, first: re.Match[str], second: re.Match[str]) -> Elements:
    numbers = [fields["number"].replace(" ", "0") for fields in (first, second)]
    if numbers[0] != numbers[1]:
        raise ValueError(f"this line is for object {numbers[1]}, the one before for {numbers[0]}")
    check_theory(first["theory"])
    year = _FIRST_YEAR + (int(first["year"]) - _FIRST_YEAR) % 100
    day = float(first["day"].replace(" ", "0"))
    if not 0 <= day < _LAST_DAY_OF_YEAR + 1:
        raise ValueError(f"the epoch's day of the year is {day:g}")
    drag = float(f"{first['sign']}.{first['drag'].replace(' ', '0')}")
    return Elements(
        name or str(from_alpha5(numbers[0])),
        from_alpha5(numbers[0]),
        epoch_days(datetime(year, 1, 1, tzinfo=UTC)) + day - 1,
        number(second["motion"]),
        float("." + second["eccentricity"].replace(" ", "0")),
        number(second["inclination"]),
        number(second["raan"]),
        number(second["perigee"]),
        number(second["anomaly"]),
        drag * 10.0 ** int(first["power"].strip() or 0),
    ).checked()
