"""The SimPy processes: one generates each slot's data, the other has the policies place it."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from stnsim.engine.journeys import journeys
from stnsim.engine.ledger import Ledger
from stnsim.errors import InputError, RunError
from stnsim.network.ground import station_km
from stnsim.offload.checker import check_certificate, check_plan
from stnsim.offload.optimum import optimum
from stnsim.offload.plan import Certificate, Plan, relative_gap
from stnsim.offload.problem import SlotProblem
from stnsim.policies.context import Context, Outlook
from stnsim.policies.entrant import Entrant
from stnsim.policies.plugins import describe
from stnsim.store.codec import encode_frame, encode_plan
from stnsim.store.layout import Record, under, within
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup

Process = Generator[simpy.Event, Any, None]
Sink = Callable[[Record, Record], None]
"""Takes each slot's record, and the state after it."""


class Simulation:
    """Policies side by side in one world, each with its own buffers and batteries."""

    def __init__(
        self, setup: Setup, entrants: Sequence[Entrant], outlook: Outlook, measures_gaps: bool
    ) -> None:
        self.scenario, self.entrants = setup.scenario, entrants
        self.outlook, self.measures_gaps = outlook, measures_gaps
        self.ledgers = [Ledger(setup.scenario, len(setup.satellites)) for _ in entrants]
        self.station_km = station_km(setup.stations).T

    def restore(self, state: Record) -> None:
        for entrant, ledger in zip(self.entrants, self.ledgers, strict=True):
            ledger.restore(within(f"policies/{entrant.name}", state))

    def advance(self, frames: Iterator[Frame], slots: range, sink: Sink) -> None:
        clock = simpy.Environment(initial_time=slots.start)  # Whole slots: seconds would drift.
        ready = simpy.Store(clock)
        clock.process(self._generate(clock, frames, slots, ready))
        clock.process(self._offload(slots, ready, sink))
        try:
            clock.run()
        except BaseException as error:
            # SimPy raises a copy; the original knows where it came from.
            raise (original := error.__cause__ or error) from original.__cause__

    def _generate(
        self, clock: simpy.Environment, frames: Iterator[Frame], slots: range, ready: simpy.Store
    ) -> Process:
        for _ in slots:
            frame = next(frames)
            for ledger in self.ledgers:
                ledger.receive(frame)
            yield ready.put(frame)
            yield clock.timeout(1)

    def _offload(self, slots: range, ready: simpy.Store, sink: Sink) -> Process:
        for _ in slots:
            frame = yield ready.get()
            record = under("world", encode_frame(frame))
            state: Record = {}
            decisions = [
                self._decide(frame, *pair) for pair in zip(self.entrants, self.ledgers, strict=True)
            ]
            proofs = [(p, plan.certificate) for p, plan, _ in decisions if plan.certificate]
            for entrant, ledger, (problem, plan, decision_s) in zip(
                self.entrants, self.ledgers, decisions, strict=True
            ):
                if self.measures_gaps:
                    plan = replace(
                        plan, certificate=plan.certificate or self._bound(problem, proofs)
                    )
                accounts = self._accounts(frame, problem, plan, ledger) | {"decision_s": decision_s}
                record |= under(f"policies/{entrant.name}", accounts)
                closing = {"whole_run/upper_bound": np.array(entrant.run_bound())}
                state |= under(f"policies/{entrant.name}", ledger.state() | closing)
            sink(record, state)

    def _decide(
        self, frame: Frame, entrant: Entrant, ledger: Ledger
    ) -> tuple[SlotProblem, Plan, float]:
        problem = frame.problem(self.scenario, ledger.backlog_gbit, ledger.battery_wh)
        context = Context(
            self.scenario,
            frame,
            ledger.queue_gbit,
            ledger.queue_slot,
            ledger.battery_wh,
            self.outlook,
        )
        return problem, *checked(
            f"policy '{entrant.name}', slot {frame.slot}",
            problem,
            lambda: entrant.decide(problem, context),
        )

    def _bound(
        self, problem: SlotProblem, proofs: list[tuple[SlotProblem, Certificate]]
    ) -> Certificate:
        """Policies in the same state face the same problem, so one solve serves them all."""
        for other, certificate in proofs:
            if np.array_equal(other.limits_gbit, problem.limits_gbit):
                return certificate
        proofs.append((problem, certify(problem, self.scenario.solver.backend)))
        return proofs[-1][1]

    def _accounts(
        self, frame: Frame, problem: SlotProblem, plan: Plan, ledger: Ledger
    ) -> dict[str, Any]:
        objective = plan.objective(problem.weights)
        gap = relative_gap(objective, plan.certificate.upper_bound) if plan.certificate else np.nan
        return {
            "objective": objective,
            "gap": gap,
            **encode_plan(plan),
            **ledger.settle(frame, plan),
            **journeys(plan, frame.position_km, self.station_km),
        }


def checked(who: str, problem: SlotProblem, decide: Callable[[], Plan]) -> tuple[Plan, float]:
    """A policy's plan, once the checker has passed it, and the seconds the policy took."""
    try:
        started = time.perf_counter()
        plan = decide()
        decision_s = time.perf_counter() - started
        check_plan(problem, plan)
        if plan.certificate:
            check_certificate(problem, plan.certificate)
    except (InputError, RunError) as error:
        raise type(error)(f"{who}: {error}") from error
    except (Exception, SystemExit) as error:
        raise RunError(f"{who}: {describe(error)}") from error
    return plan, decision_s


def certify(problem: SlotProblem, backend: str) -> Certificate:
    """The bound that any plan for this problem can be held against."""
    certificate = optimum(problem, backend).certificate
    assert certificate
    check_certificate(problem, certificate)
    return certificate
