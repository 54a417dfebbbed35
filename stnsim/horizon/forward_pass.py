"""The forward pass of a round: plan each window from the state that the last one left.

A speculative solve that entered its window in exactly the true state is kept. Any other window is
solved again from the true state, which the speculative solve's basis makes quick. Those solves are
made and used whether or not other processes help, so the plans are the same on any number of cores.
"""

from collections.abc import Callable

from stnsim.horizon import terminal_values
from stnsim.horizon.frame_cache import FrameCache
from stnsim.horizon.planning import WindowJob, plan_window
from stnsim.horizon.speculation import SpeculativeSolves, speculative_name
from stnsim.horizon.window_layout import WindowLayout
from stnsim.ledger.ledger import Ledger, same_holdings
from stnsim.parallel.pool import WorkerPool
from stnsim.store.layout import Record


def prices_name(layout: WindowLayout, round_index: int, window: int) -> str:
    """The name in the disk cache of what a round's backward pass found for a window."""
    return f"{_method(layout)}prices-{round_index}-{window}"


def _method(layout: WindowLayout) -> str:
    """A prefix for names in the disk cache, as a run may be planned by both methods."""
    return "first-order-" if layout.is_first_order else ""


class ForwardPass:
    def __init__(
        self, frames: FrameCache, layout: WindowLayout, backend: str, round_index: int
    ) -> None:
        self.frames, self.layout, self.backend = frames, layout, backend
        self.round_index = round_index
        self.rules, self.disk_cache = frames.rules, frames.disk_cache

    def plan(self, pool: WorkerPool, reached: Callable[[int], None]) -> float:
        """Plan the run and return its objective. `reached` is told each window's first slot."""
        speculation, earned = None, 0.0
        # Without ISLs, or from the last round's basis, a solve is too quick to be worth sharing.
        if len(self.layout.segments) > 1 and self.frames.has_isls and self.round_index == 0:
            speculation = SpeculativeSolves(self.layout.segments, self._job, self.disk_cache, pool)
        for window in range(self.layout.total):
            reached(self.layout.span(window).start)
            if self._solved_name(window) not in self.disk_cache:
                self._solve(window, speculation, pool.threads)
            earned += float(self.disk_cache.get(self.name(window), "total")["objective"])
        return earned

    def name(self, window: int) -> str:
        """The name in the disk cache of a window that has been planned."""
        solved = self._solved_name(window)
        return solved if solved in self.disk_cache else speculative_name(window)

    def state_before(self, window: int) -> Record:
        return self._state_after(self._predecessor(window))

    def _solved_name(self, window: int) -> str:
        return f"{_method(self.layout)}plans-{self.round_index}-{window}"

    def _predecessor(self, window: int) -> str | None:
        return self.name(window - 1) if window else None

    def _state_after(self, name: str | None) -> Record:
        return self.disk_cache.get(name, "state") if name else Ledger(self.rules).state()

    def _solve(self, window: int, speculation: SpeculativeSolves | None, threads: int) -> None:
        predecessor = self._predecessor(window)
        if speculation:
            speculation.wait_for(window)
            guessed = speculation.predecessor(window)
            if guessed == predecessor:
                return
            if same_holdings(self._state_after(predecessor), self._state_after(guessed)):
                return
        job = self._job(window, predecessor)
        if speculation:
            job = job._replace(
                warm_start=self.disk_cache.get(speculative_name(window), "warm_start")
            )
        self.disk_cache.put(self._solved_name(window), plan_window(job, threads))

    def _job(self, window: int, predecessor: str | None) -> WindowJob:
        values, warm_start = terminal_values.flat(self.rules), None
        if self.round_index:
            priced = prices_name(self.layout, self.round_index - 1, window)
            stored = terminal_values.decode(self.disk_cache.get(priced, "terminal_values"))
            values = terminal_values.hedged(stored, self.rules)
            warm_start = self.disk_cache.get(priced, "warm_start")
        elif predecessor:  # Charge is likely to be worth what it just was.
            recent = values._replace(per_wh=self.disk_cache.get(predecessor, "total")["per_wh"])
            values = values._replace(per_wh=terminal_values.hedged(recent, self.rules).per_wh)
        is_last = window == self.layout.total - 1
        return WindowJob(
            rules=self.rules,
            frames=self.frames.frames(self.layout.span(window)),
            kept_slots=len(self.layout.planned(window)),
            state=self._state_after(predecessor),
            backend=self.backend,
            exact=self.layout.exact,
            terminal_values=None if is_last else values,
            warm_start=warm_start,
        )
