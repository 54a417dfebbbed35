"""Solve a horizon: for the flows of its slots, or for the prices that bound them."""

from collections.abc import Mapping

import numpy as np

from stnsim.arrays import Array, Floats, Ints
from stnsim.horizon.schedule import Schedule
from stnsim.horizon.time_expanded import join
from stnsim.horizon.window_prices import TerminalValues, by_slot, kept_worth
from stnsim.model.horizon import Horizon
from stnsim.model.plan import MAX_GAP, RunPrices
from stnsim.solver.column_generation import generate, generate_roughly
from stnsim.solver.lexicographic import duals_of_basis, prove
from stnsim.solver.lp.backends import STEEPEST_EDGE, Highspy
from stnsim.solver.lp.interface import Backend
from stnsim.solver.lp.pdhg import Pdhg
from stnsim.solver.path_lp import NONE, Layer, Objective, PathLp, reward_by_class, serving_classes
from stnsim.solver.restricted_master import RestrictedMaster, Solution
from stnsim.solver.start.greedy import seed

ROUGH = "rough"
"""In place of a back end's name: solve by the first-order method."""
_MARGIN, _COST_SCALE = 2e-8, 1e4
_SOONER = 3e-7
"""What a slot's delay costs, against a largest worth of 1. It only settles ties."""


class Window:
    def __init__(
        self,
        horizon: Horizon,
        backend: str,
        leftovers: TerminalValues | None = None,
        start: Mapping[str, Array] | None = None,
        threads: int = 1,
    ) -> None:
        """`start` is the `basis` of a window over the same slots."""
        self.joined, self.leftovers = join(horizon), leftovers
        self.path_lp = path_lp = self.joined.path_lp
        self.top_worth = reward_by_class(path_lp).max(initial=0.0) or 1.0
        self.rough = backend == ROUGH
        solver: str | Backend = Pdhg(threads) if self.rough else backend
        if backend == "highspy" and len(path_lp.link_source) and len(path_lp.commodities) > 1:
            solver = Highspy(STEEPEST_EDGE)
        self.master = RestrictedMaster(path_lp, solver, _unit_gbit(path_lp))
        if start and np.array_equal(start["outline"], self._outline()):
            self.master.start_from(start)
        else:
            seed(self.master)

    def _outline(self) -> Ints:
        """Equal in programs whose routes mean the same."""
        sizes = [len(self.path_lp.limits), len(self.path_lp.sink_arcs.node)]
        return np.array([*sizes, *(path_class.stock for path_class in self.path_lp.path_classes)])

    def _solve(self, discount: float) -> Solution:
        """The hairs also keep HiGHS from stalling, which the plain objective would not."""
        self._last_worth = self._worth(discount, 1.0)
        if self.rough:
            self._last = generate_roughly(self.master, self._last_worth)
        else:
            self._last = generate(self.master, self._last_worth, _MARGIN, _COST_SCALE)
        return self._last

    def schedule(self, discount: float = 1.0) -> Schedule:
        """The best flows; among equals sooner, with more volume, and over fewer hops."""
        return Schedule(self.joined, self.master, self._solve(discount).gbit)

    def prices(self) -> list[RunPrices]:
        """For each slot, those of `schedule`."""
        return self._by_slot(self._solve(1.0).duals)

    def mean_per_wh(self) -> Floats | float:
        """What each satellite's charge was worth in the last solve, over the slots."""
        rows, satellites = self.joined.problem.rows.energy, self.joined.horizon.slots[0].satellites
        per_wh = (self._last.duals * self.path_lp.scale)[rows].reshape(-1, satellites)[:-1]
        return self.top_worth * per_wh.mean(axis=0) if len(per_wh) else 0.0

    def plain_prices(self) -> tuple[list[RunPrices], Floats]:
        """Those of the plain objective, and the Gbit that its plan puts on each ground link."""
        master, plain, best = self.master, self._worth(), self._solve(1.0)
        if not master.implied_bounds:
            best = generate(master, plain, _MARGIN, _COST_SCALE)
        # HiGHS can stall on a larger plain LP, but the basis found with the hairs serves for it.
        elif (duals := duals_of_basis(master, self._last_worth, best, [plain])) is not None:
            earns = master.route_worth(plain)
            best = best._replace(duals=master.with_bounds(duals[:, 0].clip(0), earns, best.gbit))
        used = master.columns.net(best.gbit, len(self.path_lp.limits))
        return self._by_slot(best.duals), used[self.joined.problem.rows.sgl]

    def basis(self) -> dict[str, Array]:
        found = self.master.basis(self._last_worth, self._last, 1e-2 if self.rough else 1e-5)
        return found | {"outline": self._outline()}

    def exact(self) -> tuple[Schedule, list[RunPrices]]:
        """Both for the plain objective. Preferences among equals are weakened till free."""
        master, plain = self.master, self._worth()
        first = self._solve(1.0)
        gbit = first.gbit
        # HiGHS can stall on a large plain LP, but the basis found with the hairs often serves.
        if (
            master.implied_bounds
            and (duals := prove(master, self._last_worth, first, [plain], _MARGIN)) is not None
        ):
            return Schedule(self.joined, master, gbit), self._by_slot(duals)
        best = generate(master, plain, _MARGIN, _COST_SCALE)
        least = master.route_worth(plain)[: len(best.gbit)] @ best.gbit * (1 - MAX_GAP / 10)
        if master.route_worth(plain)[: len(gbit)] @ gbit < least:
            gbit = generate(master, self._worth(1.0, 0.01), _MARGIN / 100, 100 * _COST_SCALE).gbit
        if master.route_worth(plain)[: len(gbit)] @ gbit < least:
            gbit = best.gbit
        return Schedule(self.joined, master, gbit), self._by_slot(best.duals)

    def _worth(self, discount: float = 1.0, hair: float = 0.0) -> Objective:
        path_lp, slots = self.path_lp, len(self.joined.horizon.slots)
        objective = reward_by_class(path_lp) / self.top_worth
        finishes = serving_classes(path_lp) & np.array(
            [path_class.produces == NONE for path_class in path_lp.path_classes]
        )
        relays = np.array([path_class.layer == Layer.RELAY for path_class in path_lp.path_classes])
        worth = Objective.of(
            path_lp, objective + hair * 1e-7 * (1.0 * finishes - relays), hair * 1e-9
        )
        haste = Objective.of(path_lp, hair * _SOONER * finishes * (1 + objective) / 2).sink_arcs
        slot = path_lp.sink_arcs.node // self.joined.horizon.slots[0].satellites
        worth.sink_arcs[:] = worth.sink_arcs * discount**slot + haste * (slots - slot)
        if self.leftovers:
            # A way that gives to a row draws -1 from it.
            kept = kept_worth(self.joined, self.leftovers)
            worth.rows[:] -= kept * discount**slots / self.top_worth
        return worth

    def _by_slot(self, duals: Floats) -> list[RunPrices]:
        return by_slot(self.joined, duals * self.top_worth)


def _unit_gbit(path_lp: PathLp) -> float:
    """A thousandth of the most that one route could serve, roughly."""
    serving = [
        path_class for path_class in path_lp.path_classes if path_class.layer <= Layer.RESULT
    ]
    supply_gbit = max(
        path_lp.limits[path_lp.rows_of(path_class.stock)].max() for path_class in serving
    )
    room_gbit = path_lp.sink_arcs.uses.room(path_lp.limits)
    most_gbit = max(room_gbit[path_class.sink_arcs].max(initial=0.0) for path_class in serving)
    return float(min(supply_gbit, most_gbit) or 1.0) / 1e3
