"""The restricted master LP, max worth·x with Ax ≤ limits and x ≥ 0, on two back ends."""

from typing import Literal, Protocol

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from stnsim.arrays import Floats, Ints, Mask
from stnsim.errors import RunError
from stnsim.offload.program import Columns

BackendName = Literal["linprog", "highspy"]

_Options = dict[str, bool | int | float | str]
_HIGHS_OPTIONS: _Options = {
    "output_flag": False,
    "solver": "choose",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The formulation has scaled each kind of row.
    "simplex_dual_edge_weight_strategy": 1,  # Devex.
    # The tie rule's doses already part the costs. HiGHS's own noise drowns them, and cleaning up
    # after it doubles the time of a large slot.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_CAREFUL: _Options = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}
_SECOND_TRIES = [_CAREFUL, _CAREFUL | {"solver": "ipm"}]
"""The LP always has an optimum, but tiny results beside raw data can make HiGHS lose its way."""


class Backend(Protocol):
    def __init__(self, limits: Floats, expected: Mask) -> None:
        """Rows that are not `expected` to be used may be left out until they are."""
        ...

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        """Amounts and duals at an optimal vertex. Columns may only grow from call to call."""
        ...


class Linprog:
    """SciPy's HiGHS, which starts afresh each round."""

    def __init__(self, limits: Floats, expected: Mask) -> None:
        self.limits = limits

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        used = np.zeros(len(self.limits), bool)
        used[columns.rows] = True
        rows = (np.cumsum(used) - 1)[columns.rows]
        matrix = csc_array((columns.values, rows, columns.starts), (used.sum(), len(worth)))
        # Presolve finds too little here to repay its time, so it waits until it is needed.
        for method, presolve in (("highs", False), ("highs", True), ("highs-ipm", True)):
            options = {"presolve": presolve}
            result = linprog(-worth, matrix, self.limits[used], method=method, options=options)
            if result.status == 0:
                break
        else:
            raise RunError(f"the LP solver failed: {result.message}")
        duals = np.zeros(len(self.limits))
        duals[used] = -result.ineqlin.marginals
        return result.x, duals


class Highspy:
    """HiGHS itself, which keeps its basis from round to round."""

    def __init__(self, limits: Floats, expected: Mask) -> None:
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.limits, self.worth = limits, np.empty(0)
        self.rows = np.empty(0, np.int64)
        self.place = np.full(len(limits), -1, np.int32)
        self._set(_HIGHS_OPTIONS)
        self._add_rows(np.flatnonzero(expected))

    def solve(self, columns: Columns, worth: Floats) -> tuple[Floats, Floats]:
        highs, held = self.highs, len(self.worth)
        if not np.array_equal(self.worth, worth[:held]):
            _require(highs.changeColsCost(held, np.arange(held, dtype=np.int32), -worth[:held]))
        added, first = len(worth) - held, columns.starts[held]
        self._add_rows(columns.rows[first:])
        _require(
            highs.addCols(
                added,
                -worth[held:],
                np.zeros(added),
                np.full(added, np.inf),
                len(columns.rows) - first,
                (columns.starts[held:-1] - first).astype(np.int32),
                self.place[columns.rows[first:]],
                columns.values[first:],
            )
        )
        self.worth = worth
        self._run()
        solution, duals = highs.getSolution(), np.zeros(len(self.limits))
        duals[self.rows] = np.negative(solution.row_dual)
        return np.array(solution.col_value), duals

    def _run(self) -> None:
        highs = self.highs
        highs.run()
        for options in _SECOND_TRIES:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return
            highs.clearSolver()
            self._set(options)
            highs.run()
            self._set(_HIGHS_OPTIONS)
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RunError(f"the LP solver failed: {highs.modelStatusToString(status)}")

    def _set(self, options: _Options) -> None:
        for option, value in options.items():
            _require(self.highs.setOptionValue(option, value))

    def _add_rows(self, used: Ints) -> None:
        new = np.unique(used[self.place[used] < 0])
        self.place[new] = len(self.rows) + np.arange(len(new))
        self.rows = np.append(self.rows, new)
        lower, starts = np.full(len(new), -np.inf), np.zeros(len(new), np.int32)
        _require(
            self.highs.addRows(len(new), lower, self.limits[new], 0, starts, starts[:0], lower[:0])
        )


def _require(status: highspy.HighsStatus) -> None:
    """highspy returns its errors."""
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS refused the LP")


BACKENDS: dict[str, type[Backend]] = {"linprog": Linprog, "highspy": Highspy}
