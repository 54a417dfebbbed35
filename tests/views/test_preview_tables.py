import pytest
from helpers import frames, scenario, site
from pytest import approx

import stnsim
from stnsim.cli.terminal import show
from stnsim.views.preview_tables import preview_tables


def test_stations_show_their_rates_and_masks_within_80_columns(capsys):
    stations = [
        site(-33.123456, -170.7, "Long name " * 9, mask_by_azimuth=[[0, -1], [90, 12.5]]),
        site(78, 15, "Svalbard", rate_gbps=0.15, height_m=450),
    ]
    show(*preview_tables(stnsim.check(scenario(ground__stations=stations)), mission=False))
    text = capsys.readouterr().out
    rows = [" ".join(line.split()) for line in text.splitlines()]
    assert max(map(len, text.splitlines())) <= 80
    assert any("… -33.123 -170.7 0 -1 to 12.5 1 " in row for row in rows)
    assert any(row.startswith("Svalbard 78 15 450 10 0.15 ") for row in rows)
    assert any("walker-star grid 4 any 5 0 3." in row for row in rows)
    assert "ground.partial_slots" in text


@pytest.mark.parametrize("slot_s", [60, 300])
def test_check_tells_the_contact_time_that_whole_slots_lose(slot_s):
    keys = [{"time__slot_s": slot_s, "ground__partial_slots": on} for on in (False, True)]
    whole, partial = (sum(f.sgls.gbit.sum() for f in frames(**one)) for one in keys)
    lost = [stnsim.check(scenario(**one))["lost_contact_share"] for one in keys]
    assert lost == approx([1 - whole / partial, 0]) and lost[0] > 0.05


@pytest.mark.parametrize(
    ("line", "rule", "rounded"),
    [
        ("wildfire --set time.slot_s=120", "1 slot (2 min)", "max_age_s = 200 is rounded"),
        ("wildfire --set time.slot_s=20", "10 slots (3.33 min)", None),
        ("iridium --set buffer.max_age_s=179", "2 slots (2 min)", "max_age_s = 179 is rounded"),
    ],
)
def test_check_shows_the_deadline_that_applies(cli, line, rule, rounded):
    text = " ".join(cli(f"check {line} --set time.slots=2").out.split())
    assert f"Deadline {rule}" in text
    assert rounded in text if rounded else "rounded" not in text
