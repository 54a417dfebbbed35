"""Buffers, deadlines, batteries and the figures made from them."""

import numpy as np
import pytest
from helpers import lone_satellite, scenario, site, walker, write
from pytest import approx

import stnsim


def columns(run, *names):
    return [run.timeline()[f"{name}_gbit"].tolist() for name in names]


def test_without_a_buffer_the_rest_is_dropped(tmp_path):
    run = stnsim.run(lone_satellite(tmp_path, [25, 4], 2))
    assert columns(run, "local", "dropped", "backlog") == [[10, 4], [15, 0], [0, 0]]


def test_overflow_and_expiry_by_hand(tmp_path):
    """Of 50 Gbit, 10 are served and 15 overflow; a slot on, 10 are served and 15 are too old."""
    buffer = {"size_gbit": 25, "max_age_s": 1}
    found = stnsim.compare(lone_satellite(tmp_path, [50, 6], 4, buffer=buffer), ["optimal"])
    assert columns(found.runs[0], "local", "overflow", "expired", "backlog") == [
        approx([10, 10, 6, 0]),
        approx([15, 0, 0, 0]),
        approx([0, 15, 0, 0]),
        approx([25, 6, 0, 0]),
    ]
    row = found.rows["optimal"]
    assert (row["mean_waiting_s"], row["p95_waiting_s"]) == approx((16 / 26, 1))
    assert row["delivered_share"] == approx(26 / 56)


def test_hops_delay_link_use_and_fairness_by_hand(tmp_path):
    trace = write(tmp_path / "t.csv", "time_s,satellite_index,gbit", "0,0,40", "0,5,4")
    settings = scenario(
        slots=1,
        time__slot_s=1,
        shells=[walker(11, 1)],
        ground__stations=[site(89, 0, rate_gbps=0)],
        demand={"model": "trace", "file": str(trace)},
    )
    row = stnsim.compare(settings, ["optimal"]).rows["optimal"]
    # Satellite 0 keeps 10 and sends 5 to each neighbour, a chord of 360°/11 away.
    chord_ms = 2 * (6378.137 + 780) * np.sin(np.pi / 11) / 299.792458
    assert (row["mean_hops"], row["p95_hops"]) == approx((10 / 24, 1))
    assert row["mean_delay_ms"] == approx(chord_ms * 10 / 24, rel=0.005)
    assert row["p95_delay_ms"] == approx(chord_ms, abs=0.1)
    assert row["isl_use"] == approx(10 / (22 * 5))
    assert row["fairness"] == approx(1.5**2 / (2 * 1.25))


def test_a_battery_by_hand(tmp_path):
    """No sun, and 1 Wh a Gbit: 25 Wh lie above the reserve."""
    energy = {"solar_w": 0, "base_load_w": 0, "battery_wh": 50, "reserve": 0.5}
    settings = lone_satellite(tmp_path, [99] * 4, 4, energy=energy | {"joules_per_gbit": 3600})
    run = stnsim.run(settings)
    assert columns(run, "local") == [approx([10, 10, 5, 0])]
    assert run.read("policies/optimal/by_satellite/battery_wh")[:, 0] == approx([40, 30, 25, 25])


def test_energy_balances_over_two_orbits_and_the_reserve_holds():
    energy = {"solar_w": 500, "battery_wh": 400, "joules_per_gbit": 40}
    run = stnsim.run(
        scenario(slots=200, shells=[walker(12, 1, raan_deg=280)], energy=energy), policy="local"
    )
    charge_wh = run.read("policies/local/by_satellite/battery_wh")
    before_wh = np.vstack([np.full(12, 400), charge_wh[:-1]])
    spent_j = 250 * 60 + 40 * run.read("policies/local/by_satellite/local_gbit")
    balance_wh = before_wh + (500 * 60 * run.read("world/sunlit") - spent_j) / 3600
    assert charge_wh == approx(np.minimum(balance_wh, 400))
    assert charge_wh.min() == approx(0.3 * 400)


@pytest.mark.parametrize("seed", range(8))
def test_data_is_conserved_in_random_worlds(seed):
    rng = np.random.default_rng(seed)
    buffer = {"size_gbit": rng.choice([0, 500, np.inf]), "max_age_s": rng.uniform(0, 300)}
    settings = scenario("failures", 12, seed=seed, buffer=buffer, ground__compute_gbps=2)
    run = stnsim.run(settings, policy=["optimal", "dfs", "ground", "backpressure"][seed % 4])
    *went, backlog = columns(run, "local", "satellite", "ground", "dropped", "backlog")
    assert np.cumsum(np.sum(went, axis=0)) + backlog == approx(
        np.cumsum(run.read("world/generated_gbit").sum(axis=1)), rel=1e-12
    )
    assert "deadlines, energy" in stnsim.verify(run)


def test_rounding_leaves_no_crumbs_in_the_buffer_of_a_failed_satellite():
    failures = {"satellites": {"probability": 0.4, "mean_duration_s": 400}}
    run = stnsim.run(scenario("failures", 60, failures=failures), policy="greedy")
    backlog = run.read("policies/greedy/by_satellite/backlog_gbit")
    idle = np.lib.stride_tricks.sliding_window_view(run.read("world/working") == 0, 3, 0).all(2)
    assert idle.any() and not backlog[2:][idle].any()
