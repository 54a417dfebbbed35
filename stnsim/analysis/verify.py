"""Re-check a stored run: plans, certificates, balances, deadlines, energy and checksums.

The accounts are redone here in closed form, apart from the engine's ledger.
"""

from collections import deque
from typing import Any

import numpy as np

from stnsim.arrays import Floats
from stnsim.errors import RunError, listing
from stnsim.offload.checker import check_plan
from stnsim.offload.plan import MAX_GAP, objective, relative_gap
from stnsim.offload.proof import check_certificate
from stnsim.policies.registry import EXACT
from stnsim.scenario.schema import Scenario
from stnsim.store.layout import LAYERS, VOLUMES
from stnsim.store.reader import Step, StoredRun

TOLERANCE = 1e-8


def verify_run(run: StoredRun) -> str:
    """What was checked; raises RunError at the first fault."""
    altered = run.altered()
    changed = f"altered since it was written: {listing(altered)}" if altered else ""
    try:
        for policy in run.policies:
            _verify_totals(run, policy)
            if run.scenario.output.level == "full":
                _verify_slots(run, policy)
    except RunError as error:
        raise RunError(f"{run.path}: {error}" + (f"; {changed}" if altered else "")) from None
    except Exception:
        if not altered:  # Altered numbers can break anything; the checksums then say why.
            raise
    if altered:
        raise RunError(f"{run.path}: {changed}")
    checked = ["balances", "gaps", "checksums"]
    if run.scenario.output.level == "full":
        checked = ["plans", "certificates", *checked]
        checked += ["deadlines"] * (run.scenario.buffer.max_age_s is not None)
        checked += ["energy"] * run.scenario.energy.enabled
    return f"{run.slots:,} slots of {', '.join(run.policies)}: {', '.join(checked)}"


def _same(what: str, stored: Any, expected: Any, scale: Any, axis: str = "satellite") -> None:
    wrong = ~(np.abs(stored - expected) <= TOLERANCE * scale)
    for index in np.flatnonzero(wrong):
        where = f" at {axis} {index}" if np.ndim(wrong) else ""
        found, right = (np.broadcast_to(v, np.shape(wrong)).flat[index] for v in (stored, expected))
        raise RunError(f"{what}{where} is {found:.10g}, but should be {right:.10g}")


def _verify_totals(run: StoredRun, policy: str) -> None:
    series, weights = run.timeline(policy), run.scenario.offloading.weights
    came = np.append(0, series["backlog_gbit"][:-1]) + series["generated_gbit"]
    went = sum(series[f"{name}_gbit"] for name in (*LAYERS, "dropped", "backlog"))
    lost = series["overflow_gbit"] + series["expired_gbit"]
    earned = sum(getattr(weights, layer) * series[f"{layer}_gbit"] for layer in LAYERS)
    who = f"policy '{policy}'"
    _same(f"{who}: the data accounted for", went, came, came, "slot")
    _same(f"{who}: dropped_gbit", series["dropped_gbit"], lost, came, "slot")
    _same(f"{who}: the objective", series["objective"], earned, earned, "slot")
    if policy in EXACT:
        for slot in np.flatnonzero(~(series["objective"] >= series["upper_bound"] * (1 - MAX_GAP))):
            raise RunError(f"{who}, slot {slot}: the plan is not certified optimal")


def _verify_slots(run: StoredRun, policy: str) -> None:
    scenario, energy = run.scenario, run.scenario.energy
    has_deadline = scenario.max_wait_slots < run.slots
    recent: deque[Floats] = deque(maxlen=scenario.max_wait_slots if has_deadline else 0)
    charge_wh = np.full(len(run.satellites), energy.initial_charge * energy.battery_wh)
    for step in run.steps(policy):
        recent.append(step.frame.generated_gbit)
        try:
            used = check_plan(step.problem, step.plan)
            _verify_certificate(step, policy)
            _verify_data(scenario, step, np.sum(recent, axis=0) if has_deadline else np.inf)
            if energy.enabled:
                _verify_energy(scenario, step, charge_wh, used[step.problem.rows.compute])
                charge_wh = step.record["by_satellite/battery_wh"]
        except RunError as error:
            raise RunError(f"policy '{policy}', slot {step.frame.slot}: {error}") from None


def _verify_certificate(step: Step, policy: str) -> None:
    if certificate := step.plan.certificate:
        check_certificate(step.problem, certificate)
        gap = relative_gap(objective(step.problem, step.plan), certificate.upper_bound)
        _same("the gap", step.record["gap"], gap, 1.0)
    elif policy in EXACT:
        raise RunError("the certificate is missing")


def _verify_data(scenario: Scenario, step: Step, young_gbit: Floats | float) -> None:
    """`young_gbit` is all that was generated recently enough to wait for another slot."""
    waiting, sent = step.problem.demand_gbit, step.plan.sent_gbit()
    left = waiting - sent.sum(axis=0)
    in_time = np.minimum(left, young_gbit)
    backlog = np.minimum(in_time, step.frame.buffer_gbit(scenario))
    expected = dict(zip(LAYERS, sent, strict=True))
    expected |= {"expired": left - in_time, "overflow": in_time - backlog, "backlog": backlog}
    for name in VOLUMES:
        if name != "dropped":
            key = f"{name}_gbit"
            _same(key, step.record[f"by_satellite/{key}"], expected[name], waiting)
            _same(f"the total {key}", step.record[key], expected[name].sum(), waiting.sum())
    for spread in ("waiting_s", "hops", "delay_ms"):
        _same(
            f"the volume in {spread}",
            step.record[f"{spread}/gbit"].sum(),
            sent.sum(),
            waiting.sum(),
        )
    if (waited_s := step.record["waiting_s/value"].max(initial=0)) > (
        scenario.max_wait_slots * scenario.time.slot_s
    ):
        raise RunError(f"data was computed after {waited_s:g} s, past its deadline")


def _verify_energy(
    scenario: Scenario, step: Step, before_wh: Floats, computed_gbit: Floats
) -> None:
    energy, frame = scenario.energy, step.frame
    assert frame.sunlit is not None and frame.floor_wh is not None
    joules = (energy.solar_w * frame.sunlit - energy.base_load_w) * scenario.time.slot_s
    after_wh = before_wh + (joules - computed_gbit * energy.joules_per_gbit) / 3600
    scale_wh = energy.battery_wh + np.abs(joules) / 3600
    stored_wh = step.record["by_satellite/battery_wh"]
    _same("battery_wh", stored_wh, after_wh.clip(0, energy.battery_wh), scale_wh)
    least_wh = np.maximum(frame.floor_wh, energy.reserve * energy.battery_wh) - TOLERANCE * scale_wh
    for satellite in np.flatnonzero((computed_gbit > 0) & (after_wh < least_wh)):
        raise RunError(f"satellite {satellite} computes on its battery's reserve")
