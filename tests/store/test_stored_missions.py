"""A mission's run file: forged, exported and replayed."""

import shutil

import numpy as np
import pytest
from helpers import forge, scenario, write
from missions import computed, on_ground
from pytest import approx

import stnsim
from stnsim.store.reader import StoredRun


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Every kind of limit and of loss."""
    settings = scenario(
        "failures",
        5,
        workloads=[
            on_ground("fires", priority=5, result_ratio=0.4, max_age_s=60),
            computed("logs", cycles_per_gbit=3e8),
        ],
        buffer={"size_gbit": 600, "relay": True},
        demand={"mean_gbps": 6},
        offloading__max_hops={"satellite": 1, "ground": 2},
        ground__handover="shared",
        ground__antennas=1,
        energy__isl_joules_per_gbit=5,
        energy__downlink_joules_per_gbit=9,
        energy__capture_joules_per_gbit=2,
    )
    path = tmp_path_factory.mktemp("mission") / "run.h5"
    return stnsim.run(settings, path)


def times(factor):
    return lambda values: values * factor


def swapped(values):
    return values[:, ::-1]


@pytest.mark.parametrize(
    ("path", "change", "fault"),
    [
        ("by_workload/done_gbit", swapped, "data of 'fires' accounted for"),
        ("by_workload/backlog_gbit", times(0.99), "the workloads' backlog_gbit"),
        ("by_workload/expired_gbit", swapped, "accounted for"),
        ("by_satellite/raw_gbit", swapped, "raw_gbit at satellite"),
        ("by_satellite/result_gbit", times(0.5), "result_gbit at satellite"),
        ("stored_gbit", times(0.99), "the total stored_gbit"),
        ("result_gbit", times(0.99), "the total result_gbit"),
        ("sgl_gbit", times(0.99), "the total sgl_gbit"),
        ("objective", times(1.01), "the objective"),
        ("waiting_s/value", times(0), "done after"),
        ("waiting_s/workload_index", times(0), "done after"),
        ("routes/result", times(0), "but the plan uses"),
        ("on_board/workload_index", lambda index: 1 - index, "but the plan uses"),
        ("on_board/action", lambda action: action + 2, "but the plan uses|the objective"),
        ("depth_of_discharge", times(0.9), "depth of discharge"),
        ("/world/captured_gbit", swapped, "slot 0"),
        ("/world/by_workload/generated_gbit", swapped, "accounted for"),
    ],
)
def test_verify_finds_forged_accounts(run, path, change, fault):
    path = path if path.startswith("/") else f"policies/optimal/{path}"
    forge(shutil.copy(run.path, "copy.h5"), path, change)
    with pytest.raises(stnsim.RunError, match=fault) as caught:
        stnsim.verify("copy.h5")
    assert "altered" not in str(caught.value)


def test_an_exported_slot_solves_to_the_stored_optimum(run, cli):
    assert "energy" in stnsim.verify(run)
    stnsim.export(run, "problem", "slot.json", slot=1)
    found, stored = stnsim.solve("slot.json"), run.problem(1)
    assert stored.waiting("fires", result=True).any() and stored.antennas and stored.energy
    assert found.problem.limits == approx(stored.limits)
    assert cli("solve slot.json --json").json["objective"] == approx(run.timeline()["objective"][1])


def test_each_workloads_trace_survives_storing_and_replay(tmp_path, cli):
    rows = {"a/b": ["0,1,700", "60,2,30"], "c": ["60,1,900"]}
    workloads = []
    for index, (name, lines) in enumerate(rows.items()):
        path = write(tmp_path / f"{index}.csv", "time_s,satellite_index,gbit", *lines)
        workloads.append(computed(name, demand={"model": "trace", "file": str(path)}))
    settings = scenario(slots=3, workloads=workloads, buffer__size_gbit=1e4)
    stnsim.run(settings, "first.h5", policy="local")
    direct = stnsim.run(settings, policy="lookahead")
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    assert cli("replay first.h5 --policy lookahead -o again.h5").code == 0
    again = stnsim.open_run("again.h5")
    captured_gbit = again.read("/world/by_workload/generated_gbit")
    assert np.array_equal(captured_gbit, [[700, 0], [30, 900], [0, 0]])
    assert again.workloads() == direct.workloads()


def test_a_run_without_workloads_is_read_in_the_general_form():
    stnsim.run(scenario(slots=2), "plain.h5")
    record = StoredRun("plain.h5").step(1, None).record
    assert record["by_satellite/raw_gbit"].tolist() == [
        record["by_satellite/backlog_gbit"].tolist()
    ]
    assert record["by_workload/backlog_gbit"] == pytest.approx([record["backlog_gbit"]])
    assert record["result_gbit"] == 0 and not record["waiting_s/workload_index"].any()
