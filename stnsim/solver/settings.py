"""The choices that a user has in how a slot is solved: the scenario's [solver] table."""

from typing import NamedTuple


class Settings(NamedTuple):
    backend: str = "linprog"
    """A key of `lp.backends.BACKENDS`."""
    start: str = "auto"
    """A key of `start.choice.STARTS`."""
