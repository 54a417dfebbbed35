import random
import shutil

import h5py
import numpy as np
import pytest
import xarray
from helpers import FIXTURES, elements, forge, scenario, tle, write
from pytest import approx

import stnsim


@pytest.fixture
def copy(stored, tmp_path):
    return shutil.copy(stored.path, tmp_path / "copy.h5")


def test_the_documented_paths(stored):
    with h5py.File(stored.path) as file:
        assert file.attrs["format_version"] == 3
        assert file["time"][:].tolist() == list(range(0, 720, 60))
        assert file["world/position_km"].shape == (12, 66, 3)
        assert file["world/generated_gbit"].shape == (12, 66)
        for name in ("local", "satellite", "ground", "dropped", "backlog"):
            assert file[f"policies/greedy/{name}_gbit"].shape == (12,)
        assert file["policies/optimal/objective"][:].sum() == stored.totals()["objective"]


def test_xarray_finds_named_dimensions_and_real_timestamps(stored):
    with xarray.open_datatree(stored.path, engine="h5netcdf") as tree:
        assert tree["world/position_km"].dims == ("time", "satellite", "axis")
        assert tree["policies/greedy/objective"].time[1] == np.datetime64("2026-01-01T00:01")
        assert tree["world/generated_gbit"].attrs["units"] == "Gbit"
        assert not any("phony" in name for node in tree.subtree for name in node.dims)
        assert tree["world/isls/gbit"].size == tree["world/isls/count"].sum()


def test_a_run_of_format_1_opens_whole(cli):
    """Stored by version 0.1.0 from the scenario beside it. Never regenerate it."""
    run = stnsim.open_run(FIXTURES / "format-1.h5")
    assert (run.slots, run.policies, len(run.satellites)) == (4, ["optimal", "clairvoyant"], 12)
    assert stnsim.verify(run).endswith("deadlines, energy")
    again = stnsim.replay(run, "optimal")
    assert again.timeline()["objective"] == approx(run.timeline()["objective"], rel=1e-3)
    for line in ("replay --slot 3", "compare", "bottlenecks", "report -o a.html"):
        assert cli(line, run.path).code == 0


def test_replay_needs_only_the_file(tmp_path):
    path = write(tmp_path / "a.tle", *tle(), *tle("90002", anomaly=40))
    with pytest.warns(UserWarning):
        both = stnsim.compare(scenario(shells=[elements(path)]), ["local", "optimal"], "a.h5")
    path.unlink()
    again = stnsim.replay("a.h5", "optimal", "b.h5")
    assert again.totals() == both.runs[0].totals("optimal") != both.runs[0].totals("local")
    assert stnsim.compare(["a.h5", "b.h5"]).same_world


@pytest.mark.parametrize("policy", ["lookahead", "clairvoyant"])
def test_replay_gives_policies_over_time_what_a_run_would(policy):
    settings = scenario("failures", 4)
    replayed = stnsim.replay(stnsim.run(settings, policy="local"), policy)
    assert replayed.totals() == stnsim.run(settings, policy=policy).totals()


@pytest.mark.parametrize(
    ("path", "factor", "fault"),
    [
        ("policies/optimal/routes/gbit", 1.01, "but the plan uses"),
        ("policies/optimal/duals/price", 0.99, "underprices"),
        ("policies/optimal/upper_bound", 1.0000001, "prove a bound"),
        ("policies/greedy/objective", 1.001, "the objective at slot 0"),
        ("policies/greedy/dropped_gbit", 0.9, "accounted for"),
        ("policies/greedy/by_satellite/expired_gbit", 0, "expired_gbit at satellite"),
        ("policies/greedy/waiting_s/value", 9, "past its deadline"),
        ("policies/greedy/waiting_s/value", 0.5, "done after"),
        ("policies/greedy/by_satellite/battery_wh", 1.01, "battery_wh"),
        ("world/isls/gbit", 0.5, "capacity of ISL"),
        ("world/generated_gbit", 1.01, "slot 0"),
    ],
)
def test_verify_finds_a_forgery_even_with_its_checksum_redone(copy, cli, path, factor, fault):
    forge(copy, path, lambda values: values * factor)
    result = cli("replay --verify", copy)
    assert result.code == 1 and fault in result.err and "altered" not in result.err


@pytest.mark.parametrize("path", ["world/position_km", "policies/greedy/decision_s", "time"])
def test_verify_finds_any_altered_number(copy, path):
    with h5py.File(copy, "r+") as file:
        file[path][1] += 1
    with pytest.raises(stnsim.RunError, match=f"altered since it was written: /{path}"):
        stnsim.verify(copy)


def test_damaged_bytes_give_a_message_or_do_no_harm(stored, copy):
    content, rng, caught = copy.read_bytes(), random.Random(0), 0
    for _ in range(25):
        at = rng.randrange(len(content) - 64)
        copy.write_bytes(content[:at] + rng.randbytes(64) + content[at + 64 :])
        try:
            stnsim.verify(copy)
        except (stnsim.InputError, stnsim.RunError) as error:
            caught += "copy.h5" in str(error)
        else:
            assert stnsim.open_run(copy).totals() == stored.totals()
    assert caught > 10


@pytest.mark.parametrize("command", ["replay", "compare", "report", "bottlenecks", "plot"])
def test_missing_foreign_and_damaged_files(copy, cli, tmp_path, command):
    write(tmp_path / "text.h5", "hello")
    h5py.File("foreign.h5", "w").close()
    (tmp_path / "cut.h5").write_bytes(copy.read_bytes()[:90_000])
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 4
    for name, cause in {
        "absent": "no such run file",
        "text": "not an HDF5 file",
        "foreign": "not an stnsim run",
        "cut": "damaged or cut short",
        "copy": "upgrade stnsim",
    }.items():
        code, out, err = cli(command, f"{name}.h5")
        assert (code, out) == (2, "") and f"{name}.h5" in err and cause in err


def test_a_summary_has_the_same_figures_in_less_room(cli):
    full = stnsim.compare(scenario(slots=30), ["greedy"], "full.h5")
    brief = stnsim.compare(scenario(slots=30, output__level="summary"), ["greedy"], "brief.h5")
    for key, value in full.rows["greedy"].items():
        assert key == "decision_s" or brief.rows["greedy"][key] == approx(value, nan_ok=True)
    assert brief.runs[0].path.stat().st_size < full.runs[0].path.stat().st_size / 2
    assert cli("replay brief.h5 --verify").code == 0
    assert "holds only a summary" in cli("replay brief.h5 --slot 0").err
