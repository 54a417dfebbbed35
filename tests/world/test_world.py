from itertools import pairwise

import numpy as np
import pytest
from helpers import frames, pairs, scenario, site, walker, world, write
from pytest import approx

import stnsim
from stnsim.scenario.schema import Outage
from stnsim.world.outages import Chain


def generated(**overrides):
    return np.array([frame.generated_gbit for frame in frames(**overrides)])


def test_lognormal_demand_has_the_stated_mean_and_sigma():
    gbps = generated(slots=40, shells=[walker(2000, 40)]) / 60
    assert gbps.mean() == approx(20, rel=0.03)
    assert np.log(gbps).std() == approx(1.3, rel=0.01)


def test_demand_depends_on_seed_and_slot_alone():
    plain = generated()
    clouded = generated(slots=9, ground__clouds={"probability": 0.5})
    assert np.array_equal(plain, clouded[:5])
    assert not np.isin(plain, generated(seed=2)).any()


def test_constant_demand_is_rate_times_slot():
    assert (generated(demand={"model": "constant", "mean_gbps": 3}, time__slot_s=7) == 21).all()


def test_a_hot_spot_on_the_date_line():
    region = {"latitude_deg": 0, "longitude_deg": 180, "radius_km": 3000, "mean_gbps": 100}
    demand = {"model": "hotspots", "mean_gbps": 2, "sigma": 0, "regions": [region]}
    sides = set()
    flown = frames(slots=31, demand=demand)
    for frame, later in pairwise(flown):
        ends_km = np.array([frame.position_km, later.position_km])
        x, y, _ = (ends_km / np.linalg.norm(ends_km, axis=2, keepdims=True)).T
        distance_km = 6371 * np.arccos(-x)
        inside, outside = (distance_km < 3000).all(axis=1), (distance_km > 3010).all(axis=1)
        crossing = (distance_km < 3000).sum(axis=1) == 1
        assert frame.generated_gbit[inside] == approx(6000)
        assert frame.generated_gbit[outside] == approx(120)
        assert (np.abs(frame.generated_gbit[crossing] - 3060) < 2940).all()
        sides |= set(np.sign(y[inside, 0]))
    assert sides == {-1, 1}


def test_a_trace_is_summed_into_slots_and_rows_outside_are_told(tmp_path):
    rows = ["0,iridium-0-1,5", "59.9,iridium-0-1,2", "60,3,4", "999,3,8"]
    path = write(tmp_path / "trace.csv", "time_s,satellite,gbit", *rows)
    found = world(slots=2, demand={"model": "trace", "file": str(path)})
    assert [f.generated_gbit[:4].tolist() for f in found.frames()] == [[0, 7, 0, 0], [0, 0, 0, 4]]
    assert "1 rows (8 Gbit) fall outside" in found.notes[0]


def test_outages_have_the_stated_share_and_duration():
    chain = Chain(scenario(), "clouds", Outage(probability=0.3, mean_duration_s=1800.0), 0.3)
    down = np.array([chain.down(slot, np.arange(500)) for slot in range(1500)])
    assert down.mean() == approx(0.3, abs=0.02)
    assert 60 * down[:-1].sum() / (down[:-1] & ~down[1:]).sum() == approx(1800, rel=0.06)


def test_clouds_close_only_their_station():
    stations = [site(78, 15, cloud_probability=1), site(78, 15)]
    assert {k for f in frames(ground__stations=stations) for k in f.sgls.target.tolist()} == {1}


def test_scheduled_failures_take_every_slot_they_overlap():
    scheduled = [
        {"satellite": "iridium-0-3", "start_s": 70, "end_s": 130},
        {"isl": [0, 1], "start_s": 60, "end_s": 120},
        {"station": "Svalbard", "start_s": 180},
    ]
    flown = frames(failures__scheduled=scheduled)
    for frame, up in zip(flown, [True, False, False, True, True], strict=True):
        signs = [3 in frame.isls.source, 3 in frame.isls.target, frame.compute_gbit[3] > 0]
        assert [*signs, frame.generated_gbit[3] > 0] == [up] * 4
    assert [len({(0, 1), (1, 0)} & pairs(frame.isls)) for frame in flown] == [2, 0, 2, 2, 2]
    assert [0 in frame.sgls.target for frame in flown] == [True, True, True, False, False]


def test_a_failure_of_something_unknown_is_refused():
    with pytest.raises(stnsim.InputError, match=r"scheduled\[0\].*did you mean 'Svalbard'"):
        world(failures__scheduled=[{"station": "Svalbad"}])


def test_every_policy_gets_the_same_failures(stored):
    other = stnsim.run(scenario("failures", 12, energy__initial_charge=0.45), policy="dfs")
    assert not stored.read("world/working").all()
    for path in ("working", "generated_gbit", "isls/source", "sgls/target"):
        assert np.array_equal(stored.read(f"world/{path}"), other.read(f"world/{path}"))


def test_the_expected_file_size_is_about_right():
    for settings in (scenario(slots=100), scenario("oneweb", 12)):
        size_mb = stnsim.run(settings, "run.h5", force=True).path.stat().st_size / 1e6
        assert stnsim.check(settings)["expected_file_mb"] == approx(size_mb, rel=0.35)
