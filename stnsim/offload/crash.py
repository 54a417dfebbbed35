"""A first basis from a greedy plan, which leaves the simplex method a tenth of its steps."""

import numpy as np

from stnsim.arrays import Array
from stnsim.offload.lp import AT_BOUND, AT_ZERO, BASIC, Lp

_MOST_TURNS = 60


def greedy_basis(lp: Lp) -> tuple[Array, Array]:
    """The status of each column and row.

    Columns take all they can in order of worth, and each fills a row or meets its bound. As no
    later one can use that row, the basis is triangular. In each turn, every column that is first
    in line at all its rows goes at once. What columns give to a row is not counted on.
    """
    columns = np.full(len(lp.worth), AT_ZERO, np.int8)
    rows = np.full(len(lp.limits), BASIC, np.int8)
    order = np.argsort(-lp.worth, kind="stable")
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    counted = lp.rows[lp.columns.rows] & (lp.columns.values > 0)
    column = np.repeat(np.arange(len(order)), np.diff(lp.columns.starts))[counted]
    row, rate = lp.columns.rows[counted], lp.columns.values[counted]
    left, waiting = lp.limits.copy(), lp.worth > 0
    for _ in range(_MOST_TURNS):
        waiting[column[left[row] <= 0]] = False
        live = waiting[column]
        column, row, rate = column[live], row[live], rate[live]
        first = np.full(len(left), len(order))
        np.minimum.at(first, row, place[column])
        goes = waiting.copy()
        goes[column[first[row] != place[column]]] = False
        if not goes.any():
            break
        mine = goes[column]
        own_column, own_row, own_rate = column[mine], row[mine], rate[mine]
        fits, amount = left[own_row] / own_rate, lp.upper.copy()
        np.minimum.at(amount, own_column, fits)
        columns[goes] = np.where(amount[goes] < lp.upper[goes], BASIC, AT_BOUND)
        fills = fits == amount[own_column]
        left[own_row] = np.where(fills, 0.0, left[own_row] - own_rate * amount[own_column])
        filled = np.full(len(order), -1)
        filled[own_column[fills]] = own_row[fills]
        rows[filled[goes & (columns == BASIC)]] = AT_BOUND
        waiting &= ~goes
    return columns, rows
