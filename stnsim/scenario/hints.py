"""This module suggests the key that a user meant by an unknown one.

The key with the nearest spelling often means something else: `max_elevation_deg` is nearest to
`min_elevation_deg`, and `altitude_m` to `latitude_deg`. A user who follows such a hint gets a wrong
result. A key is therefore suggested only if it has every word that was typed, give or take a slip.
"""

import operator
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher

from stnsim.text.tables import words

_UNITS_BY_QUANTITY = (
    {"m", "km", "ft"},
    {"deg", "degrees", "rad"},
    {"ms", "s", "sec", "seconds", "min", "minutes", "h", "hours", "d", "days"},
    {"bit", "bits", "mbit", "gbit", "tbit", "byte", "bytes", "gbyte", "mb", "gb", "tb"},
    {"bps", "kbps", "mbps", "gbps", "tbps"},
    {"mw", "w", "kw"},
    {"j", "wh", "kwh", "ah"},
)
_LEAST_LIKENESS = 0.75
"""A word of four letters is this much like itself with one letter wrong, or with two swapped."""
_SHORTEST_ABBREVIATION = 3


def key_hint(typed: str, known: Sequence[str]) -> str:
    """Return the tail of an 'unknown key' message: the keys that may be meant, or all choices."""
    name, unit = _name_and_unit(typed)
    found = [key for key in known if _is_meant(typed, key, _is_slip)]
    if not found:
        return f"choose from {', '.join(known)}"
    # A key with no further words is the better guess, and so is one that needs no slip.
    found = [key for key in found if len(_name_and_unit(key)[0]) == len(name)] or found
    found = [key for key in found if _is_meant(typed, key, operator.eq)] or found
    hint = "did you mean " + " or ".join(f"'{key}'" for key in found) + "?"
    if unit and unit != _name_and_unit(found[0])[1]:
        hint += " Mind that its unit is not the one you wrote"
    return hint


def _is_meant(typed: str, key: str, same: Callable[[str, str], bool]) -> bool:
    if "".join(words(typed)) == "".join(words(key)):
        return True
    name, unit = _name_and_unit(typed)
    key_name, key_unit = _name_and_unit(key)
    if unit and not any({unit, key_unit} <= units for units in _UNITS_BY_QUANTITY):
        return False
    if {"min", "max"} & (set(key_name) - set(name)):  # An elevation is not a least elevation.
        return False
    # The words must come in the key's order, or gbit_per_joule would fit joules_per_gbit.
    remaining = iter(words(key))
    return bool(name) and all(any(same(word, other) for other in remaining) for word in name)


def _name_and_unit(key: str) -> tuple[list[str], str]:
    parts = words(key)
    if len(parts) > 1 and any(parts[-1] in units for units in _UNITS_BY_QUANTITY):
        return parts[:-1], parts[-1]
    return parts, ""


def _is_slip(typed: str, word: str) -> bool:
    """Tell whether a word is cut short or mistyped. Another first letter makes another word."""
    if len(typed) >= _SHORTEST_ABBREVIATION and word.startswith(typed):
        return True
    if typed[0] != word[0] or abs(len(typed) - len(word)) > 1:
        return False
    return SequenceMatcher(None, typed, word).ratio() >= _LEAST_LIKENESS
