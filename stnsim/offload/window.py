"""Solve a horizon: for the flows of its slots, or for the prices that bound them."""

from collections.abc import Mapping

import numpy as np

from stnsim.arrays import Array, Floats, Ints
from stnsim.offload.backends import STEEPEST_EDGE, Highspy
from stnsim.offload.column_generation import generate, generate_roughly
from stnsim.offload.first_order import FirstOrder
from stnsim.offload.horizon import Horizon, join
from stnsim.offload.lp import Backend
from stnsim.offload.master import Master, Solution
from stnsim.offload.plan import MAX_GAP, RunPrices
from stnsim.offload.program import NONE, Layer, Program, Worth, objective_by_way, serving_ways
from stnsim.offload.schedule import Schedule
from stnsim.offload.seeding import seed
from stnsim.offload.ties import duals_of_basis, prove
from stnsim.offload.window_prices import Leftovers, by_slot, kept_worth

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
        leftovers: Leftovers | None = None,
        start: Mapping[str, Array] | None = None,
        threads: int = 1,
    ) -> None:
        """`start` is the `basis` of a window over the same slots."""
        self.joined, self.leftovers = join(horizon), leftovers
        self.program = program = self.joined.program
        self.top_worth = objective_by_way(program).max(initial=0.0) or 1.0
        self.rough = backend == ROUGH
        solver: str | Backend = FirstOrder(threads) if self.rough else backend
        if backend == "highspy" and len(program.link_source) and len(program.stocks) > 1:
            solver = Highspy(STEEPEST_EDGE)
        self.master = Master(program, solver, _unit_gbit(program))
        if start and np.array_equal(start["outline"], self._outline()):
            self.master.start_from(start)
        else:
            seed(self.master)

    def _outline(self) -> Ints:
        """Equal in programs whose routes mean the same."""
        sizes = [len(self.program.limits), len(self.program.exits.node)]
        return np.array([*sizes, *(way.stock for way in self.program.ways)])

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
        per_wh = (self._last.duals * self.program.scale)[rows].reshape(-1, satellites)[:-1]
        return self.top_worth * per_wh.mean(axis=0) if len(per_wh) else 0.0

    def plain_prices(self) -> tuple[list[RunPrices], Floats]:
        """Those of the plain objective, and the Gbit that its plan puts on each ground link."""
        master, plain, best = self.master, self._worth(), self._solve(1.0)
        if not master.boxes:
            best = generate(master, plain, _MARGIN, _COST_SCALE)
        # HiGHS can stall on a larger plain LP, but the basis found with the hairs serves for it.
        elif (duals := duals_of_basis(master, self._last_worth, best, [plain])) is not None:
            earns = master.route_worth(plain)
            best = best._replace(duals=master.with_bounds(duals[:, 0].clip(0), earns, best.gbit))
        used = master.columns.net(best.gbit, len(self.program.limits))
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
            master.boxes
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

    def _worth(self, discount: float = 1.0, hair: float = 0.0) -> Worth:
        program, slots = self.program, len(self.joined.horizon.slots)
        objective = objective_by_way(program) / self.top_worth
        finishes = serving_ways(program) & np.array([way.gives == NONE for way in program.ways])
        relays = np.array([way.layer == Layer.RELAY for way in program.ways])
        worth = Worth.of(program, objective + hair * 1e-7 * (1.0 * finishes - relays), hair * 1e-9)
        haste = Worth.of(program, hair * _SOONER * finishes * (1 + objective) / 2).exits
        slot = program.exits.node // self.joined.horizon.slots[0].satellites
        worth.exits[:] = worth.exits * discount**slot + haste * (slots - slot)
        if self.leftovers:
            # A way that gives to a row draws -1 from it.
            kept = kept_worth(self.joined, self.leftovers)
            worth.rows[:] -= kept * discount**slots / self.top_worth
        return worth

    def _by_slot(self, duals: Floats) -> list[RunPrices]:
        return by_slot(self.joined, duals * self.top_worth)


def _unit_gbit(program: Program) -> float:
    """A thousandth of the most that one route could serve, roughly."""
    serving = [way for way in program.ways if way.layer <= Layer.RESULT]
    supply_gbit = max(program.limits[program.rows_of(way.stock)].max() for way in serving)
    room_gbit = program.exits.uses.room(program.limits)
    most_gbit = max(room_gbit[way.exits].max(initial=0.0) for way in serving)
    return float(min(supply_gbit, most_gbit) or 1.0) / 1e3
