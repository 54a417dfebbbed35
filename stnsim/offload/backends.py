"""The restricted master LP, max worth·x with Ax ≤ limits and 0 ≤ x ≤ upper, on two back ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from stnsim.arrays import Array, Floats, Ints, Mask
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


AT_ZERO, BASIC, AT_BOUND = range(3)
"""As HiGHS numbers them."""


class Lp(NamedTuple):
    """From one call to the next, columns and rows may only be added."""

    columns: Columns
    worth: Floats
    upper: Floats
    limits: Floats
    rows: Mask
    """Those that count. The columns' entries in any other are left out."""

    def entries(self, place: Ints, first: int = 0) -> Columns:
        """The columns from `first` on, with each row at its `place`, or left out if that is -1."""
        starts = self.columns.starts[first:]
        rows = place[self.columns.rows[starts[0] :]]
        kept = rows >= 0
        starts = np.append(0, np.cumsum(kept))[starts - starts[0]]
        return Columns(
            starts, rows[kept], self.columns.values[len(self.columns.rows) - len(rows) :][kept]
        )


class Backend(ABC):
    @abstractmethod
    def solve(self, lp: Lp) -> tuple[Floats, Floats]:
        """Amounts and duals at an optimal vertex."""

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        """The status of each column and row after the last solve, if it is known."""
        return np.full(columns, AT_ZERO, np.int8), np.full(rows, BASIC, np.int8)

    def start_from(self, columns: Array, rows: Array) -> None:  # noqa: B027
        """A basis for the next solve to start from if it can. It need not quite fit."""


class Linprog(Backend):
    """SciPy's HiGHS, which starts afresh each round."""

    def solve(self, lp: Lp) -> tuple[Floats, Floats]:
        used = np.zeros(len(lp.limits), bool)
        used[lp.columns.rows] = True
        used &= lp.rows
        starts, rows, values = lp.entries(np.where(used, np.cumsum(used) - 1, -1))
        matrix = csc_array((values, rows, starts), (used.sum(), len(lp.worth)))
        bounds = np.column_stack([np.zeros(len(lp.upper)), lp.upper])
        # Presolve finds too little here to repay its time, so it waits until it is needed.
        for method, presolve in (("highs", False), ("highs", True), ("highs-ipm", True)):
            options = {"presolve": presolve}
            result = linprog(
                -lp.worth, matrix, lp.limits[used], bounds=bounds, method=method, options=options
            )
            if result.status == 0:
                break
        else:
            raise RunError(f"the LP solver failed: {result.message}")
        duals = np.zeros(len(used))
        duals[used] = -result.ineqlin.marginals
        return result.x, duals


class Highspy(Backend):
    """HiGHS itself, which keeps its basis from round to round."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.worth: Floats = np.empty(0)
        self.rows: Ints = np.empty(0, np.int64)
        """In the order in which HiGHS got them."""
        self._start: tuple[Array, Array] | None = None
        self._set(_HIGHS_OPTIONS)

    def solve(self, lp: Lp) -> tuple[Floats, Floats]:
        self._load(lp)
        if self._start:
            self._set_basis(*self._start)
            self._start = None
        self._run()
        solution, duals = self.highs.getSolution(), np.zeros(len(lp.limits))
        duals[self.rows] = np.negative(solution.row_dual)
        return np.array(solution.col_value), duals

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        column_status, row_status = super().basis(columns, rows)
        if len(self.worth):
            basis = self.highs.getBasis()
            column_status[:] = [status.value for status in basis.col_status]
            row_status[self.rows] = [status.value for status in basis.row_status]
        return column_status, row_status

    def start_from(self, columns: Array, rows: Array) -> None:
        self._start = columns, rows

    def _set_basis(self, columns: Array, rows: Array) -> None:
        statuses = [highspy.HighsBasisStatus(value) for value in range(5)]
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[value] for value in columns.tolist()]
        basis.row_status = [statuses[value] for value in rows[self.rows].tolist()]
        basis.alien = True  # HiGHS then mends it.
        self.highs.setBasis(basis)

    def _load(self, lp: Lp) -> None:
        highs, held = self.highs, len(self.worth)
        if not np.array_equal(self.worth, lp.worth[:held]):
            _require(highs.changeColsCost(held, np.arange(held, dtype=np.int32), -lp.worth[:held]))
        is_new = lp.rows.copy()
        is_new[self.rows] = False
        if len(new := np.flatnonzero(is_new)):
            starts, rows, values = lp.entries(np.where(is_new, np.cumsum(is_new) - 1, -1))
            end = starts[held]
            old = csc_array(
                (values[:end], rows[:end], starts[: held + 1]), (len(new), held)
            ).tocsr()
            lower, entries = np.full(len(new), -np.inf), (old.indptr[:-1], old.indices, old.data)
            _require(highs.addRows(len(new), lower, lp.limits[new], old.nnz, *entries))
            self.rows = np.append(self.rows, new)
        place = np.full(len(is_new), -1)
        place[self.rows] = np.arange(len(self.rows))
        starts, rows, values = lp.entries(place, held)
        count, entries = len(starts) - 1, (starts[:-1], rows, values)
        zeros = np.zeros(count)
        _require(
            highs.addCols(count, -lp.worth[held:], zeros, lp.upper[held:], len(rows), *entries)
        )
        self.worth = lp.worth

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


def _require(status: highspy.HighsStatus) -> None:
    """highspy returns its errors."""
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS refused the LP")


BACKENDS: dict[str, Callable[[], Backend]] = {"linprog": Linprog, "highspy": Highspy}
