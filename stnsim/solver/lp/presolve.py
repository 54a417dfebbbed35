"""Give HiGHS less to do: bounds on routes in place of the rows that need not be rows.

No route can carry more than its tightest row allows, so that becomes its bound. A row is then
needed only if its routes, all at their bounds, would overfill it. And with every route bounded,
the dual simplex method needs no first phase.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.solver.path_lp import NONE, Columns, PathLp


class ImpliedBounds:
    def __init__(self, path_lp: PathLp, limits: Floats) -> None:
        self.limits = limits
        self.fed = np.zeros(len(limits), bool)
        """Rows that routes add to, whose limit therefore bounds nothing."""
        for stock in {path_class.produces for path_class in path_lp.path_classes} - {NONE}:
            self.fed[path_lp.rows_of(stock)] = True
        self.upper: Floats = np.empty(0)
        self.tightest: Ints = np.empty(0, np.int64)
        """The row behind each route's bound."""
        self._rate: Floats = np.empty(0)
        self._most: Floats = np.zeros(len(limits))

    def add(self, columns: Columns) -> None:
        rows, rates = columns.rows, columns.values
        fits = np.where(self.fed[rows], np.inf, self.limits[rows] / rates)
        upper = columns.least(fits)
        # The last of equals: a link or a processor rather than the data.
        entry = np.arange(len(rows)) * (fits == columns.spread(upper))
        entry = np.maximum(np.maximum.reduceat(entry, columns.starts[:-1]), columns.starts[:-1])
        self.upper = np.append(self.upper, upper)
        self.tightest = np.append(self.tightest, rows[entry])
        self._rate = np.append(self._rate, rates[entry])
        self._most += columns.drawn(np.minimum(upper, 1e300), len(self.limits))

    @property
    def needed_rows(self) -> Mask:
        return np.asarray(
            np.where(self.fed, self._most > 0, self._most > self.limits * (1 + 1e-14))
        )

    def with_bounds(self, duals: Floats, profit: Floats) -> Floats:
        """The duals of all rows: what a route still gains at its bound is its tightest row's."""
        gains = np.where(self.upper < np.inf, np.maximum(profit, 0.0), 0.0) / self._rate
        extra = np.zeros(len(duals))
        np.maximum.at(extra, self.tightest, gains)
        return duals + extra
