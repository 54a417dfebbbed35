"""This module recognises the units that headings and cells name, so that all readers agree on
them.
"""

import math
import re
from typing import Literal

from stnsim.text.values import excerpt, number

Quantity = Literal["angle", "length", "duration", "motion", "volume", "rate"]
"""The base units of these are degrees, metres, seconds, revolutions a day, Gbit and Gbit/s."""

EXAMPLES: dict[Quantity, str] = {
    "angle": "deg or rad",
    "length": "m, km or ft",
    "duration": "s, min or h",
    "motion": "rev/day or rad/min",
    "volume": "Gbit, Mbit, Gbyte or MB",
    "rate": "Gbps, Mbit/s, bps or MB/s",
}
_SPELLINGS: dict[Quantity, dict[str, float]] = {
    "angle": {"deg(ree)?s?|dd": 1.0, "rad(ian)?s?": 180 / math.pi},
    "length": {
        "m|met(er|re)s?|ma?m?sl": 1.0,
        "km|kilomet(er|re)s?": 1000.0,
        "ft|feet|foot": 0.3048,
    },
    "duration": {
        "s|sec(ond)?s?": 1.0,
        "ms|msec|milliseconds?": 1e-3,
        "min(ute)?s?": 60.0,
        "h|hrs?|hours?": 3600.0,
        "d|days?": 86400.0,
    },
    "motion": {
        "rev(olution)?s?(per)?d(ay)?": 1.0,
        "deg(per)?d(ay)?": 1 / 360,
        "deg(per)?s(ec)?": 240.0,
        "rad(per)?min": 1440 / math.tau,
        "rad(per)?s(ec)?": 86400 / math.tau,
    },
}
_DATA = r"(?:([kmgt])(i|ibi|ebi)?(?:ilo|ega|iga|era)?)?(bit|byte|b)"
_GBIT = {"": 1e-9, "k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}
_CELL_CHARACTERS = 200
"""No number with its unit is longer than this, and the limit keeps its pattern quick."""


def factor(unit: str, quantity: Quantity) -> float | None:
    """The size of `unit` in the base unit of `quantity`, or None if it measures something else."""
    text = re.sub(r"[\W_]", "", re.sub("[°º]", "deg", unit))
    if quantity in _SPELLINGS:
        spellings = _SPELLINGS[quantity].items()
        return next((f for known, f in spellings if re.fullmatch(known, text.lower())), None)
    ending = "(s?(?:p|per)?(?:s|sec|second)|)" if quantity == "rate" else "((?<!b)s|)"
    found = re.fullmatch(_DATA + ending, text, re.IGNORECASE)
    if not found or (quantity == "volume" and "/" in unit):
        return None
    prefix, binary, base, per = (part or "" for part in found.groups())
    if base == "b" and not prefix.isupper() and per.lower() != "ps":
        raise ValueError(f"'{unit}' may be bits or bytes; name a unit such as {EXAMPLES[quantity]}")
    # MBPS is Mbps in capitals, but MBps counts bytes.
    is_bytes = base.lower() == "byte" or (base == "B" and per != "PS")
    power = list(_GBIT).index(prefix.lower())
    gbit = 1024.0**power / 1e9 if binary else _GBIT[prefix.lower()]
    return gbit * (8 if is_bytes else 1)


def is_unit(text: str) -> bool:
    try:
        return text.strip("()[]") == "UTC" or any(factor(text, kind) for kind in EXAMPLES)
    except ValueError:  # A unit, though it is unclear which.
        return True


def required_factor(unit: str, quantity: Quantity) -> float:
    found = factor(unit, quantity)
    if found is None:
        raise ValueError(f"'{excerpt(unit)}' is not one of the units {EXAMPLES[quantity]}")
    return found


def split_unit(cell: object) -> tuple[str, str]:
    """Split a cell such as '2 Gb/s' or '2 [Gb/s]' into its digits and its unit, which may be ''."""
    text = str(cell).strip()
    found = re.fullmatch(r"(.*[\d.]) *[\[(]?([A-Za-z°][A-Za-z/ ]*)[\])]?", text[:_CELL_CHARACTERS])
    return (found[1], found[2]) if found else (text, "")


def measure(
    cell: object, quantity: Quantity, heading: float | None, mark: str | None, default: float = 1.0
) -> float:
    """Convert a cell to the base unit of `quantity`.

    The cell's own unit counts first. `heading` is the factor of the unit that its column names,
    and `default` is the factor to use where neither names one.
    """
    digits, unit = split_unit(cell)
    own = required_factor(unit, quantity) if unit else None
    if own and heading and own != heading:
        raise ValueError(f"'{excerpt(cell)}' is not in the column's unit")
    return number(digits, mark) * (own or heading or default)
