"""A first basis from a greedy plan, which leaves the simplex method a tenth of its steps."""

import numpy as np

from stnsim.arrays import Array, Floats, Mask
from stnsim.solver.lp.interface import AT_BOUND, AT_ZERO, BASIC, MasterLp

_MOST_TURNS = 60


def greedy_basis(lp: MasterLp) -> tuple[Array, Array]:
    """The status of each column and row.

    Columns take all they can in order of worth, and each fills a row or meets its bound. As no
    later one can use that row, the basis is triangular. Those that give to a row go before the
    others, which can then count on it.
    """
    greedy = _Greedy(lp)
    produces = np.minimum.reduceat(lp.columns.values, lp.columns.starts[:-1]) < 0
    if produces.any():
        given = lp.columns.given(greedy.take(produces), len(lp.limits))
        greedy.left += given * (greedy.rows == BASIC)
    greedy.take(~produces)
    return greedy.columns, greedy.rows


class _Greedy:
    def __init__(self, lp: MasterLp) -> None:
        self.lp, self.left = lp, lp.limits.copy()
        self.columns = np.full(len(lp.worth), AT_ZERO, np.int8)
        self.rows = np.full(len(lp.limits), BASIC, np.int8)

    def take(self, chosen: Mask) -> Floats:
        """Their amounts. In each turn, every column that is first in line at all its rows goes."""
        lp, left, count = self.lp, self.left, len(chosen)
        place, taken = np.empty(count, np.int64), np.zeros(count)
        place[np.argsort(-lp.worth, kind="stable")] = np.arange(count)
        counted = lp.rows[lp.columns.rows] & (lp.columns.values > 0)
        column = lp.columns.spread(np.arange(count))[counted]
        row, rate = lp.columns.rows[counted], lp.columns.values[counted]
        waiting = chosen & (lp.worth > 0)
        for _ in range(_MOST_TURNS):
            waiting[column[left[row] <= 0]] = False
            live = waiting[column]
            column, row, rate = column[live], row[live], rate[live]
            first = np.full(len(left), count)
            np.minimum.at(first, row, place[column])
            goes = waiting.copy()
            goes[column[first[row] != place[column]]] = False
            if not goes.any():
                break
            mine = goes[column]
            own_column, own_row, own_rate = column[mine], row[mine], rate[mine]
            fits, amount = left[own_row] / own_rate, lp.upper.copy()
            np.minimum.at(amount, own_column, fits)
            self.columns[goes] = np.where(amount[goes] < lp.upper[goes], BASIC, AT_BOUND)
            fills = fits == amount[own_column]
            left[own_row] = np.where(fills, 0.0, left[own_row] - own_rate * amount[own_column])
            filled = np.full(count, -1)
            filled[own_column[fills]] = own_row[fills]
            self.rows[filled[goes & (self.columns == BASIC)]] = AT_BOUND
            taken[goes] = amount[goes]
            waiting &= ~goes
        return taken
