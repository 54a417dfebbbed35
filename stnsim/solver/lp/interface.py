"""The restricted master LP, max worth·x with Ax ≤ limits and 0 ≤ x ≤ upper, and what solves it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask
from stnsim.solver.path_lp import Columns

AT_ZERO, BASIC, AT_BOUND = range(3)
"""As HiGHS numbers them."""


class MasterLp(NamedTuple):
    """From one call to the next, columns and rows may only be added."""

    columns: Columns
    worth: Floats
    upper: Floats
    limits: Floats
    rows: Mask
    """Those that count. The columns' entries in any other are left out."""
    large: bool = False

    def entries(self, place: Ints, first: int = 0) -> Columns:
        """The columns from `first` on, with each row at its `place`, or left out if that is -1."""
        starts = self.columns.starts[first:]
        rows = place[self.columns.rows[starts[0] :]]
        kept = rows >= 0
        starts = np.append(0, np.cumsum(kept))[starts - starts[0]]
        return Columns(
            starts, rows[kept], self.columns.values[len(self.columns.rows) - len(rows) :][kept]
        )


class Backend(ABC):
    @abstractmethod
    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        """Amounts and duals at an optimal vertex."""

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        """The status of each column and row after the last solve, if it is known."""
        return np.full(columns, AT_ZERO, np.int8), np.full(rows, BASIC, np.int8)

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        """The basic columns, and the rows that they fill; None if that is not known."""
        return None

    def start_from(self, columns: Array, rows: Array) -> None:  # noqa: B027
        """A basis for the next solve to start from if it can. It need not quite fit."""
