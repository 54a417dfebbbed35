"""Solve one window of slots as a single LP, for its plans or for the prices that bound them.

It is the same column generation as for one slot, on the time-expanded network. The objective gets
small *preferences* added: finish sooner, finish more, and use fewer hops and relays. They choose
among equal plans, and they keep HiGHS from stalling on the many ties of the plain objective.
"""

from collections.abc import Mapping

import numpy as np

from stnsim.arrays import Array, Floats, Ints
from stnsim.horizon.schedule import Schedule
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.time_expanded import expand
from stnsim.model.horizon import Horizon
from stnsim.model.plan import MAX_GAP, RunPrices
from stnsim.model.resources import NONE
from stnsim.solver.column_generation import Precision, generate_columns
from stnsim.solver.first_order import generate_columns_roughly
from stnsim.solver.lexicographic import basis_marginals, objective_scale, proven_duals
from stnsim.solver.lp.backends import BACKENDS
from stnsim.solver.lp.highs import STEEPEST_EDGE, Highspy
from stnsim.solver.lp.interface import Backend
from stnsim.solver.lp.pdhg import Pdhg
from stnsim.solver.objective import Objective
from stnsim.solver.path_lp import PathLp, Purpose
from stnsim.solver.restricted_master import RestrictedMaster, Solution
from stnsim.solver.scaling import UNITS_PER_ROUTE
from stnsim.solver.start.greedy import greedy_routes

PDHG = "pdhg"
"""In place of a back end's name, this has a window solved by the first-order method."""

# These are all for an objective whose largest reward is 1.
_PRECISION = Precision(tolerance=2e-8, cost_scale=1e4)
_FINISH_PREFERENCE = 1e-7
"""What finishing a Gbit adds, and what relaying one costs."""
_SOONER_PREFERENCE = 3e-7
"""What finishing a Gbit one slot sooner adds."""
_HOP_PREFERENCE = 1e-9
_WEAKENED = 0.01
"""The factor on the preferences, if at full strength they cost some of the objective."""
_NEAR_SIMPLEX, _NEAR_PDHG = 1e-5, 1e-2
"""A warm start keeps the routes whose reduced cost is within this of 0."""


class Window:
    def __init__(
        self,
        horizon: Horizon,
        backend: str,
        terminal_values: TerminalValues | None = None,
        start: Mapping[str, Array] | None = None,
        threads: int = 1,
    ) -> None:
        """`start` is the `warm_start` of a window over the same slots."""
        self.network, self.terminal_values = expand(horizon), terminal_values
        self.path_lp = path_lp = self.network.path_lp
        self.largest_reward = objective_scale(path_lp, path_lp.rewards) or 1.0
        self.is_first_order = backend == PDHG
        if start and not np.array_equal(start["outline"], self._outline()):
            start = None
        routes = path_lp.blank_routes() if start else greedy_routes(path_lp)
        solver = _backend(backend, path_lp, threads)
        self.master = RestrictedMaster(path_lp, solver, _unit_gbit(path_lp), routes)
        if start:
            self.master.start_from(start)

    def schedule(self, discount: float = 1.0) -> Schedule:
        """The best plans. What is earned in each later slot counts `discount` times less."""
        return Schedule(self.network, self.master, self._solve(discount).gbit)

    def prices(self) -> list[RunPrices]:
        """Each slot's prices, which include the preferences."""
        solution = self._solve()
        plain = self.master.coefficients(self._objective(preference=0.0))
        if not self.is_first_order and not plain @ solution.gbit > 0:
            # Nothing can be earned. Any prices are then those of the preferences alone, and would
            # show as a gap of 100%.
            return self._by_slot(np.zeros_like(solution.duals))
        return self._by_slot(solution.duals)

    def plain_prices(self) -> tuple[list[RunPrices], Floats]:
        """Each slot's prices without the preferences, and the Gbit on each ground link."""
        master, plain, best = self.master, self._objective(preference=0.0), self._solve()
        if not master.implied_bounds:
            best = generate_columns(master, plain, _PRECISION)
        # HiGHS can stall on a larger plain LP, but the basis that was just found serves for it too.
        elif (marginals := basis_marginals(master, self._solved, best, [plain])) is not None:
            best = best._replace(duals=master.duals_from(marginals[:, 0].clip(0), plain, best.gbit))
        used = master.columns.net(best.gbit, len(self.path_lp.limits))
        return self._by_slot(best.duals), used[self.network.problem.rows.sgl]

    def exact(self) -> tuple[Schedule, list[RunPrices]]:
        """Plans and prices that are both optimal for the plain objective."""
        master, plain, preferred = self.master, self._objective(preference=0.0), self._solve()
        if master.implied_bounds:  # As above, first see whether this basis serves.
            duals = proven_duals(master, self._solved, preferred, [plain], _PRECISION.tolerance)
            if duals is not None:
                return Schedule(self.network, master, preferred.gbit), self._by_slot(duals)
        best = generate_columns(master, plain, _PRECISION)

        def is_optimal(gbit: Floats) -> bool:
            coefficients = master.coefficients(plain)
            least = coefficients[: len(best.gbit)] @ best.gbit * (1 - MAX_GAP / 10)
            return bool(coefficients[: len(gbit)] @ gbit >= least)

        gbit = preferred.gbit
        if not is_optimal(gbit):
            finer = Precision(_PRECISION.tolerance * _WEAKENED, _PRECISION.cost_scale / _WEAKENED)
            gbit = generate_columns(master, self._objective(preference=_WEAKENED), finer).gbit
        if not is_optimal(gbit):
            gbit = best.gbit
        return Schedule(self.network, master, gbit), self._by_slot(best.duals)

    def mean_price_per_wh(self) -> Floats | float:
        """What each satellite's charge was worth in the last solve, on average over the slots."""
        prices = (self._solution.duals * self.path_lp.row_scale)[self.network.problem.rows.energy]
        by_slot = prices.reshape(-1, self.network.horizon.satellites)[:-1]
        return self.largest_reward * by_slot.mean(axis=0) if len(by_slot) else 0.0

    def warm_start(self) -> dict[str, Array]:
        """What another solve of these slots can start from."""
        near = _NEAR_PDHG if self.is_first_order else _NEAR_SIMPLEX
        found = self.master.warm_start(self._solved, self._solution, near)
        return found | {"outline": self._outline()}

    def _outline(self) -> Ints:
        """Numbers that are equal for two LPs only if their routes mean the same."""
        sizes = [len(self.path_lp.limits), len(self.path_lp.sink_arcs.node)]
        return np.array([*sizes, *(one.commodity for one in self.path_lp.path_classes)])

    def _solve(self, discount: float = 1.0) -> Solution:
        self._solved = self._objective(discount)
        if self.is_first_order:
            self._solution = generate_columns_roughly(self.master, self._solved)
        else:
            self._solution = generate_columns(self.master, self._solved, _PRECISION)
        return self._solution

    def _objective(self, discount: float = 1.0, preference: float = 1.0) -> Objective:
        """The objective over the largest reward, with the preferences at this strength."""
        path_lp, slots = self.path_lp, len(self.network.horizon.slots)
        rewards = path_lp.rewards / self.largest_reward
        produces_nothing = np.array([one.produces == NONE for one in path_lp.path_classes])
        finishes = 1.0 * (path_lp.serving & produces_nothing)
        relays = path_lp.having_purpose(Purpose.RELAY)
        by_class = rewards + preference * _FINISH_PREFERENCE * (finishes - relays)
        preferred = Objective.of(path_lp, by_class, preference * _HOP_PREFERENCE)
        rows, sink_arcs = preferred.less_costs(path_lp, 1 / self.largest_reward)
        # Data with a larger reward is up to twice as urgent.
        urgency = preference * _SOONER_PREFERENCE * finishes * (1 + rewards) / 2
        slot = path_lp.sink_arcs.node // self.network.horizon.satellites
        sooner = Objective.of(path_lp, urgency).sink_arcs * (slots - slot)
        if self.terminal_values:  # A route pays the coefficient of the row that it adds to.
            rows -= (
                self.terminal_values.by_row(self.network) * discount**slots / self.largest_reward
            )
        return Objective(rows, sink_arcs * discount**slot + sooner)

    def _by_slot(self, duals: Floats) -> list[RunPrices]:
        return self.network.prices_by_slot(duals * self.largest_reward)


def _backend(name: str, path_lp: PathLp, threads: int) -> Backend:
    if name == PDHG:
        return Pdhg(threads)
    if name == "highspy" and len(path_lp.link_source) and len(path_lp.commodities) > 1:
        return Highspy(STEEPEST_EDGE)
    return BACKENDS[name](path_lp)


def _unit_gbit(path_lp: PathLp) -> float:
    """The LP's unit of volume, from a quick estimate of the most that one route could serve."""
    serving = [path_class for path_class in path_lp.path_classes if path_class.serves]
    supply_gbit = max(path_lp.limits[path_lp.rows_of(one.commodity)].max() for one in serving)
    room_gbit = path_lp.sink_arcs.use.room(path_lp.limits)
    most_gbit = max(room_gbit[one.sink_arcs].max(initial=0.0) for one in serving)
    return float(min(supply_gbit, most_gbit) or 1.0) / UNITS_PER_ROUTE[0]
