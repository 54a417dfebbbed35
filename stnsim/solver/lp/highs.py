"""The back end `highspy`: HiGHS itself, which keeps the LP and its basis from round to round."""

import highspy
import numpy as np
from scipy.sparse import csc_array

from stnsim.arrays import Array, Floats, Ints, Mask
from stnsim.errors import RunError
from stnsim.model.resources import NONE
from stnsim.solver.lp.interface import Backend, MasterLp

Options = dict[str, bool | int | float | str]

_DEFAULTS: Options = {
    "output_flag": False,
    "solver": "choose",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The formulation has scaled each kind of row.
    "simplex_dual_edge_weight_strategy": 1,  # Devex.
    # The tie rule already perturbs the costs. HiGHS's own perturbation drowns that one, and
    # cleaning up after it doubles the time of a large slot.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
STEEPEST_EDGE: Options = {"simplex_dual_edge_weight_strategy": 2}
"""Dearer simplex steps, but half as many where routes over ISLs tie many slots together."""
_CAREFUL: Options = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}
_SECOND_TRIES = [_CAREFUL, _CAREFUL | {"solver": "ipm"}]
"""The LP always has an optimum, but tiny results beside raw data can make HiGHS miss it."""
_STATUSES = [highspy.HighsBasisStatus(value) for value in range(5)]


class Highspy(Backend):
    def __init__(self, options: Options | None = None) -> None:
        self.options = _DEFAULTS | (options or {})
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.objective: Floats = np.empty(0)
        """The coefficients of the columns that HiGHS holds."""
        self.rows: Ints = np.empty(0, np.int64)
        """The rows that HiGHS holds, in the order in which it got them."""
        self._start: tuple[Array, Array] | None = None
        self._set(self.options)

    def solve(self, lp: MasterLp) -> tuple[Floats, Floats]:
        self._update_objective(lp)
        self._add_rows(lp)
        self._add_columns(lp)
        if self._start:
            self._set_basis(*self._start)
            self._start = None
        self._run()
        solution, duals = self.highs.getSolution(), np.zeros(len(lp.limits))
        duals[self.rows] = np.negative(solution.row_dual)
        return np.array(solution.col_value), duals

    def basis(self, columns: int, rows: int) -> tuple[Array, Array]:
        column_status, row_status = super().basis(columns, rows)
        if len(self.objective):
            basis = self.highs.getBasis()
            column_status[:] = [status.value for status in basis.col_status]
            row_status[self.rows] = [status.value for status in basis.row_status]
        return column_status, row_status

    def start_from(self, columns: Array, rows: Array) -> None:
        self._start = columns, rows

    def basic(self, rows: int) -> tuple[Mask, Mask] | None:
        if not len(self.rows):
            return None
        # HiGHS numbers columns from 0 upwards, and the slack variables of rows from -1 downwards.
        status, variables = self.highs.getBasicVariables()  # type: ignore[attr-defined]
        basic, tight = np.zeros(len(self.objective), bool), np.zeros(rows, bool)
        basic[variables[variables >= 0]] = True
        tight[self.rows] = True
        tight[self.rows[-1 - variables[variables < 0]]] = False
        return (basic, tight) if status == highspy.HighsStatus.kOk else None

    def _set_basis(self, columns: Array, rows: Array) -> None:
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUSES[value] for value in columns.tolist()]
        basis.row_status = [_STATUSES[value] for value in rows[self.rows].tolist()]
        basis.alien = True  # HiGHS then repairs it where it does not fit.
        self.highs.setBasis(basis)

    def _update_objective(self, lp: MasterLp) -> None:
        held = len(self.objective)
        if not np.array_equal(self.objective, lp.objective[:held]):
            columns = np.arange(held, dtype=np.int32)
            _require(self.highs.changeColsCost(held, columns, -lp.objective[:held]))

    def _add_rows(self, lp: MasterLp) -> None:
        """Add the rows that have come to count, with their entries in the columns already held."""
        is_new = lp.rows.copy()
        is_new[self.rows] = False
        if not len(new := np.flatnonzero(is_new)):
            return
        held = len(self.objective)
        starts, rows, values = lp.only_rows(is_new)
        end = starts[held]
        by_row = csc_array((values[:end], rows[:end], starts[: held + 1]), (len(new), held)).tocsr()
        entries = by_row.indptr[:-1], by_row.indices, by_row.data
        lower = np.full(len(new), -np.inf)
        _require(self.highs.addRows(len(new), lower, lp.limits[new], by_row.nnz, *entries))
        self.rows = np.append(self.rows, new)

    def _add_columns(self, lp: MasterLp) -> None:
        held = len(self.objective)
        place = np.full(len(lp.rows), NONE)
        place[self.rows] = np.arange(len(self.rows))
        starts, rows, values = lp.renumbered(place, first_column=held)
        count = len(starts) - 1
        costs, lower, upper = -lp.objective[held:], np.zeros(count), lp.upper[held:]
        _require(
            self.highs.addCols(count, costs, lower, upper, len(rows), starts[:-1], rows, values)
        )
        self.objective = lp.objective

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

    def _set(self, options: Options) -> None:
        for option, value in options.items():
            _require(self.highs.setOptionValue(option, value))


def _require(status: highspy.HighsStatus) -> None:
    """Raise if a call failed, as highspy only returns its errors."""
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS refused the LP")
