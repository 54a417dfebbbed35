import gc
import subprocess
import sys
import tomllib
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from helpers import scenario, table

import stnsim
from stnsim import bundled
from stnsim.scenario.loading import load_scenario
from stnsim.scenario.writing import to_toml
from stnsim.views.cells import amount

MARKUP = "<img src=x>"


def as_dict():
    return tomllib.loads(to_toml(scenario(slots=2)))


def idle(problem, context):
    return stnsim.PlanBuilder(problem).plan()


def objectives(study):
    return [row["objective"] for row in study.runs]


@pytest.mark.parametrize("name", bundled.scenarios())
def test_a_scenario_takes_overrides_as_its_file_does(name):
    changed = {"time.slots": 2, "seed": 7}
    assert load_scenario(load_scenario(name), changed) == load_scenario(name, changed)


def test_a_dict_is_a_scenario_and_stays_as_it_was(tmp_path):
    given = as_dict()
    before = deepcopy(given)
    loaded = load_scenario(given, {"time.slots": np.int64(1)})
    assert loaded.time.slots == 1 and given == before
    assert loaded.locate("sites.csv") == tmp_path / "sites.csv"
    expected = stnsim.run(scenario(slots=2), policy="greedy").totals()
    assert stnsim.compare(given, ["greedy"]).runs[0].totals() == expected
    with pytest.raises(stnsim.InputError, match=r"time\.slot: unknown key"):
        stnsim.check(given | {"time": {"slot": 2}})
    given["time"] = given
    with pytest.raises(stnsim.InputError, match="nested"):
        load_scenario(given)


def test_a_script_without_a_guard_sweeps_once():
    Path("script.py").write_text(
        "import stnsim\nprint('start')\n"
        "found = stnsim.sweep('iridium', {'time.slots': [1, 2]}, seeds=1, policies='local', jobs=1)"
        "\nprint(len(found.runs), found.failures)"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, timeout=120)
    assert done.stdout.decode().splitlines() == ["start", "2 []"]


def test_a_label_or_an_object_never_gets_another_policys_runs():
    def sweep(policy):
        return stnsim.sweep(as_dict(), seeds=1, policies={"mine": policy}, output="study")

    def mine(problem, context):
        left = stnsim.PlanBuilder(problem)
        for satellite in satellites:
            left.compute_locally(satellite)
        return left.plan()

    satellites = []
    assert objectives(sweep(mine)) == [0]
    satellites = range(66)
    assert objectives(again := sweep(mine))[0] > 0 and again.reused == 0
    assert [float(row["objective"]) for row in table("study/runs.csv")] == objectives(again)
    assert objectives(sweep("local")) < objectives(sweep("greedy"))


def test_failed_runs_are_told_and_a_sweep_without_output_leaves_nothing():
    def unlucky(problem, context):
        if context.scenario.seed == 2:
            raise ValueError(MARKUP)
        return idle(problem, context)

    with pytest.warns(UserWarning, match="1 runs failed.*seed=2"):
        study = stnsim.sweep(as_dict(), {"time.slots": np.arange(1, 2)}, policies=unlucky)
    assert [(row["time.slots"], row["seed"]) for row in study.runs] == [(1, 1), (1, 3)]
    assert "&lt;img" in study._repr_html_() and MARKUP not in study._repr_html_()
    folder = study.path
    assert (folder / "summary.csv").exists()
    del study
    gc.collect()
    assert not folder.exists() and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"time.slots": 3}}, "time.slots: give a list"),
        ({"vary": {"time.slots": []}}, "at least one value"),
        ({"seeds": [1, 2]}, "seeds must be a whole number"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_a_bad_sweep_is_refused(arguments, message):
    with pytest.raises(stnsim.InputError, match=message):
        stnsim.sweep("iridium", **arguments)


def test_results_show_as_tables_with_names_escaped():
    given = as_dict() | {"name": MARKUP}
    found = stnsim.compare(given, [idle])
    design = stnsim.design(given, processors=1, cycles_per_s=1e12, jobs=1)
    for result in found, found.runs[0], design:
        page = result._repr_html_()
        assert "Objective</t" in page and "&lt;img src=x&gt;" in page and MARKUP not in page
    for result, objective in (found, found.rows["idle"]["objective"]), (design, design.objective):
        assert MARKUP in str(result) and f" {amount(objective)}" in str(result)
        assert len(str(result).splitlines()) < 60 and "array(" not in repr(result)


def test_a_policy_named_without_its_file_gets_a_hint():
    with pytest.raises(stnsim.InputError, match=r"your own as my_file\.py:shrink"):
        stnsim.run(scenario(slots=1), policy="shrink")
