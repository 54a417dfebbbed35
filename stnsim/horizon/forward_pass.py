"""One round's plans, window after window.

A draft that entered its window in exactly the true state stands. Any other is solved again from
that state, which its basis makes quick. Drafts are made and used whether or not other processes
help, so the plans are the same on any number of cores.
"""

from collections.abc import Callable

from stnsim.horizon import terminal_values
from stnsim.horizon.frame_cache import FrameCache
from stnsim.horizon.planning import Brief, plan_window
from stnsim.horizon.speculation import SpeculativeSolves, draft_name
from stnsim.horizon.windows import Windows
from stnsim.ledger.ledger import Ledger, same_holdings
from stnsim.parallel.pool import WorkerPool
from stnsim.store.layout import Record


class ForwardPass:
    def __init__(self, future: FrameCache, windows: Windows, backend: str, turn: int) -> None:
        self.future, self.windows, self.backend, self.turn = future, windows, backend, turn
        self.rules, self.disk_cache = future.rules, future.disk_cache

    def plan(self, pool: WorkerPool, reached: Callable[[int], None]) -> float:
        """Returns the run's objective. `reached` is told the first slot of each window."""
        legs, drafts, total = self.windows.legs, None, 0.0
        # Without ISLs, or from the last round's basis, a solve is too quick for a draft to repay.
        if len(legs) > 1 and self.future.has_isls and not self.turn:
            drafts = SpeculativeSolves(legs, self._brief, self.disk_cache, pool)
        for window in range(self.windows.total):
            reached(self.windows.span(window).start)
            if self._solved(window) not in self.disk_cache:
                self._settle(window, drafts, pool.threads)
            total += float(self.disk_cache.get(self.name(window), "total")["objective"])
        return total

    def name(self, window: int) -> str:
        """Of a window's record on the shelf, once it is planned."""
        return (
            self._solved(window) if self._solved(window) in self.disk_cache else draft_name(window)
        )

    def entering(self, window: int) -> Record:
        """The ledger's state before a window."""
        return self._state_after(self._followed(window))

    def _solved(self, window: int) -> str:
        return f"plans-{self.turn}-{window}"

    def _followed(self, window: int) -> str | None:
        return self.name(window - 1) if window else None

    def _state_after(self, name: str | None) -> Record:
        return self.disk_cache.get(name, "state") if name else Ledger(self.rules).state()

    def _settle(self, window: int, drafts: SpeculativeSolves | None, threads: int) -> None:
        followed = self._followed(window)
        if drafts:
            drafts.wait_for(window)
            guessed = drafts.followed(window)
            if guessed == followed or same_holdings(*map(self._state_after, (followed, guessed))):
                return
        brief = self._brief(window, followed)
        if drafts:
            brief = brief._replace(start=self.disk_cache.get(draft_name(window), "basis"))
        self.disk_cache.put(self._solved(window), plan_window(brief, threads))

    def _brief(self, window: int, followed: str | None) -> Brief:
        windows, ends, start = self.windows, terminal_values.flat(self.rules), None
        if self.turn:
            priced = f"prices-{self.turn - 1}-{window}"
            ends = terminal_values.hedged(
                terminal_values.decode(self.disk_cache.get(priced, "ends")), self.rules
            )
            start = self.disk_cache.get(priced, "basis")
        elif followed:  # Charge is likely to be worth what it just was.
            recent = ends._replace(per_wh=self.disk_cache.get(followed, "total")["per_wh"])
            ends = ends._replace(per_wh=terminal_values.hedged(recent, self.rules).per_wh)
        return Brief(
            self.rules,
            self.future.frames(windows.span(window)),
            len(windows.planned(window)),
            self._state_after(followed),
            self.backend,
            windows.exact,
            None if window == windows.total - 1 else ends,
            start,
        )
