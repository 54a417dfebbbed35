import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, frames, scenario, world, write
from pytest import approx

import stnsim


@pytest.mark.parametrize("name", ["wildfire", "imaging"])
def test_a_mission_needs_no_notes_and_captures_both_workloads_early(name):
    assert world(name, 1).notes == []
    found = stnsim.check(scenario(name, 45))
    assert found["notes"] == []
    assert [one["mean_generated_gbps"] > 0 for one in found["workloads"]] == [True, True]


def test_every_fire_region_is_imaged_during_the_run():
    for region in scenario("wildfire").all_workloads[0].demand.regions:
        flown = frames("wildfire", 100, workloads__0__demand__regions=[region.model_dump()])
        assert any(frame.captured_gbit[0].any() for frame in flown), region.name


def test_an_imager_captures_about_the_100_gbyte_a_day_that_planet_reports():
    flown = frames("imaging", 24, time__slot_s=3600, shells__0__satellites=15)
    assert np.sum([frame.generated_gbit for frame in flown]) / 15 / 8 == approx(100, rel=0.2)


def test_the_templates_commented_examples_are_valid():
    text = (ROOT / "data" / "template.toml").read_text("utf-8")
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", text)
    found = stnsim.load_scenario(write(Path("all.toml"), text))
    assert found.workloads[0].name == "fires" and "imagers" in found.shell_names
    assert found.energy.enabled


def test_the_templates_workload_stands_on_its_own():
    text = (ROOT / "data" / "template.toml").read_text("utf-8")
    block = re.search(r"(?s)# \[\[workloads]].*?\n\n", text)[0]
    text = text.replace(block, re.sub(r"(?m)^# ", "", block))
    assert stnsim.load_scenario(write(Path("one.toml"), text)).workloads[0].name == "fires"
