"""This module defines stnsim's two exceptions, and helpers for wording their messages.

Each exception takes a single message, because SimPy rebuilds exceptions from their arguments.
"""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or argument is wrong; the command exits with 2."""


class RunError(RuntimeError):
    """A run or a check failed; the command exits with 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of an 'unknown word' message: the nearest known word, or else the choices."""
    known = list(known)
    close = get_close_matches(word, known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {listing(known, 16)}"


def listing(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
