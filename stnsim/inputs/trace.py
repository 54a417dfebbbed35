"""This module reads a trace, which gives a workload as a table of time, satellite and volume."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path

import numpy as np

from stnsim import limits
from stnsim.arrays import Floats
from stnsim.errors import InputError, listing
from stnsim.inputs.directory import Directory
from stnsim.inputs.records import DAY_S, Trace
from stnsim.text import tables, units
from stnsim.text.values import at, day_comes_first, decimal_mark, instant

_HEADINGS = {
    "time": r"(date ?time|time ?stamp|time(?! zone| units?)|date|epoch|utcg?|t|seconds"
    r"|m?jd|unix)( .*)?",
    "satellite": r"(satellite|sat|spacecraft|object|name|norad|catalog|catalogue)( .*)?",
    "volume": r"(?!.* units?$)(data volume|volume|data|size|generated|demand|[kmgt]?bits?"
    r"|[kmgt]?bytes?|gb|mb)( .*)?",
    "unit": r"((data|volume|size) )?units?",
    "zone": r"time ?zone|tz|(utc )?offset|time (scale|system|units?)",
}
_NEEDED = ("time", "satellite", "volume")
_KINDS = {"index": "index", "name": "name", "catalogue number": "norad|cat"}
_FILLERS = "time|stamp|timestamp|date|datetime|epoch|t|utcg?|gmt|z|iso|8601|iso8601|in|since|start"
_CALENDARS = {
    # By the word in a heading: what they are, seconds in one, and their count on 1970-01-01.
    "excel": ("spreadsheet dates", 86400.0, 25569.0),
    "mjd": ("modified Julian dates", 86400.0, 40587.0),
    "jd": ("Julian dates", 86400.0, 2440587.5),
    "unix": ("Unix times", 1.0, 0.0),
    "unix_ms": ("Unix times in milliseconds", 1e-3, 0.0),
}
_NEAR_S = 2 * 365 * DAY_S
"""Bare numbers may be dates of a calendar if they would lie this close to the run's start."""
_MOST_BARE_GBIT = 1e6
"""A larger volume without a unit is more likely to be in bits or bytes than in Gbit."""
_DATE = re.compile(r"\d[-/:]\d|\d\.\d+\.\d{4}|[A-Za-z]{3}.*\d|\d{8}T")
_ISO_DATES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?\n)++", re.ASCII)


def read_trace(
    path: Path, directory: Directory, start: datetime, notes: list[str], encoding: str | None = None
) -> Trace:
    text = tables.read_table_text(path, notes, encoding, _is_header)
    if text.count("\n") > limits.TRACE_ROWS + 1:
        raise InputError(f"{path}: over the limit of {limits.TRACE_ROWS:,} rows")
    head = tables.find_head(path, text, _is_header)
    parts = list(_Reader(path, text, head, directory, start, notes).parts()) if head else []
    if not parts:
        raise InputError(
            f"{path} line 1: expected rows under a header like time_s,satellite,volume_gbit"
        )
    time_s, satellite, gbit = (np.concatenate(column) for column in zip(*parts, strict=True))
    del text, parts
    order = np.argsort(time_s, kind="stable")
    return Trace(time_s[order], satellite.astype(np.int64)[order], gbit[order])


class _Reader:
    """Converts the rows of a trace to times, satellite indices and volumes.

    A trace may have millions of rows, so a column of plain numbers is converted a block at a time.
    Any other column is converted cell by cell, and each distinct cell only once.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        head: tables.Head,
        directory: Directory,
        start: datetime,
        notes: list[str],
    ) -> None:
        self.path, self.head, self.start = path, head, start
        self.blocks = partial(tables.blocks, path, text, head)
        self.columns = _columns(head.cells)
        for role, found in self.columns.items():
            if len(found) > 1:
                both = " and ".join(f"'{head.cells[index]}'" for index in found)
                raise InputError(f"{path}: {both} could each be the {role} column; keep one")
        used = {index for found in self.columns.values() for index in found}
        if unused := [name for k, name in enumerate(head.cells) if name and k not in used]:
            notes.append(f"{path.name}: columns not used: {listing(unused)}")
        self.when, self.who, self.how_much = (self.columns[role][0] for role in _NEEDED)
        with at(f"{path}: column '{head.cells[self.when]}'"):
            self.unit_s, self.zero = _clock(head.cells[self.when], start)
        with at(f"{path}: column '{head.cells[self.how_much]}'"):
            self.unit_gbit = _unit_gbit(head.cells[self.how_much])
        kinds = [k for k, sign in _KINDS.items() if re.search(sign, head.cells[self.who].lower())]
        self.find = cache(lambda label: directory.find(label, kinds))
        # These two take a pass over the whole file, so they wait until a cell needs them.
        self.mark = cache(lambda: decimal_mark(self._distinct(self.when, self.how_much)))
        self.day_first = cache(lambda: day_comes_first(self._distinct(self.when)))

    def _distinct(self, *columns: int) -> Iterator[str]:
        for block in self.blocks():
            yield from {cell.strip() for k in columns for cell in block.columns[k]}

    def parts(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield the times, satellite indices and volumes of one block of rows after another."""
        low, high, has_dates = np.inf, -np.inf, False
        for lines, columns in self.blocks():
            for index in self.columns["zone"]:
                self._each(lines, columns[index], _check_zone)
            time_s = self._times_s(lines, columns[self.when])
            low, high = min(low, time_s.min()), max(high, time_s.max())
            has_dates |= bool(_DATE.search(columns[self.when][0]))
            cells = columns[self.how_much]
            for index in self.columns["unit"]:
                cells = [f"{a} {b}" for a, b in zip(cells, columns[index], strict=True)]
            gbit = self._plain(cells)
            if (
                gbit is None
                or gbit.min() < 0
                or (not self.unit_gbit and gbit.max() > _MOST_BARE_GBIT)
            ):
                gbit = self._each(lines, cells, self._gbit)
            else:
                gbit *= self.unit_gbit or 1.0
            yield time_s, self._each(lines, columns[self.who], self.find), gbit
        if not self.unit_s and not has_dates:
            self._check_bare_times(low, high)

    def _each(
        self, lines: Sequence[int], cells: Sequence[str], parse: Callable[[str], float]
    ) -> Floats:
        """Parse each distinct cell once, and name the line of one that cannot be parsed."""
        values = dict.fromkeys(cells, 0.0)
        for cell in values:
            try:
                values[cell] = parse(" ".join(cell.split()))
            except InputError:
                raise
            except (ValueError, OverflowError) as error:
                raise InputError(f"{self.path} line {lines[cells.index(cell)]}: {error}") from None
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

    def _plain(self, cells: Sequence[str]) -> Floats | None:
        """Convert all cells at once, or return None unless each is a plain number."""
        joined = "\n".join(cells)
        if re.search(r"[^-+\d.eE \n]", joined, re.ASCII):
            return None
        if self.head.delimiter != "," and re.search(r"\.\d{3}\b", joined) and self.mark() == ",":
            return None
        with suppress(ValueError):
            values = np.array(cells, float)
            return values if np.abs(values).max() <= limits.QUANTITY else None
        return None

    def _times_s(self, lines: Sequence[int], cells: Sequence[str]) -> Floats:
        if (counts := self._plain(cells)) is not None:
            return self._since_start_s(counts * (self.unit_s or 1.0))
        if _ISO_DATES.fullmatch("\n".join(cells) + "\n"):
            with suppress(ValueError):
                moments = np.array([cell.rstrip("Z") for cell in cells], "datetime64[us]")
                start = np.datetime64(self.start.astimezone(UTC).replace(tzinfo=None))
                return np.asarray((moments - start) / np.timedelta64(1, "s"))
        return self._each(lines, cells, self._time_s)

    def _since_start_s(self, seconds: Floats) -> Floats:
        # A count of days is too coarse to hit a slot's first instant exactly.
        return np.round(seconds - self.zero, 3) if self.zero else seconds

    def _time_s(self, cell: str) -> float:
        if _DATE.search(cell):
            day_first = self.day_first() if re.match(r"\d\d?[/-]\d", cell) else None
            return (instant(cell, day_first) - self.start).total_seconds()
        seconds = units.measure(cell, "duration", self.unit_s, self._mark_for(cell))
        return float(self._since_start_s(np.array(seconds)))

    def _mark_for(self, cell: str) -> str | None:
        """Return the decimal mark, which matters only for a cell like 1,234."""
        if re.search(r"[.,]\d{3}\b", cell) and self.mark():
            return self.mark()
        return "." if self.head.delimiter == "," else None

    def _gbit(self, cell: str) -> float:
        gbit = units.measure(cell, "volume", self.unit_gbit, self._mark_for(cell))
        if gbit < 0:
            raise ValueError(f"the volume {cell} is negative")
        if gbit > _MOST_BARE_GBIT and not self.unit_gbit and not units.split_unit(cell)[1]:
            raise ValueError(
                f"{cell} is implausible in Gbit; name the unit in the heading "
                f"'{self.head.cells[self.how_much]}', as in volume_bytes or volume_gbit"
            )
        return gbit

    def _check_bare_times(self, low: float, high: float) -> None:
        """Refuse times without a unit if they could be dates near the run's start."""
        for word, (kind, unit_s, count) in _CALENDARS.items():
            ends_s = [(end - count) * unit_s - self.start.timestamp() for end in (low, high)]
            if max(map(abs, ends_s)) < _NEAR_S:
                raise InputError(
                    f"{self.path}: column '{self.head.cells[self.when]}' may hold {kind} or "
                    f"seconds since the start; head it time_{word} or time_s"
                )


def _columns(header: list[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {role: [] for role in _HEADINGS}
    for index, cell in enumerate(header):
        text = " ".join(tables.words(cell))
        roles = [role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, text)]
        if roles and not re.search(r" (type|kind|source|format|class|mode|quality)$", text):
            found[roles[-1]].append(index)
    return found


def _is_header(cells: list[str]) -> bool:
    columns = _columns(cells)
    return all(columns[role] for role in _NEEDED)


def _check_zone(cell: str) -> float:
    if not re.fullmatch(r"(UTC|GMT|Z)?([-+]?0+(:00)?)?", cell.upper()):
        raise ValueError(
            f"'{cell[:40]}' changes what the time means; write times like 2026-07-23T20:00+02:00, "
            "or name their unit in the heading"
        )
    return 0.0


def _clock(heading: str, start: datetime) -> tuple[float | None, float]:
    """The seconds in the heading's unit, if it has one, and the run's start on that clock."""
    named = [word for word in tables.words(heading) if not re.fullmatch(_FILLERS, word)]
    word = "_".join(named).replace("serial", "excel").replace("posix", "unix")
    if calendar := _CALENDARS.get(re.sub("(?<=unix)_s(econds)?$", "", word)):
        return calendar[1], calendar[2] * calendar[1] + start.timestamp()
    unit_s = units.factor(word, "duration")
    if re.search(r"[-+] ?\d", heading) or (named and not unit_s):
        raise ValueError(
            "times are dates in UTC or with their zone; s, min or h since the start; "
            f"or headed {', '.join(f'time_{word}' for word in _CALENDARS)}"
        )
    return unit_s, 0.0


def _unit_gbit(heading: str) -> float | None:
    unit = re.sub(r"(?i)data|volume|size|generated|demand|\bin\b", "", heading.replace("_", " "))
    return units.required_factor(unit.strip(" ()[]"), "volume") if tables.words(unit) else None
