"""This module knows the ways in which programs write a time as one number.

Most count days or seconds from a date of their own. Such a count looks just like seconds since the
run's start, so it is read only if the column's heading names it. Numbers that fit a count which the
heading does not name are refused.
"""

import re
from datetime import datetime
from typing import NamedTuple

from stnsim.inputs.records import DAY_S
from stnsim.text import units


class Clock(NamedTuple):
    """A way to count time."""

    unit_s: float
    count_in_1970: float | None = None
    """This is the count at the start of 1970, or None if it begins with the run."""
    kind: str = ""
    spellings: str = ""
    """This pattern matches the words of a heading that name the clock, run together."""

    def start_s(self, start: datetime) -> float:
        """Return the seconds that the clock has counted when the run starts."""
        if self.count_in_1970 is None:
            return 0.0
        return self.count_in_1970 * self.unit_s + start.timestamp()


_MJD = "mjd|mod(ified)?(julian|j)(date|days?)?"
_UNIX = "(unix|posix)(time)?"
CALENDARS = {
    "excel": Clock(DAY_S, 25569.0, "spreadsheet dates", "excel|serial"),
    "mjd": Clock(DAY_S, 40587.0, "modified Julian dates", _MJD),
    "jd": Clock(DAY_S, 2440587.5, "Julian dates", "jd|jdate|julian(days?)?"),
    "gmat_mjd": Clock(DAY_S, 10587.5, "GMAT's modified Julian dates", f"gmat({_MJD})|utcmodjulian"),
    "mjd2000": Clock(DAY_S, -10957.0, "days since 2000 (MJD2000)", "mjd2000"),
    "cnes_jd": Clock(DAY_S, 7305.0, "days since 1950 (CNES Julian dates)", "cnesjd"),
    "datenum": Clock(DAY_S, 719529.0, "MATLAB's date numbers", "(matlab)?datenum"),
    "unix": Clock(1.0, 0.0, "Unix times", f"{_UNIX}(s|sec|seconds)?"),
    "unix_ms": Clock(1e-3, 0.0, "Unix times in milliseconds", f"{_UNIX}ms"),
    "unix_us": Clock(1e-6, 0.0, "Unix times in microseconds", f"{_UNIX}us"),
    "unix_ns": Clock(1e-9, 0.0, "Unix times in nanoseconds", f"{_UNIX}ns"),
}
"""These are read. A heading names each as time_KEY, or by one of its spellings."""

_NOT_READ = (
    # The first two are not in UTC, and the last begins at noon where MJD2000 begins at midnight.
    Clock(1.0, -315964800.0, "GPS seconds"),
    Clock(1.0, -946728000.0, "seconds since J2000"),
    Clock(DAY_S, -10957.5, "days since J2000"),
    Clock(DAY_S, 24107.0, "spreadsheet dates that count from 1904"),
    Clock(DAY_S, 0.0, "days since 1970"),
)
_NEAR_YEARS = 2
"""Numbers may be dates if, read as such, they all lie this close to the run's start."""
_NEAR_S = _NEAR_YEARS * 365 * DAY_S


def named(words: list[str]) -> Clock | None:
    """Return the clock that the words name: a calendar, or a unit of time since the start."""
    text = "".join(words).lower()
    if not text.isalnum():
        return None
    for calendar in CALENDARS.values():
        if re.fullmatch(calendar.spellings, text):
            return calendar
    unit_s = units.factor(text.replace("epsec", "s"), "duration")  # STK writes EpSec.
    return Clock(unit_s) if unit_s else None


def check_counts(low: float, high: float, clock: Clock | None, start: datetime) -> None:
    """Refuse a column whose least and greatest numbers fit another clock than its heading's."""

    def fits(one: Clock) -> bool:
        ends_s = [count * one.unit_s - one.start_s(start) for count in (low, high)]
        return max(map(abs, ends_s)) < _NEAR_S

    def is_rival(one: Clock) -> bool:
        if abs(one.start_s(start)) < 2 * _NEAR_S:  # So near its origin, any small number fits.
            return False
        is_in_unit = not clock or bool(clock.kind) or clock.unit_s == one.unit_s
        return is_in_unit and fits(one)

    if clock and fits(clock):
        return
    readable = {key: one for key, one in CALENDARS.items() if is_rival(one)}
    kinds = [one.kind for one in (*readable.values(), *filter(is_rival, _NOT_READ))]
    if not clock:
        kinds += _dates_as_digits(low, high, start)
    if not kinds:
        return
    headings = [f"time_{key}" for key in readable]
    if not clock:
        kinds.append("seconds since the start")
        headings.append("time_s")
    remedy = f"head it {' or '.join(headings)}, or write" if headings else "write"
    raise ValueError(f"may hold {' or '.join(kinds)}; {remedy} dates like 2026-07-23T20:00:00Z")


def _dates_as_digits(low: float, high: float, start: datetime) -> list[str]:
    """Name the forms of date that begin with the year, and that the numbers could be."""
    forms = {
        # Each has the year as it is written, and what one more year adds to the number.
        "decimal years": (start.year, 1),
        "TLE epochs (YYDDD)": (start.year % 100, 10**3),
        "dates written as YYYYDDD": (start.year, 10**3),
        "dates written as YYYYMMDD": (start.year, 10**4),
        "dates written as YYYYMMDDhhmmss": (start.year, 10**10),
    }
    return [
        kind
        for kind, (year, step) in forms.items()
        if year > _NEAR_YEARS and low // step == high // step == year
    ]
