"""The SimPy processes of a run: the world, the capture of data, each policy, and the recording.

All policies live side by side in one world, each with a ledger of its own. In every slot the
processes pass through the stages of `clock.py` together, so the order of the policies cannot
matter.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from stnsim.arrays import Floats
from stnsim.engine.checks import Decision, checked
from stnsim.engine.clock import Clock, Process, Stage
from stnsim.engine.path_statistics import path_statistics
from stnsim.engine.solves import Solves, who
from stnsim.errors import RunError
from stnsim.ledger.ledger import Ledger
from stnsim.model.plan import Certificate, Plan, objective, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.network.ground import station_km
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.bound_policy import BoundPolicy
from stnsim.policies.context import Context, Outlook
from stnsim.store.codec import encode_certificate, encode_frame, encode_plan, encode_prices
from stnsim.store.layout import Record, under, within
from stnsim.store.recorder import Recorder
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules
from stnsim.world.setup import Setup

T = TypeVar("T")


@dataclass
class _Slot:
    """What the processes share in the slot under way."""

    frame: Frame
    record: Record
    proofs: list[tuple[SlotProblem, Callable[[], Certificate]]] = field(default_factory=list)
    """The problems solved, or being solved, in this slot."""
    late: dict[str, Callable[[], Record]] = field(default_factory=dict)
    """For each policy, a call that gives the slot's bound and gap, once a worker has found them."""


class Simulation:
    """A run in progress.

    `frames` gives a frame for each of `slots`. Without a `pool` of workers to give work to, it is
    read no further than the slot under way.
    """

    _slot: _Slot

    def __init__(
        self,
        setup: Setup,
        bound_policies: Sequence[BoundPolicy],
        frames: Iterator[Frame],
        slots: range,
        outlook: Outlook,
        *,
        measures_gaps: bool = False,
        recorder: Recorder | None = None,
        pool: WorkerPool | None = None,
    ) -> None:
        self.scenario = setup.scenario
        self.slots = slots
        self.next_slot = slots.start
        self.rules = Rules(setup)
        self.ledgers = {bound_policy.name: Ledger(self.rules) for bound_policy in bound_policies}
        self._outlook = outlook
        self._measures_gaps = measures_gaps
        self._recorder = recorder
        self._station_km = station_km(setup.stations).T
        self._run_bounds = dict.fromkeys(self.ledgers, np.nan)

        self._solves = Solves(self.rules, bound_policies, pool or WorkerPool(), measures_gaps)

        self._clock = Clock()
        self._clock.start(self._fly(self._solves.ahead_of(frames, slots)))
        for workload in range(len(self.rules.workloads)):
            self._clock.start(self._capture(workload))
        for bound_policy in bound_policies:
            self._clock.start(self._offload(bound_policy, self.ledgers[bound_policy.name]))
        if recorder:
            self._clock.start(self._record(recorder))

    @property
    def finished(self) -> bool:
        return self.next_slot >= self.slots.stop

    def preview(self, policy: str) -> tuple[SlotProblem, Context]:
        """What a policy will be shown in the next `step`."""
        self._clock.run_through(self.next_slot, Stage.CAPTURE)
        return self._shown(self.ledgers[policy])

    def _shown(self, ledger: Ledger) -> tuple[SlotProblem, Context]:
        frame = self._slot.frame
        problem = self.rules.problem(frame, ledger.held_gbit, ledger.battery_wh)
        stores = ledger.view(frame.slot)
        return problem, Context(frame, ledger.battery_wh, self.rules, stores, self._outlook)

    def step(self) -> Record:
        """Run one slot and return its record. An exception ends the simulation.

        With a recorder, the record lacks the bounds, as workers may still be solving for those.
        """
        if self.finished:
            raise RunError(f"the simulation ended with slot {self.slots.stop - 1}")
        self._clock.run_through(self.next_slot, Stage.BOUND)
        # Nothing in `state` has changed yet. From here on, it changes in step with the recording.
        with self._recorder.closing_slot(self._solves.lag) if self._recorder else nullcontext():
            self._clock.run_through(self.next_slot, Stage.RECORD)
            self.next_slot += 1
        return self._slot.record | ({} if self._recorder else _late_part(self._slot.late))

    def state(self) -> Record:
        """All that is needed to go on after the last slot that was settled."""
        state: Record = {}
        for name, ledger in self.ledgers.items():
            state |= under(f"policies/{name}", ledger.state())
            state[f"policies/{name}/whole_run/upper_bound"] = np.array(self._run_bounds[name])
        return state

    def restore(self, state: Record) -> None:
        for name, ledger in self.ledgers.items():
            ledger.restore(within(f"policies/{name}", state))
            self._run_bounds[name] = float(state[f"policies/{name}/whole_run/upper_bound"])

    def _fly(self, frames: Iterator[Frame]) -> Process:
        """The world moves on, and publishes the slot's frame."""
        for slot in self.slots:
            yield self._clock.at(slot, Stage.FLY)
            frame = next(frames)
            self._slot = _Slot(frame, under("world", encode_frame(frame)))

    def _capture(self, workload: int) -> Process:
        """The satellites take in a workload's new data, the same under every policy."""
        for slot in self.slots:
            yield self._clock.at(slot, Stage.CAPTURE)
            for ledger in self.ledgers.values():
                ledger.stage(workload, self._slot.frame.captured_gbit[workload])

    def _offload(self, bound_policy: BoundPolicy, ledger: Ledger) -> Process:
        """A policy decides, its plan is checked and held against a bound, and it is carried out."""
        for slot in self.slots:
            yield self._clock.at(slot, Stage.DECIDE)
            frame = self._slot.frame
            problem, (plan, used, decision_s) = self._decide(bound_policy, ledger)
            certificate: Callable[[], Certificate | None] = _at_hand(plan.certificate)
            if plan.certificate:
                self._slot.proofs.append((problem, _at_hand(plan.certificate)))

            yield self._clock.at(slot, Stage.BOUND)
            if self._measures_gaps and not plan.certificate:
                certificate = self._bound(problem)
            accounts = self._appraise(problem, plan, used) | {"decision_s": decision_s}
            self._slot.late[bound_policy.name] = partial(_gap, accounts["objective"], certificate)
            proof = bound_policy.prove(slot) if bound_policy.prove else None

            yield self._clock.at(slot, Stage.SETTLE)
            accounts |= ledger.settle(frame, problem, plan, used)
            if proof:
                self._run_bounds[bound_policy.name] = proof.upper_bound
                accounts["run_prices/price"] = encode_prices(proof.prices)
            self._slot.record |= under(f"policies/{bound_policy.name}", accounts)

    def _record(self, recorder: Recorder) -> Process:
        """The slot is kept. The recorder asks for the state only when it writes a checkpoint."""
        for slot in self.slots:
            yield self._clock.at(slot, Stage.RECORD)
            recorder.add(self._slot.record, self.state, partial(_late_part, self._slot.late))

    def _decide(self, bound_policy: BoundPolicy, ledger: Ledger) -> tuple[SlotProblem, Decision]:
        frame, (problem, context) = self._slot.frame, self._shown(ledger)
        decide = partial(bound_policy.decide, problem, context)
        here = partial(checked, who(bound_policy, frame.slot), problem, decide)
        return problem, self._solves.decision(bound_policy, frame.slot, here)

    def _bound(self, problem: SlotProblem) -> Callable[[], Certificate]:
        """Policies in the same state face the same problem, so one solve serves them all."""
        for other, certificate in self._slot.proofs:
            if np.array_equal(other.limits, problem.limits):
                return certificate
        certificate = self._solves.bound(self._slot.frame.slot, problem)
        self._slot.proofs.append((problem, certificate))
        return certificate

    def _appraise(self, problem: SlotProblem, plan: Plan, used: Floats) -> dict[str, Any]:
        """The accounts that follow from the plan alone."""
        return {
            "objective": objective(problem, plan),
            "isl_gbit": used[problem.rows.isl].sum(),
            "sgl_gbit": used[problem.rows.sgl].sum(),
            **encode_plan(plan),
            **path_statistics(problem, plan, self._slot.frame.position_km, self._station_km),
        }


def _at_hand(value: T) -> Callable[[], T]:
    """A value that is known already, in the form of one that must be waited for."""
    return lambda: value


def _gap(earned: float, certificate: Callable[[], Certificate | None]) -> dict[str, Any]:
    found = certificate()
    gap = relative_gap(earned, found.upper_bound) if found else np.nan
    return encode_certificate(found) | {"gap": gap}


def _late_part(late: dict[str, Callable[[], Record]]) -> Record:
    record: Record = {}
    for name, part in late.items():
        record |= under(f"policies/{name}", part())
    return record
