"""The constraint matrix of an LP over routes, stored column by column.

A column is a route, and its entries say how much of each row one Gbit on that route takes. A
negative entry gives to a row, as computing gives to the results that wait on a satellite.
"""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, sums


class Columns(NamedTuple):
    """A compressed sparse column matrix in which no column is empty.

    These are plain arrays because SciPy's checks of its own matrices take longer than a small
    slot's LP.
    """

    starts: Ints
    """Where each column's entries begin, and where the last one's end."""
    rows: Ints
    values: Floats

    @classmethod
    def none(cls) -> "Columns":
        return cls(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0))

    def then(self, more: "Columns") -> "Columns":
        starts = np.concatenate([self.starts, more.starts[1:] + self.starts[-1]])
        rows = np.concatenate((self.rows, more.rows))
        return Columns(starts, rows, np.concatenate((self.values, more.values)))

    def per_entry(self, per_column: Array) -> Array:
        """Repeat a quantity of each column at each of its entries."""
        return per_column.repeat(self.starts[1:] - self.starts[:-1])

    def cost(self, row_prices: Floats) -> Floats:
        """What one Gbit pays on each route."""
        return np.add.reduceat(row_prices[self.rows] * self.values, self.starts[:-1])

    def least(self, per_entry: Floats) -> Floats:
        """For each column, the least of these values over the rows that it draws on."""
        return np.minimum.reduceat(np.where(self.values > 0, per_entry, np.inf), self.starts[:-1])

    def drawn(self, amounts: Floats, rows: int) -> Floats:
        """What these amounts on the routes take from each row."""
        return sums(self.rows, self.per_entry(amounts) * np.maximum(self.values, 0), rows)

    def given(self, amounts: Floats, rows: int) -> Floats:
        """What these amounts on the routes add to each row."""
        return self._replace(values=-self.values).drawn(amounts, rows)

    def net(self, amounts: Floats, rows: int) -> Floats:
        """What is drawn from each row, less what is given to it."""
        return sums(self.rows, self.per_entry(amounts) * self.values, rows)
