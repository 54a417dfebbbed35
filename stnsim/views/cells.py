"""A table holds only text, so that the terminal and the page write numbers alike."""

import math
from typing import Any, NamedTuple

_ROUNDING_SHARE = 1e-12
"""A share of a whole that is no larger than this is rounding error."""
_LEAST_PRINTED_SHARE = 5e-5
"""A smaller share would be printed as 0.00%."""
_LONGEST_IN_FULL = 1e15
"""From here on a float's last digits mean nothing, so it is written with an exponent."""
_TIME_DECIMALS = 6
"""Less than a microsecond is the solver's rounding, as no slot is under 1 ms."""


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    text_columns: int = 1
    """How many columns, from the left, hold text. The others hold numbers."""
    lead_columns: int = 1
    """How many columns, from the left, are repeated where a narrow terminal splits the table."""


def amount(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < _LONGEST_IN_FULL else f"{value:.4g}"


def without_noise(gbit: Any, whole_gbit: float) -> Any:
    """A volume, or an array of them, with 0 for what rounding has left over of the whole."""
    return gbit * (abs(gbit) > _ROUNDING_SHARE * whole_gbit)


def rough(value: float, digits: int = 3) -> str:
    return amount(float(f"{value:.{digits}g}"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.2f}%"


def fine_percent(share: float) -> str:
    if _ROUNDING_SHARE < share < _LEAST_PRINTED_SHARE:
        return f"{100 * share:.1e}%"
    return percent(share)


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit that suits such a time, and its length in seconds."""
    return ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)


def duration(seconds: float, margin_s: float = math.nan) -> str:
    if math.isnan(seconds):
        return "–"
    seconds = round(seconds, _TIME_DECIMALS)
    unit, unit_s = time_unit(seconds)
    margin = "" if math.isnan(margin_s) else f" ± {rough(margin_s / unit_s, 2)}"
    return f"{rough(seconds / unit_s)}{margin} {unit}"


def latency(seconds: float, resolution_s: float, margin_s: float = math.nan) -> str:
    """Divisible data is timed in whole slots, so a shorter latency would claim too much."""
    if round(seconds, _TIME_DECIMALS) < round(resolution_s, _TIME_DECIMALS):
        return "within the slot"
    return duration(seconds, margin_s)


def shortened(name: str, length: int = 40) -> str:
    return name if len(name) <= length else f"{name[: length - 1]}…"
