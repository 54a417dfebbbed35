"""The default back end: SciPy's `linprog`, whose marginals are the duals.

`linprog` keeps nothing between calls, so a small LP is solved afresh in each round. For a large one
that would be slow. There it passes HiGHS the names of two files, through which a basis goes in and
comes out: first a greedy basis, and then that of the last round.

SciPy does not document those options, and passes them on only from version 1.17. With an older one,
every round is solved afresh. That is slower, and may choose another of several equal plans.
"""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning, linprog
from scipy.sparse import coo_array

from stnsim.arrays import Array, Floats, Mask
from stnsim.errors import RunError
from stnsim.solver.lp import basis_file
from stnsim.solver.lp.crash import greedy_basis
from stnsim.solver.lp.interface import BASIC, Backend, MasterLp

_WARM_OPTIONS: dict[str, bool | int | str] = {
    "presolve": False,
    "simplex_scale_strategy": 0,  # The formulation has scaled each kind of row.
    # The primal simplex method. The dual one perturbs the costs, which SciPy cannot switch off, and
    # so loses the advantage of a good basis.
    "simplex_strategy": 4,
}
_COLD_TRIES = (("highs", False), ("highs", True), ("highs-ipm", True))
"""Methods, with or without presolve. That finds too little here to repay its time, so it is used
only after a failure."""
_OPTIMAL = 0


class Linprog(Backend):
    def __init__(self, warm_start: bool = False) -> None:
        self._warm_start = warm_start
        self._basis: tuple[Array, Array] | None = None

    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        rows = np.zeros(len(lp.limits), bool)
        rows[lp.columns.rows] = True
        rows &= lp.rows
        entries, count = lp.only_rows(rows), len(lp.objective)
        places = entries.rows, entries.per_entry(np.arange(count))
        matrix = coo_array((entries.values, places), (int(rows.sum()), count))
        bounds = np.column_stack([np.zeros(count), lp.upper])
        call = partial(linprog, -lp.objective, matrix, lp.limits[rows], bounds=bounds)
        result = self._solve_warm(call, lp, rows) if self._warm_start else None
        if result is None:
            self._basis = None
            result = _solve_cold(call)
        duals = np.zeros(len(rows))
        duals[rows] = -result.ineqlin.marginals  # `linprog` minimises, so its marginals are ≤ 0.
        return result.x, duals

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        if self._basis is None:
            return None
        column_status, row_status = self._basis
        return column_status == BASIC, row_status != BASIC

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        column_status, row_status = super().basis(columns, rows)
        if self._basis:
            column_status[: len(self._basis[0])] = self._basis[0]
            row_status[:] = self._basis[1]
        return column_status, row_status

    def _solve_warm(self, call: Callable[..., Any], lp: MasterLp, rows: Mask) -> Any:
        """The result of a solve from the last basis, or None if that fails."""
        self._basis = self._basis or greedy_basis(lp)
        column_status, row_status = self.basis(len(lp.objective), len(rows))
        try:
            result, found = _call_with_basis(call, column_status, row_status[rows])
        except OSError as error:
            # A cold solve could choose another of several equal plans, and so change the run.
            raise RunError(
                f"the LP solver cannot use its temporary files: {error}. Make room in the folder "
                "for temporary files, or use --set solver.backend=highspy, which needs none"
            ) from error
        self._basis, self._warm_start = None, found is not None
        if found:
            row_status = np.full(len(rows), BASIC, np.int8)
            row_status[rows] = found[1]
            self._basis = found[0], row_status
        return result


def _call_with_basis(
    call: Callable[..., Any], column_status: Array, row_status: Array
) -> tuple[Any, tuple[Array, Array] | None]:
    """The optimal result and its basis. Either is None if this version of SciPy cannot give it."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)  # About the options that it passes on.
        before, after = Path(folder, "before.bas"), Path(folder, "after.bas")
        basis_file.write(before, column_status, row_status)
        files = {"read_basis_file": str(before), "write_basis_file": str(after)}
        try:
            result = call(method="highs", options=_WARM_OPTIONS | files)
        except AttributeError:  # It does not know one of the options.
            return None, None
        if result.status != _OPTIMAL:
            return None, None
        return result, basis_file.read(after, len(column_status), len(row_status))


def _solve_cold(call: Callable[..., Any]) -> Any:
    for method, presolve in _COLD_TRIES:
        result = call(method=method, options={"presolve": presolve})
        if result.status == _OPTIMAL:
            return result
    raise RunError(f"the LP solver failed: {result.message}")
