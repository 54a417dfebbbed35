"""One round's plans, window after window.

A draft that entered its window in exactly the true state stands. Any other is solved again from
that state, which its basis makes quick. Drafts are made and used whether or not other processes
help, so the plans are the same on any number of cores.
"""

from collections.abc import Callable

from stnsim.foresight import leftovers
from stnsim.foresight.drafts import Drafts, draft_name
from stnsim.foresight.future import Future
from stnsim.foresight.planning import Brief, plan_window
from stnsim.foresight.windows import Windows
from stnsim.ledger.ledger import Ledger, same_holdings
from stnsim.parallel.crew import Crew
from stnsim.store.layout import Record


class Forwards:
    def __init__(self, future: Future, windows: Windows, backend: str, turn: int) -> None:
        self.future, self.windows, self.backend, self.turn = future, windows, backend, turn
        self.rules, self.shelf = future.rules, future.shelf

    def plan(self, crew: Crew, reached: Callable[[int], None]) -> float:
        """Returns the run's objective. `reached` is told the first slot of each window."""
        legs, drafts, total = self.windows.legs, None, 0.0
        # Without ISLs, or from the last round's basis, a solve is too quick for a draft to repay.
        if len(legs) > 1 and self.future.has_isls and not self.turn:
            drafts = Drafts(legs, self._brief, self.shelf, crew)
        for window in range(self.windows.total):
            reached(self.windows.span(window).start)
            if self._solved(window) not in self.shelf:
                self._settle(window, drafts, crew.threads)
            total += float(self.shelf.get(self.name(window), "total")["objective"])
        return total

    def name(self, window: int) -> str:
        """Of a window's record on the shelf, once it is planned."""
        return self._solved(window) if self._solved(window) in self.shelf else draft_name(window)

    def entering(self, window: int) -> Record:
        """The ledger's state before a window."""
        return self._state_after(self._followed(window))

    def _solved(self, window: int) -> str:
        return f"plans-{self.turn}-{window}"

    def _followed(self, window: int) -> str | None:
        return self.name(window - 1) if window else None

    def _state_after(self, name: str | None) -> Record:
        return self.shelf.get(name, "state") if name else Ledger(self.rules).state()

    def _settle(self, window: int, drafts: Drafts | None, threads: int) -> None:
        followed = self._followed(window)
        if drafts:
            drafts.wait_for(window)
            guessed = drafts.followed(window)
            if guessed == followed or same_holdings(*map(self._state_after, (followed, guessed))):
                return
        brief = self._brief(window, followed)
        if drafts:
            brief = brief._replace(start=self.shelf.get(draft_name(window), "basis"))
        self.shelf.put(self._solved(window), plan_window(brief, threads))

    def _brief(self, window: int, followed: str | None) -> Brief:
        windows, ends, start = self.windows, leftovers.flat(self.rules), None
        if self.turn:
            priced = f"prices-{self.turn - 1}-{window}"
            ends = leftovers.hedged(leftovers.decode(self.shelf.get(priced, "ends")), self.rules)
            start = self.shelf.get(priced, "basis")
        elif followed:  # Charge is likely to be worth what it just was.
            recent = ends._replace(per_wh=self.shelf.get(followed, "total")["per_wh"])
            ends = ends._replace(per_wh=leftovers.hedged(recent, self.rules).per_wh)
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
