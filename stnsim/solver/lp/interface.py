"""What a restricted master hands to a back end, and what every back end must offer.

The LP is: maximise objective·x, subject to Ax ≤ limits and 0 ≤ x ≤ upper.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask
from stnsim.model.resources import NONE
from stnsim.solver.columns import Columns

AT_ZERO, BASIC, AT_BOUND = range(3)
"""The status of a column or a row in a basis, as HiGHS numbers them."""


class MasterLp(NamedTuple):
    """From one solve to the next, columns and rows may be added, but none is taken away."""

    columns: Columns
    objective: Floats
    upper: Floats
    limits: Floats
    rows: Mask
    """The rows that count. The columns' entries in any other row are left out."""

    def renumbered(self, new_row: Ints, first_column: int = 0) -> Columns:
        """The columns from `first_column` on, with each row at its new place, or left out at
        NONE."""
        starts = self.columns.starts[first_column:]
        entries = slice(starts[0], None)
        rows = new_row[self.columns.rows[entries]]
        kept = rows != NONE
        kept_before = np.append(0, np.cumsum(kept))
        return Columns(
            kept_before[starts - starts[0]], rows[kept], self.columns.values[entries][kept]
        )

    def only_rows(self, kept: Mask) -> Columns:
        """The columns with only these rows, numbered from 0."""
        return self.renumbered(np.where(kept, kept.cumsum() - 1, NONE))


class Backend(ABC):
    @abstractmethod
    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        """The optimal amount of each column, and the dual of each row."""

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        """The status of each column and row after the last solve. By default, that of x = 0."""
        return np.full(columns, AT_ZERO, np.int8), np.full(rows, BASIC, np.int8)

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        """Which columns are basic and which rows are tight, or None if that is not known."""
        return None

    def start_from(self, columns: Array, rows: Array) -> None:  # noqa: B027
        """Offer the next solve an earlier `basis`, which need not fit exactly. It may ignore it."""
