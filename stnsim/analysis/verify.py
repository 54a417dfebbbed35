"""Re-check a stored run: plans, certificates, balances, deadlines, energy and checksums.

The accounts are redone apart from the engine's ledger, here and in `checkers.accounts`.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from stnsim.analysis.run_proof import has_run_prices, proven_bound
from stnsim.arrays import Floats
from stnsim.checkers.accounts import Accounts, Audit
from stnsim.checkers.battery import BatterySlot
from stnsim.checkers.certificate import check_certificate
from stnsim.checkers.plan import check_plan
from stnsim.errors import RunError, listing
from stnsim.model.plan import MAX_GAP, objective, relative_gap
from stnsim.policies.registry import EXACT
from stnsim.store.layout import CAUSES, FATES, HISTOGRAMS, LAYERS
from stnsim.store.reader import Step, StoredRun

TOLERANCE = 1e-8
"""A stored figure may differ from the recomputed one by this share of the volumes behind it."""
_BOUND_TOLERANCE = 1e-9
"""The run's bound is one sum, redone from the same prices, so only rounding may change it."""
_AGE_DECIMALS = 6
"""Ages in slots are rounded, to undo the error of storing them in seconds."""
_JOULES_PER_WH = 3600
_ROUNDING = 1e-11
"""The share of a volume that may be lost in moving it."""


def verify_run(run: StoredRun) -> str:
    """Check a run and say what was checked. The first fault raises a RunError."""
    run = run.unchecked()  # To name the first wrong figure as well.
    altered = run.altered()
    changed = f"altered since it was written: {listing(altered)}" if altered else ""
    try:
        for policy in run.policies:
            _verify_totals(run, policy)
            if run.scenario.output.level == "full":
                _verify_slots(run, policy)
            _verify_run_bound(run, policy)
    except RunError as error:
        raise RunError(f"{run.path}: {error}" + (f"; {changed}" if altered else "")) from None
    except Exception:
        if not altered:  # Altered numbers can break anything; the checksums then say why.
            raise
    if altered:
        raise RunError(f"{run.path}: {changed}")
    return _what_was_checked(run)


def _what_was_checked(run: StoredRun) -> str:
    bounded = [policy for policy in run.policies if not math.isnan(run.run_bound(policy))]
    bounds_proven = all(has_run_prices(run, policy) for policy in bounded)
    checked = ["balances", "gaps", "checksums"]
    if run.scenario.output.level == "full":
        bound = ["the run's bound"] if bounded and bounds_proven else []
        checked = ["plans", "certificates", *bound, *checked]
        if any(workload.max_age_s is not None for workload in run.scenario.all_workloads):
            checked.append("deadlines")
        if run.scenario.energy.enabled:
            checked.append("energy")
    subject = f"{run.slots:,} slots of {', '.join(run.policies)}"
    if not bounds_proven:
        subject += " (but for the run's bound, whose certificate is not at hand)"
    return f"{subject}: {', '.join(checked)}"


def _verify_run_bound(run: StoredRun, policy: str) -> None:
    stored, what = run.run_bound(policy), f"policy '{policy}': the run's bound"
    if has_run_prices(run, policy):
        try:
            proven = proven_bound(run, policy)
        except (RunError, ValueError) as error:
            raise RunError(f"{what}: {error}") from None
        if not abs(stored - proven) <= _BOUND_TOLERANCE * proven < math.inf:
            raise RunError(f"{what} is {stored:.10g}, but its certificate proves {proven:.10g}")
    elif math.isnan(stored):
        return
    elif not run.may_have_run_bound(policy):
        raise RunError(f"{what} has no certificate")
    for other in run.policies:
        if (earned := run.totals(other)["objective"]) > stored * (1 + MAX_GAP):
            raise RunError(f"{what} is {stored:.10g}, but '{other}' earned {earned:.10g}")


def _same(what: str, stored: Any, expected: Any, scale: Any, axis: str = "satellite") -> None:
    """Raise at the first stored value that is NaN or differs by more than the tolerance."""
    wrong = ~(np.abs(stored - expected) <= TOLERANCE * scale)
    if np.any(wrong):
        index = np.flatnonzero(wrong)[0]
        where = f" at {axis} {index}" if np.ndim(wrong) else ""
        found, right = (np.broadcast_to(v, np.shape(wrong)).flat[index] for v in (stored, expected))
        raise RunError(f"{what}{where} is {found:.10g}, but should be {right:.10g}")


def _verify_totals(run: StoredRun, policy: str) -> None:
    series, fates, who = run.timeline(policy), run.by_workload(policy), f"policy '{policy}'"
    came = np.append(0, series["backlog_gbit"][:-1]) + series["generated_gbit"]
    went = sum(series[f"{name}_gbit"] for name in ("done", "dropped", "backlog"))
    lost = sum(series[f"{cause}_gbit"] for cause in CAUSES)
    _same(f"{who}: the data accounted for", went, came, came, "slot")
    _same(f"{who}: dropped_gbit", series["dropped_gbit"], lost, came, "slot")
    for name, gbit in fates.items():
        _same(f"{who}: the workloads' {name}", gbit.sum(axis=1), series[name], came, "slot")
    for index, workload in enumerate(run.rules.workloads):
        own = {name: gbit[:, index] for name, gbit in fates.items()}
        came = np.append(0, own["backlog_gbit"][:-1]) + own["generated_gbit"]
        went = sum(own[f"{name}_gbit"] for name in FATES)
        _same(f"{who}: the data of '{workload.name}' accounted for", went, came, came, "slot")

    earned: Any = None
    workloads = run.rules.workloads
    if all(workload.on_ground for workload in workloads):
        earned = fates["done_gbit"] @ [workload.priority for workload in workloads]
    elif len(workloads) == 1:
        weights = run.scenario.offloading.weights
        earned = sum(getattr(weights, layer) * series[f"{layer}_gbit"] for layer in LAYERS)
        earned = earned * workloads[0].priority
    if earned is not None:  # Otherwise it takes the plans to tell.
        _same(f"{who}: the objective", series["objective"], earned, earned, "slot")
    if policy in EXACT:
        certified = series["objective"] >= series["upper_bound"] * (1 - MAX_GAP)
        if not certified.all():
            slot = np.flatnonzero(~certified)[0]
            raise RunError(f"{who}, slot {slot}: the plan is not certified optimal")


def _verify_slots(run: StoredRun, policy: str) -> None:
    rules = run.rules
    audit = Audit(rules.workloads, rules.satellites, run.equals_lose_alike)
    charge_wh, peak_gbit = rules.equipment.initial_wh, np.zeros(rules.satellites)
    # In a full store, the rounding of the largest data decides the fate of the smallest results.
    sizes = [commodity.size for commodity in rules.commodities]
    magnified = max(1.0, _ROUNDING / TOLERANCE * max(sizes) / min(sizes))
    for step in run.steps(policy):
        frame, moves = step.frame, step.plan.everything
        try:
            used = check_plan(step.problem, step.plan)
            _verify_certificate(step, policy)
            # Rounding lingers in a store after its data has left.
            arriving_gbit = np.bincount(moves.last, moves.gbit, rules.satellites)
            peak_gbit = np.maximum(peak_gbit, step.problem.waiting_gbit.sum(axis=0) + arriving_gbit)
            accounts = audit.slot(
                frame.slot, frame.captured_gbit, step.plan.moves, rules.store_gbit(frame)
            )
            scale_gbit = peak_gbit * magnified
            _verify_volumes(step, accounts, used, scale_gbit)
            _verify_latency(step, accounts, run.scenario.time.slot_s, float(scale_gbit.sum()))
            if charge_wh is not None:
                _verify_energy(run, step, charge_wh, used)
                charge_wh = step.record["by_satellite/battery_wh"]
        except RunError as error:
            raise RunError(f"policy '{policy}', slot {frame.slot}: {error}") from None


def _verify_certificate(step: Step, policy: str) -> None:
    earned = objective(step.problem, step.plan)
    _same("the objective", step.record["objective"], earned, earned)
    if certificate := step.plan.certificate:
        check_certificate(step.problem, certificate)
        _same("the gap", step.record["gap"], relative_gap(earned, certificate.upper_bound), 1.0)
    elif policy in EXACT:
        raise RunError("the certificate is missing")


def _verify_volumes(step: Step, accounts: Accounts, used: Floats, peak_gbit: Floats) -> None:
    """Compare the stored volumes with the audit's: by satellite, by workload and in total."""
    volumes, problem = accounts.volumes, step.problem
    by_workload = {cause: volumes[cause] for cause in CAUSES}
    by_workload["backlog"] = volumes["raw"] + volumes["result"]
    by_satellite = dict(zip(LAYERS, step.plan.sent_gbit(), strict=True))
    by_satellite |= {name: gbit.sum(axis=0) for name, gbit in by_workload.items()}
    totals = {name: gbit.sum() for name, gbit in by_satellite.items()}
    by_satellite |= {stage: volumes[stage] for stage in ("raw", "result")}
    moves, ratio = step.plan.routes, [workload.result_ratio for workload in problem.workloads]
    totals |= {
        "isl": used[problem.rows.isl].sum(),
        "sgl": used[problem.rows.sgl].sum(),
        "result": moves.gbit[moves.result & (moves.station >= 0)].sum(),
        "stored": volumes["raw"].sum() + ratio @ volumes["result"].sum(axis=1),
    }
    all_gbit = peak_gbit.sum() * max(1.0, *ratio)
    for name, gbit in by_satellite.items():
        stored = step.record[f"by_satellite/{name}_gbit"]
        for found, right in zip(np.atleast_2d(stored), np.atleast_2d(gbit), strict=True):
            _same(f"{name}_gbit", found, right, peak_gbit)
    for name, gbit in by_workload.items():
        stored = step.record[f"by_workload/{name}_gbit"]
        _same(f"{name}_gbit", stored, gbit.sum(axis=1), all_gbit, "workload")
    for name, gbit in totals.items():
        _same(f"the total {name}_gbit", step.record[f"{name}_gbit"], gbit, all_gbit)


def _verify_latency(step: Step, accounts: Accounts, slot_s: float, all_gbit: float) -> None:
    record, workloads = step.record, step.problem.workloads
    done_gbit = sum(accounts.latency.values())
    for histogram in HISTOGRAMS:
        _same(f"the volume in {histogram}", record[f"{histogram}/gbit"].sum(), done_gbit, all_gbit)
    waited_s, stored = record["waiting_s/value"], Counter[tuple[int, float]]()
    owners = record["waiting_s/workload_index"].tolist()
    for owner, age_s, gbit in zip(owners, waited_s.tolist(), record["waiting_s/gbit"], strict=True):
        if age_s > workloads[owner].wait_slots * slot_s:
            raise RunError(f"data was done after {age_s:g} s, past its deadline")
        stored[owner, round(age_s / slot_s, _AGE_DECIMALS)] += gbit
    for owner, age in stored.keys() | accounts.latency.keys():
        right = accounts.latency.get((owner, age), 0.0)  # type: ignore[arg-type]
        if not abs(stored[owner, age] - right) <= TOLERANCE * all_gbit:
            what = f"the volume of '{workloads[owner].name}' done after {age * slot_s:g} s"
            _same(what, stored[owner, age], right, all_gbit)


def _verify_energy(run: StoredRun, step: Step, before_wh: Floats, used: Floats) -> None:
    energy, own, frame, problem = run.scenario.energy, run.setup.equipment, step.frame, step.problem
    if frame.sunlit is None or frame.floor_wh is None:
        raise RunError("the sunlight or the batteries' floor is missing")
    joules = (own.solar_w * frame.sunlit - own.base_load_w) * run.scenario.time.slot_s
    joules = joules - frame.generated_gbit * energy.capture_joules_per_gbit
    spent_joules = used[problem.rows.compute] * own.joules_per_gbit
    for links, rows, joules_per_gbit in (
        (problem.isls, problem.rows.isl, energy.isl_joules_per_gbit),
        (problem.sgls, problem.rows.sgl, energy.downlink_joules_per_gbit),
    ):
        spent_joules += joules_per_gbit * np.bincount(links.source, used[rows], len(joules))
    net_wh, spent_wh = joules / _JOULES_PER_WH, spent_joules / _JOULES_PER_WH
    floor_wh = np.maximum(frame.floor_wh, own.reserve_wh)
    # At a constant power, the charge is lowest at one end of the slot.
    left_wh = before_wh + net_wh - spent_wh
    after_wh, overspent_wh = left_wh.clip(0, own.battery_wh), floor_wh - left_wh
    lowest_wh = np.minimum(before_wh, after_wh)
    if frame.power_steps is None:  # Formats 1 and 2 looked only at the slot's end.
        lowest_wh = after_wh
    else:
        whose, time_s, change_w = frame.power_steps
        for k in np.unique(whose).tolist():
            steps = time_s[whose == k].tolist(), change_w[whose == k].tolist()
            battery = BatterySlot(own.battery_wh[k], own.slot_s, net_wh[k], *steps)
            after_wh[k], lowest_wh[k], overspent_wh[k] = battery.outcome_wh(
                before_wh[k], spent_wh[k], floor_wh[k], own.reserve_wh[k]
            )
    scale_wh = own.battery_wh + np.abs(net_wh)
    _same("battery_wh", step.record["by_satellite/battery_wh"], after_wh, scale_wh)
    depth = step.record["depth_of_discharge"]
    _same("the depth of discharge", depth, own.depth_of_discharge(lowest_wh), 1.0)
    on_reserve = (spent_wh > 0) & (overspent_wh > TOLERANCE * scale_wh)
    if on_reserve.any():
        satellite = np.flatnonzero(on_reserve)[0]
        raise RunError(f"satellite {satellite} computes or sends on its battery's reserve")
