"""Policies over time, and users' own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import lone_satellite, scenario, site, walker, world, write
from oracle import options
from pytest import approx
from scipy.optimize import linprog

import stnsim
from stnsim.world.rules import Rules
from stnsim.world.world import World

ALL = ["optimal", "dfs", "greedy", "local", "ground", "backpressure", "lookahead", "clairvoyant"]


def small(seed, slots=8, **overrides):
    rng = np.random.default_rng(seed)
    return {
        "slots": slots,
        "seed": seed,
        "shells": [walker(6, 2, altitude_km=9000)],
        "ground__stations": [site(50, 0, compute_gbps=1.5)],
        "demand__mean_gbps": 12,
        "failures__isls": {"probability": 0.2, "mean_duration_s": 100},
        "offloading__max_hops": {"satellite": 2, "ground": 2},
        "buffer__size_gbit": rng.uniform(100, 2000),
        "buffer__max_age_s": [None, 60, 150][seed % 3],
        **overrides,
    }


def best_possible(found):
    """The whole run as one LP in which each datum has a slot of birth and a slot of service."""
    settings, flown = found.setup.scenario, list(found.frames())
    wait_slots = settings.wait_slots(settings.all_workloads[0])
    limits, columns = {}, []
    for frame in flown:
        now, problem = frame.slot, Rules(found.setup).problem(frame)
        ways, capacity = options(problem)
        limits |= {(now, *key): gbit for key, gbit in capacity.items()}
        limits |= {(now, "buffer", k): settings.buffer.size_gbit for k in range(problem.satellites)}
        for layer, (data, *resources) in ways:
            for born in range(max(0, now - wait_slots), now + 1):
                held = [(slot, "buffer", data[1]) for slot in range(born, now)]
                used = {(born, *data), *held, *((now, *key) for key in resources)}
                columns.append((problem.weights[layer], used))
    matrix = [[key in used for _, used in columns] for key in limits]
    return -linprog([-worth for worth, _ in columns], matrix, list(limits.values())).fun


@pytest.mark.parametrize("seed", range(6))
def test_clairvoyant_matches_an_independent_lp(seed, backend):
    weights = {"satellite": 0.9} if seed == 5 else {}
    keys = small(seed, policies={"clairvoyant": {"backend": backend}}, offloading__weights=weights)
    run = stnsim.run(scenario(**keys), policy="clairvoyant")
    expected = best_possible(world(**keys))
    assert run.totals()["objective"] == approx(expected, rel=1e-7)
    assert run.read("policies/clairvoyant/whole_run/upper_bound") == approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_no_policy_exceeds_clairvoyant_with_batteries(seed):
    energy = {"solar_w": 380, "battery_wh": 30, "initial_charge": 0.4 + seed / 10}
    found = stnsim.compare(scenario(**small(seed, 15, energy=energy)), ALL)
    best = found.rows["clairvoyant"]
    assert max(row["objective"] for row in found.rows.values()) <= best["objective"] * (1 + 1e-7)
    assert best["run_gap"] < 1e-6 < found.rows["optimal"]["run_gap"]
    assert "energy" in stnsim.verify(found.runs[0])


def test_clairvoyant_stays_exact_when_an_eclipse_empties_the_battery():
    energy = {"solar_w": 500, "battery_wh": 20}
    keys = small(1, 40, energy=energy, shells=[walker(11, 1, raan_deg=280)], time__slot_s=180)
    found = stnsim.compare(scenario(**keys), ["local", "clairvoyant"])
    assert found.runs[0].read("policies/local/by_satellite/battery_wh").min() == 0
    assert found.rows["clairvoyant"]["run_gap"] < 1e-6 and not found.notes


def test_where_sunlight_cannot_cover_base_load_the_bound_holds_and_is_labelled(tmp_path):
    """The charge sinks orbit by orbit, and the only data comes late."""
    trace = write(tmp_path / "t.csv", "time_s,satellite_index,gbit", "15000,0,1e6")
    settings = scenario(
        slots=30,
        time__slot_s=600,
        shells=[walker(1, 1, raan_deg=280)],
        demand={"model": "trace", "file": str(trace)},
        energy={"solar_w": 200, "battery_wh": 1000, "joules_per_gbit": 3600},
    )
    found = stnsim.compare(settings, ["optimal", "clairvoyant"])
    assert all(row["run_gap"] > 1e-3 for row in found.rows.values())
    assert "measured to an upper bound" in found.notes[0]


def test_clairvoyant_does_not_put_off_what_it_can_do_now(tmp_path):
    run = stnsim.run(lone_satellite(tmp_path, [15], 5, buffer__size_gbit=99), policy="clairvoyant")
    assert run.timeline()["local_gbit"] == approx([10, 5, 0, 0, 0])


def test_lookahead_closes_94_percent_of_the_gap_and_beats_greedy():
    settings = scenario("hotspots", 100, solver__backend="highspy")
    names = ["optimal", "greedy", "backpressure", "lookahead", "clairvoyant"]
    optimal, greedy, backpressure, lookahead, best = (
        stnsim.run(settings, policy=name).totals()["objective"] for name in names
    )
    assert optimal + 0.94 * (best - optimal) <= lookahead <= best
    assert lookahead > greedy and backpressure > optimal


def test_lookahead_sees_neither_future_draws_nor_random_failures(monkeypatch):
    """Two worlds alike up to slot 4 must get the same plans up to slot 4."""
    settings = scenario("failures", 9, energy__enabled=False, buffer__max_age_s=None)
    other = world("failures", 9, energy__enabled=False, seed=77)
    policies, real = ["lookahead", "clairvoyant"], World.frames
    first = stnsim.compare(settings, policies).timelines

    def spliced(self):
        yield from list(real(self))[:5] + list(real(other))[5:]

    monkeypatch.setattr(World, "frames", spliced)
    second = stnsim.compare(settings, policies).timelines
    for name, blind in zip(policies, (True, False), strict=True):
        a, b = first[name]["satellite_gbit"], second[name]["satellite_gbit"]
        assert np.array_equal(a[:5], b[:5]) == blind and a[5] != b[5]


def test_the_forecast_is_the_same_whatever_the_seed_but_knows_the_schedule():
    for a, b in zip(*(world("failures", 35, seed=s).forecast() for s in (1, 2)), strict=True):
        assert a.isls.rows() == b.isls.rows() and a.sgls.rows() == b.sgls.rows()
        assert a.generated_gbit == approx(600 * a.working)
        assert np.flatnonzero(~a.working).tolist() == ([27] if a.slot >= 30 else [])


def test_backpressure_serves_the_fuller_buffer(tmp_path):
    """Satellites 0 and 2 compete for the one processor, which is between them."""
    for volumes, served in (((9, 50), 2), ((50, 9), 0)):
        rows = (f"0,{k},{gbit}" for k, gbit in zip((0, 2), volumes, strict=True))
        demand = {"model": "trace", "file": str(write(tmp_path / "t.csv", "t,sat,gbit", *rows))}
        compute = {"cycles_per_s": 0, "satellites": {"1": 4e8}}
        keys = {"shells": [walker(11, 1)], "time__slot_s": 1, "buffer__size_gbit": 99}
        settings = scenario(slots=1, demand=demand, compute=compute, ground__rate_gbps=0, **keys)
        (route,) = stnsim.run(settings, policy="backpressure").plan(0).routes
        assert route == ((served, 1), None, approx(4))


MINE = """
import stnsim

class Share:
    def __init__(self, share=1.0):
        self.share = share

    def __call__(self, problem, context):
        left = stnsim.PlanBuilder(problem)
        for satellite in range(problem.satellites):
            left.compute_locally(satellite, self.share * left.compute[satellite])
        return left.plan()

def broken(problem, context):
    return 1 / (2 - context.slot) and Share()(problem, context)
"""


def test_a_policy_from_a_file_takes_options_from_the_scenario(cli, tmp_path):
    write(tmp_path / "mine.py", MINE)
    line = "run iridium --set time.slots=2 --set demand.model=constant --json"
    found = cli(line, "--policy", "mine.py:Share", "--set", "policies.Share.share=0.5").json
    assert found["policies"]["Share"]["local_gbit"] == approx(2 * 66 * 300)


def test_a_policy_from_an_entry_point(tmp_path, monkeypatch):
    write(tmp_path / "plugged.py", MINE)
    (info := tmp_path / "plugged-1.dist-info").mkdir()
    write(info / "METADATA", "Metadata-Version: 2.1", "Name: plugged", "Version: 1")
    write(info / "entry_points.txt", "[stnsim.policies]", "share = plugged:Share")
    monkeypatch.syspath_prepend(tmp_path)
    rows = stnsim.compare(scenario(slots=2), ["share", "local"]).rows
    assert rows["share"]["objective"] == rows["local"]["objective"] > 0


@pytest.mark.parametrize(
    ("policy", "code", "message"),
    [
        (
            "mine.py:broken",
            1,
            "policy 'broken', slot 2: ZeroDivisionError: division by zero (mine.py line 15)",
        ),
        ("mine.py:Shore", 2, "did you mean 'Share'"),
        ("absent.py:Share", 2, "absent.py: cannot be read"),
        ("optimum", 2, "did you mean 'optimal'"),
    ],
)
def test_policy_faults_are_named(cli, tmp_path, policy, code, message):
    write(tmp_path / "mine.py", MINE)
    result = cli("run iridium --policy", policy)
    assert result.code == code and message in result.err and "Traceback" not in result.err


def test_an_illegal_plan_is_reported_with_policy_slot_and_limit():
    def cheat(problem, context):
        plan = stnsim.PlanBuilder(problem).plan()
        return replace(plan, local_gbit=problem.demand_gbit * context.slot)

    with pytest.raises(
        stnsim.RunError, match=r"'cheat', slot 1: the compute of satellite \d+ is 600"
    ):
        stnsim.run(scenario(), policy=cheat)


def test_what_a_policy_is_shown_is_read_only():
    seen = []

    def curious(problem, context):
        ahead, graph = context.forecast(2), problem.graph()
        seen.append([frame.slot for frame in ahead])
        assert graph.number_of_edges() == len(problem.isls) + len(problem.sgls)
        arrays = [problem.demand_gbit, problem.isls.gbit, context.battery_wh, context.queue_gbit]
        assert not any(a.flags.writeable for a in arrays + [f.generated_gbit for f in ahead])
        assert context.backlog_gbit + context.frame.generated_gbit == approx(problem.demand_gbit)
        return stnsim.PlanBuilder(problem).plan()

    stnsim.run(scenario("failures", 3), policy=curious)
    assert seen == [[1, 2], [2], []]


def test_a_scenario_cannot_name_code_to_run(tmp_path):
    write(tmp_path / "mine.py", "open('ran', 'w')")
    stnsim.verify(stnsim.run(scenario(slots=1, policies={"mine.py:X": {}})))
    assert not (tmp_path / "ran").exists()
