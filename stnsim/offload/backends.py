"""The restricted master LP, max worth·x with Ax ≤ limits and 0 ≤ x ≤ upper, on two back ends."""

from typing import Literal, NamedTuple, Protocol

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from stnsim.arrays import Floats, Ints
from stnsim.errors import RunError

BackendName = Literal["linprog", "highspy"]

_HIGHS_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # Every coefficient is ±1 already.
    "simplex_dual_edge_weight_strategy": 1,  # Devex.
    # The tie rule's doses already part the costs. HiGHS's own noise drowns them, and cleaning up
    # after it doubles the time of a large slot.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class Columns(NamedTuple):
    """Sparse columns, compressed. Plain arrays, as SciPy's checks outweigh a small slot's LP."""

    starts: Ints
    rows: Ints
    values: Floats
    upper: Floats

    def then(self, more: "Columns") -> "Columns":
        starts = np.concatenate([self.starts, more.starts[1:] + self.starts[-1]])
        rows, values = np.append(self.rows, more.rows), np.append(self.values, more.values)
        return Columns(starts, rows, values, np.append(self.upper, more.upper))


class Backend(Protocol):
    def __init__(self, limits: Floats) -> None: ...

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        """Amounts and duals at an optimal vertex. Columns may only grow from call to call."""
        ...


class Linprog:
    """SciPy's HiGHS, which starts afresh each round."""

    def __init__(self, limits: Floats) -> None:
        self.limits = limits

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        used = np.zeros(len(self.limits), bool)
        used[columns.rows] = True
        rows = (np.cumsum(used) - 1)[columns.rows]
        matrix = csc_array((columns.values, rows, columns.starts), (used.sum(), len(worth)))
        result = linprog(
            -worth,
            A_ub=matrix,
            b_ub=self.limits[used],
            bounds=np.column_stack([np.zeros(len(worth)), columns.upper]),
            method="highs",
            options={"presolve": False},  # It finds too little here to repay its time.
        )
        if result.status != 0:
            raise RunError(f"the LP solver failed: {result.message}")
        duals = np.zeros(len(self.limits))
        duals[used] = -result.ineqlin.marginals
        return result.x, duals


class Highspy:
    """HiGHS itself, which keeps its basis from round to round."""

    def __init__(self, limits: Floats) -> None:
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.worth = np.empty(0)
        size, none = len(limits), np.empty(0, np.int32)
        for option, value in _HIGHS_OPTIONS.items():
            _require(self.highs.setOptionValue(option, value))
        _require(
            self.highs.addRows(
                size, np.full(size, -np.inf), limits, 0, np.zeros(size, np.int32), none, np.empty(0)
            )
        )

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        highs, held = self.highs, len(self.worth)
        if not np.array_equal(self.worth, worth[:held]):
            _require(highs.changeColsCost(held, np.arange(held, dtype=np.int32), -worth[:held]))
        added, first = len(worth) - held, columns.starts[held]
        _require(
            highs.addCols(
                added,
                -worth[held:],
                np.zeros(added),
                columns.upper[held:],
                len(columns.rows) - first,
                (columns.starts[held:-1] - first).astype(np.int32),
                columns.rows[first:].astype(np.int32),
                columns.values[first:],
            )
        )
        self.worth = worth
        highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise RunError(f"the LP solver failed: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        return np.array(solution.col_value), -np.array(solution.row_dual)


def _require(status: highspy.HighsStatus) -> None:
    """highspy returns its errors."""
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS refused the LP")


BACKENDS: dict[str, type[Backend]] = {"linprog": Linprog, "highspy": Highspy}
