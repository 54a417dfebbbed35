"""The two ways to reach HiGHS."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

import highspy
import numpy as np
from scipy.optimize import OptimizeWarning, linprog
from scipy.sparse import coo_array, csc_array

from stnsim.arrays import Array, Floats, Ints, Mask, sums
from stnsim.errors import RunError
from stnsim.solver.lp import basis_file
from stnsim.solver.lp.crash import greedy_basis
from stnsim.solver.lp.interface import BASIC, Backend, MasterLp
from stnsim.solver.path_lp import Columns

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
_LINPROG_OPTIONS: _Options = {
    "presolve": False,
    "simplex_scale_strategy": 0,
    # The primal method: SciPy cannot stop the dual one from shaking costs and losing its place.
    "simplex_strategy": 4,
}
STEEPEST_EDGE: _Options = {"simplex_dual_edge_weight_strategy": 2}
"""Dearer steps, but half as many, where routes over ISLs tie many slots together."""
_CAREFUL: _Options = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}
_SECOND_TRIES = [_CAREFUL, _CAREFUL | {"solver": "ipm"}]
"""The LP always has an optimum, but tiny results beside raw data can make HiGHS lose its way."""
_DENSE_ENTRIES = 16_000


class Linprog(Backend):
    """SciPy's HiGHS. A small LP is solved afresh in each round.

    For a large one, `linprog` hands HiGHS the names of files through which a basis goes in and
    comes out: first a greedy one, then the last round's. Should any of that fail, it does without.
    """

    def __init__(self) -> None:
        self._basis: tuple[Array, Array] | None = None
        self._can_start_warm = True

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        return self._basis and (self._basis[0] == BASIC, self._basis[1] != BASIC)

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        column_status, row_status = super().basis(columns, rows)
        if self._basis:
            column_status[: len(self._basis[0])], row_status[:] = self._basis
        return column_status, row_status

    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        used = np.zeros(len(lp.limits), bool)
        used[lp.columns.rows] = True
        used &= lp.rows
        entries = lp.entries(np.where(used, used.cumsum() - 1, -1))
        matrix = _matrix(entries, int(used.sum()))
        bounds = np.array([np.zeros(len(lp.upper)), lp.upper]).T
        attempt = partial(linprog, -lp.worth, matrix, lp.limits[used], bounds=bounds)
        result = None
        if lp.large and self._can_start_warm:
            self._basis = self._basis or greedy_basis(lp)
            with suppress(OSError, AttributeError):  # The second, if SciPy lacks an option.
                result = self._warm(attempt, len(lp.worth), used)
            self._can_start_warm = result is not None and self._basis is not None
        # Presolve finds too little here to repay its time, so it waits until it is needed.
        for method, presolve in (("highs", False), ("highs", True), ("highs-ipm", True)):
            if result is None or result.status != 0:
                self._basis = None
                result = attempt(method=method, options={"presolve": presolve})
        assert result is not None
        if result.status != 0:
            raise RunError(f"the LP solver failed: {result.message}")
        duals = np.zeros(len(used))
        duals[used] = -result.ineqlin.marginals
        return result.x, duals

    def _warm(self, attempt: Callable[..., Any], columns: int, used: Mask) -> Any:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", OptimizeWarning)  # About options passed on unread.
            before, after = Path(folder, "before.bas"), Path(folder, "after.bas")
            options = _LINPROG_OPTIONS | {
                "read_basis_file": str(before),
                "write_basis_file": str(after),
            }
            column_status, row_status = self.basis(columns, len(used))
            basis_file.write(before, column_status, row_status[used])
            result, self._basis = attempt(method="highs", options=options), None
            if result.status == 0 and (found := basis_file.read(after, columns, int(used.sum()))):
                row_status = np.full(len(used), BASIC, np.int8)
                row_status[used] = found[1]
                self._basis = found[0], row_status
            return result


def _matrix(entries: Columns, rows: int) -> Floats | coo_array:
    """In the form that `linprog` converts soonest, which counts in a small LP."""
    columns = len(entries.starts) - 1
    column = entries.spread(np.arange(columns))
    if rows * columns > _DENSE_ENTRIES:
        return coo_array((entries.values, (entries.rows, column)), (rows, columns))
    flat = sums(entries.rows * columns + column, entries.values, rows * columns)
    return flat.reshape(rows, columns)


class Highspy(Backend):
    """HiGHS itself, which keeps its basis from round to round."""

    def __init__(self, options: _Options | None = None) -> None:
        self.options = _HIGHS_OPTIONS | (options or {})
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.worth: Floats = np.empty(0)
        self.rows: Ints = np.empty(0, np.int64)
        """In the order in which HiGHS got them."""
        self._start: tuple[Array, Array] | None = None
        self._set(self.options)

    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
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

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        if not len(self.rows):
            return None
        status, variables = self.highs.getBasicVariables()  # type: ignore[attr-defined]
        columns, filled = np.zeros(len(self.worth), bool), np.zeros(rows, bool)
        columns[variables[variables >= 0]] = True
        filled[self.rows] = True
        filled[self.rows[-1 - variables[variables < 0]]] = False
        return (columns, filled) if status == highspy.HighsStatus.kOk else None

    def _set_basis(self, columns: Array, rows: Array) -> None:
        statuses = [highspy.HighsBasisStatus(value) for value in range(5)]
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[value] for value in columns.tolist()]
        basis.row_status = [statuses[value] for value in rows[self.rows].tolist()]
        basis.alien = True  # HiGHS then mends it.
        self.highs.setBasis(basis)

    def _load(self, lp: MasterLp) -> None:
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
            self._set(self.options)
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
