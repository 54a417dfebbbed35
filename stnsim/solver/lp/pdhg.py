"""A rough solver for LPs too long for the simplex method, whose time grows as their square.

This is the primal-dual hybrid gradient method with Pock and Chambolle's scaling, and Halpern
steps with restarts. Each call takes a fixed number of steps from where the last one stopped. Its
amounts are trimmed to a legal plan and any duals prove a bound, so its error shows only in the gap.
HiGHS has a method of this kind, but cannot start it from the last round's answer.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from stnsim.arrays import Array, Floats
from stnsim.solver.lp.interface import Backend, MasterLp

RESTARTS, STEPS = 4, 100
MOST_BALANCE = 12
"""Against the duals' size over the amounts'. Once those settle, more only makes the duals noisy."""
THREAD_ENTRIES = 300_000
"""So many of the matrix repay another thread."""
_SINGLE = np.float32


class Pdhg(Backend):
    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self.amounts: Floats = np.empty(0)
        self.duals: Floats = np.empty(0)
        self.balance = 0.0
        """How much further the duals move than the amounts."""

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        return _padded(self.amounts, columns).astype(_SINGLE), _padded(self.duals, rows)

    def start_from(self, columns: Array, rows: Array) -> None:
        self.amounts, self.duals = columns.astype(np.float64), rows

    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        used = lp.rows
        starts, rows, values = lp.entries(np.where(used, np.cumsum(used) - 1, -1))
        entries = values, rows.astype(np.int32), starts.astype(np.int32)
        matrix = csc_array(entries, (used.sum(), len(lp.worth)))
        row_scale, column_scale = (np.maximum(abs(matrix).sum(k), 1e-9) ** -0.5 for k in (1, 0))
        matrix.sum_duplicates()
        matrix.data *= row_scale[matrix.indices]
        matrix.data *= column_scale.repeat(np.diff(matrix.indptr))
        worth, limits, upper, x, y = (
            np.minimum(vector, 1e30).astype(_SINGLE)
            for vector in (
                lp.worth * column_scale,
                lp.limits[used] * row_scale,
                lp.upper / column_scale,
                _padded(self.amounts, len(lp.worth)) / column_scale,
                _padded(self.duals, len(used))[used] / row_scale,
            )
        )
        self.balance = self.balance or MOST_BALANCE * _ratio(y, x) or _ratio(worth, limits) or 1.0
        stepper = _Stepper(matrix.astype(_SINGLE), worth, limits, upper, self.threads)
        for _ in range(RESTARTS):
            first_x, first_y = x, y
            x, y = stepper.walk(x, y, self.balance)
            moved = _ratio(y - first_y, x - first_x) or self.balance
            most = MOST_BALANCE * _ratio(y, x) or self.balance
            self.balance = min((self.balance * moved) ** 0.5, most)
        self.amounts = np.where(x >= upper, lp.upper, x * column_scale)
        self.duals = np.zeros(len(used))
        self.duals[used] = y * row_scale
        return self.amounts, self.duals


class _Stepper:
    """Threads share each half step, by blocks of columns or rows. Every sum is made by one of them,
    in the same order, so their number changes no digit."""

    def __init__(
        self, matrix: csc_array, worth: Array, limits: Array, upper: Array, threads: int
    ) -> None:
        self.worth, self.limits, self.upper = worth, limits, upper
        self.threads = min(threads, 1 + matrix.nnz // THREAD_ENTRIES)
        self.columns, self.rows = (_blocks(one.tocsr(), self.threads) for one in (matrix.T, matrix))

    def walk(self, first_x: Array, first_y: Array, balance: float) -> tuple[Array, Array]:
        """The amounts and duals after the steps of one restart."""
        x_step, y_step = _SINGLE(0.99 / balance), _SINGLE(0.99 * balance)
        x, next_x, beyond_x, y, next_y = map(np.copy, (first_x,) * 3 + (first_y,) * 2)

        def move_amounts(own: slice, block: csr_array, pull: Array) -> None:
            moved = x[own] + x_step * (self.worth[own] - block @ y)
            np.minimum(np.maximum(moved, 0), self.upper[own], out=next_x[own])
            beyond = np.subtract(2 * next_x[own], x[own], out=beyond_x[own])
            np.add(beyond, pull * (first_x[own] - beyond), out=x[own])

        def move_duals(own: slice, block: csr_array, pull: Array) -> None:
            np.maximum(y[own] + y_step * (block @ beyond_x - self.limits[own]), 0, out=next_y[own])
            beyond = 2 * next_y[own] - y[own]
            np.add(beyond, pull * (first_y[own] - beyond), out=y[own])

        with ThreadPoolExecutor(self.threads) as pool:
            for step in range(STEPS):
                pull: Any = _SINGLE(1 / (step + 2))
                for move, blocks in (move_amounts, self.columns), (move_duals, self.rows):
                    others = [pool.submit(move, *block, pull) for block in blocks[1:]]
                    move(*blocks[0], pull)
                    for other in others:
                        other.result()
        return next_x, next_y


def _blocks(matrix: csr_array, count: int) -> list[tuple[slice, csr_array]]:
    """Its rows, in parts that take about equally long: a row costs as much as four entries."""
    work = matrix.indptr + 4 * np.arange(len(matrix.indptr))
    ends = work.searchsorted(np.linspace(0, work[-1], count + 1)).tolist()
    return [(own, matrix[own]) for own in map(slice, ends, ends[1:])]


def _padded(vector: Floats, size: int) -> Floats:
    return np.append(vector, np.zeros(size - len(vector)))


def _ratio(a: Array, b: Array) -> float:
    """Of two vectors' lengths; 0 if either has none."""
    length = float(np.linalg.norm(b.astype(np.float64)))
    return float(np.linalg.norm(a.astype(np.float64))) / length if length else 0.0
