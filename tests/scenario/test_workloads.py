import json
import math
import re
from pathlib import Path

import pytest
from helpers import scenario, walker, write

import stnsim
from stnsim import limits
from stnsim.scenario.schema import Demand, Scenario, Workload

MISSION = """\
[[workloads]]
name = "fires"
shells = ["imagers"]
demand = { model = "imaging", mean_gbps = 0.07 }
priority = 20
done = "on-ground"
cycles_per_gbit = 2e11
result_ratio = 0.003
max_age_s = 1800

[[shells]]
kind = "walker-delta"
satellites = 4
planes = 2
altitude_km = 900
inclination_deg = 50

[[workloads]]
name = "bulk"

[[shells]]
name = "imagers"
kind = "sun-synchronous"
satellites = 6
planes = 1
altitude_km = 500
buffer_gbit = inf

[demand]
mean_gbps = 3

[buffer]
max_age_s = 150
relay = true

[ground]
stations = [{ name = "Troll", latitude_deg = -72, longitude_deg = 2.5 }]
handover = "shared"
"""


def mission(old="", new="", overrides=None):
    return stnsim.load_scenario(write(Path("m.toml"), MISSION.replace(old, new)), overrides)


def test_defaults_are_filled_in():
    found = mission()
    imaging = Demand(model="imaging", mean_gbps=0.07)
    assert found.all_workloads == (
        Workload("fires", ("imagers",), imaging, 20, "on-ground", 2e11, 0.003, 1800),
        Workload("bulk", ("shell0", "imagers"), Demand(mean_gbps=3), 1, "computed", 1e8, 1, 150),
    )
    assert [found.wait_slots(one) for one in found.all_workloads] == [30, 2]


def test_without_workloads_there_is_one_with_any_deadline():
    plain = scenario()
    (only,) = plain.all_workloads
    assert only == Workload("default", ("iridium",), Demand(), 1, "computed", 1e8, 1, None)
    assert plain.wait_slots(only) == limits.SLOTS
    hasty = scenario(buffer__max_age_s=59)
    assert hasty.wait_slots(hasty.all_workloads[0]) == 0


def test_a_deadline_of_exactly_one_slot_is_allowed():
    found = mission("max_age_s = 1800", "max_age_s = 60")
    assert found.wait_slots(found.all_workloads[0]) == 1


def test_a_name_that_fits_several_shells_means_them_all():
    shells = [walker(name="a"), walker(), walker(name="a")]
    found = scenario(shells=shells, workloads=[{"name": "w", "shells": ["a"]}])
    assert found.shells_of(found.all_workloads[0]) == [True, False, True]


def test_a_workload_can_be_overridden(cli):
    mission()
    found = cli("check m.toml --json --set workloads.0.priority=3 --set time.slots=2").json
    assert [one["priority"] for one in found["workloads"]] == [3, 1]


def test_a_mission_is_stored_and_read_back():
    found = mission(overrides={"workloads.1.name": '../<b>"é", 火/1'})
    again = Scenario.model_validate(json.loads(found.model_dump_json(exclude_none=True)))
    assert again.differences(found) == [] and again.all_workloads == found.all_workloads
    assert again.shells[1].buffer_gbit == math.inf


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["imagers"]', '["imager"]', "3: workloads[0].shells: no shell 'imager'; did you mean"),
        ('["imagers"]', "[]", "3: workloads[0].shells: is empty"),
        ('"bulk"', '"fires"', "19: workloads[1].name: 'fires' already names workloads[0]"),
        ('"bulk"', '" "', "19: workloads[1].name: is empty"),
        ('"bulk"', r'"a\nb"', r"19: workloads[1].name: 'a\nb' holds a control character"),
        ('name = "fires"', "", "1: workloads[0].name: is missing"),
        ("priority = 20", "priority = -1", "5: workloads[0].priority: should be greater than or"),
        ("priority = 20", "priority = nan", "5: workloads[0].priority: should be a finite"),
        ("priority = 20", "priorty = 2", "5: workloads[0].priorty: unknown key; did you mean"),
        ("2e11", "inf", "7: workloads[0].cycles_per_gbit: should be a finite"),
        ("0.003", "0", "8: workloads[0].result_ratio: a result needs a size: write 1e-08"),
        ("0.003", "1001", "8: workloads[0].result_ratio: 1001 is outside 1e-08..1000"),
        ("1800", "59", "9: workloads[0].max_age_s: the deadline of 'fires', 59 s, is shorter"),
        ("1800", "0", "9: workloads[0].max_age_s: the deadline of 'fires', 0 s, is shorter"),
        ("150", "59", "33: buffer.max_age_s: the deadline of 'bulk', 59 s, is shorter"),
        ("0.07", "-1", "4: workloads[0].demand.mean_gbps: should be greater"),
        ("mean_gbps = 3", "mean_gbps = -3", "30: demand.mean_gbps: should be greater"),
        ("= 500", "= 6000", "26: shells[1].altitude_km: no orbit at 6,000 km is sun-synchronous"),
        ("= inf", "= nan", "27: shells[1].buffer_gbit: should be greater"),
        ("buffer_gbit", "ltan", "27: shells[1].ltan: unknown key; did you mean 'ltan_h'"),
        ("buffer_gbit", "inclination_deg", "27: shells[1].inclination_deg: follows from altitude"),
    ],
)
def test_an_error_names_file_line_key_and_cause(old, new, message):
    with pytest.raises(stnsim.InputError, match=re.escape(f"m.toml line {message}")):
        mission(old, new)


def test_a_table_within_a_workload_does_not_shift_the_lines():
    lines = ["[[workloads]]", 'name = "a"', "[workloads.demand]", "[[workloads]]", "name = 1"]
    with pytest.raises(stnsim.InputError, match=r"line 5: workloads\[1\].name"):
        stnsim.load_scenario(write(Path("m.toml"), *lines))


def test_the_limit_on_workloads():
    many = [{"name": str(k)} for k in range(17)]
    assert len(scenario(workloads=many[:16]).all_workloads) == 16
    with pytest.raises(stnsim.InputError, match="workloads: 17 items are above the limit of 16"):
        scenario(workloads=many)


def test_only_a_hot_spot_needs_its_own_rate():
    regions = [{"latitude_deg": 0, "longitude_deg": 0, "radius_km": 9}]
    assert scenario(demand={"model": "imaging", "regions": regions})
    with pytest.raises(stnsim.InputError, match=r"demand.regions\[0\].mean_gbps: is missing"):
        scenario(demand={"model": "hotspots", "regions": regions})
