"""Give HiGHS less to do, by putting implied bounds on routes in place of redundant rows.

No route can carry more than its tightest row allows, so that becomes its upper bound. A row is then
needed only if its routes, all at their bounds, would overfill it. With every route bounded, the
dual simplex method also needs no first phase.
"""

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.model.resources import NONE
from stnsim.solver.columns import Columns
from stnsim.solver.path_lp import PathLp

_VAST = 1e300
"""Stands in for an infinite bound in sums, where 0 × ∞ would be undefined."""
_ROUNDING = 1e-14
"""A row overfilled by less than this share is not overfilled."""


class ImpliedBounds:
    def __init__(self, path_lp: PathLp, limits: Floats) -> None:
        self.limits = limits
        self.upper: Floats = np.empty(0)
        """Each route's bound."""
        self._tightest_row: Ints = np.empty(0, np.int64)
        self._tightest_rate: Floats = np.empty(0)
        self._most_drawn: Floats = np.zeros(len(limits))
        """What would be drawn from each row with all routes at their bounds."""
        self._is_produced = np.zeros(len(limits), bool)
        """The rows that routes add to. Their limits imply no bound."""
        for commodity in {path_class.produces for path_class in path_lp.path_classes} - {NONE}:
            self._is_produced[path_lp.rows_of(commodity)] = True

    def add(self, columns: Columns) -> None:
        rows, rates, firsts = columns.rows, columns.values, columns.starts[:-1]
        allowed = np.where(self._is_produced[rows], np.inf, self.limits[rows] / rates)
        upper = columns.least(allowed)
        # Of equally tight rows the last is taken, which is a link or a processor and not the data.
        tight_entries = np.arange(len(rows)) * (allowed == columns.per_entry(upper))
        tightest = np.maximum(np.maximum.reduceat(tight_entries, firsts), firsts)
        self.upper = np.append(self.upper, upper)
        self._tightest_row = np.append(self._tightest_row, rows[tightest])
        self._tightest_rate = np.append(self._tightest_rate, rates[tightest])
        self._most_drawn += columns.drawn(np.minimum(upper, _VAST), len(self.limits))

    @property
    def needed_rows(self) -> Mask:
        could_overfill = self._most_drawn > self.limits * (1 + _ROUNDING)
        return np.asarray(np.where(self._is_produced, self._most_drawn > 0, could_overfill))

    def postsolve(self, marginals: Floats, bound_prices: Floats) -> Floats:
        """The duals of all rows. The price of a route's bound goes to the row that implied it."""
        bound_prices = np.where(self.upper < np.inf, np.maximum(bound_prices, 0.0), 0.0)
        extra = np.zeros(len(marginals))
        np.maximum.at(extra, self._tightest_row, bound_prices / self._tightest_rate)
        return marginals + extra
