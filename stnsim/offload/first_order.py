"""A rough solver for LPs too long for the simplex method, whose time grows as their square.

This is the primal-dual hybrid gradient method with Pock and Chambolle's scaling, and Halpern
steps with restarts. Each call takes a fixed number of steps from where the last one stopped. Its
amounts are trimmed to a legal plan and any duals prove a bound, so its error shows only in the gap.
HiGHS has a method of this kind, but cannot start it from the last round's answer.
"""

import numpy as np
from scipy.sparse import csc_array

from stnsim.arrays import Array, Floats
from stnsim.offload.lp import Backend, Lp

RESTARTS, STEPS = 4, 100
MOST_BALANCE = 12
"""Against the duals' size over the amounts'. Once those settle, more only makes the duals noisy."""
_SINGLE = np.float32


class FirstOrder(Backend):
    def __init__(self) -> None:
        self.amounts: Floats = np.empty(0)
        self.duals: Floats = np.empty(0)
        self.balance = 0.0
        """How much further the duals move than the amounts."""

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        return _padded(self.amounts, columns).astype(_SINGLE), _padded(self.duals, rows)

    def start_from(self, columns: Array, rows: Array) -> None:
        self.amounts, self.duals = columns.astype(np.float64), rows

    def solve(self, lp: Lp) -> tuple[Floats, Floats]:
        used = lp.rows
        starts, rows, values = lp.entries(np.where(used, np.cumsum(used) - 1, -1))
        entries = values, rows.astype(np.int32), starts.astype(np.int32)
        matrix = csc_array(entries, (used.sum(), len(lp.worth)))
        row_scale, column_scale = (np.maximum(abs(matrix).sum(k), 1e-9) ** -0.5 for k in (1, 0))
        matrix = (matrix * row_scale[:, None] * column_scale).astype(_SINGLE)
        forward, back = matrix.tocsr(), matrix.T.tocsr()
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
        for _ in range(RESTARTS):
            first_x, first_y = x, y
            x_step, y_step = _SINGLE(0.99 / self.balance), _SINGLE(0.99 * self.balance)
            for step in range(STEPS):
                next_x = np.minimum(np.maximum(x + x_step * (worth - back @ y), 0), upper)
                beyond_x = 2 * next_x - x
                next_y = np.maximum(y + y_step * (forward @ beyond_x - limits), 0)
                pull = _SINGLE(1 / (step + 2))
                x = beyond_x + pull * (first_x - beyond_x)
                y = 2 * next_y - y
                y += pull * (first_y - y)
            x, y = next_x, next_y
            moved = _ratio(y - first_y, x - first_x) or self.balance
            most = MOST_BALANCE * _ratio(y, x) or self.balance
            self.balance = min((self.balance * moved) ** 0.5, most)
        self.amounts = np.where(x >= upper, lp.upper, x * column_scale)
        self.duals = np.zeros(len(used))
        self.duals[used] = y * row_scale
        return self.amounts, self.duals


def _padded(vector: Floats, size: int) -> Floats:
    return np.append(vector, np.zeros(size - len(vector)))


def _ratio(a: Array, b: Array) -> float:
    """Of two vectors' lengths; 0 if either has none."""
    length = float(np.linalg.norm(b.astype(np.float64)))
    return float(np.linalg.norm(a.astype(np.float64))) / length if length else 0.0
