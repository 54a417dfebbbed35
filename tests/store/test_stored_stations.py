import pytest
from helpers import scenario, site

import stnsim
from stnsim.errors import InputError
from stnsim.world.setup import prepare


def test_masks_by_azimuth_come_back_from_a_run_file(tmp_path):
    stations = [
        site(10, 20, "plain", min_elevation_deg=-1),
        site(78, 15, "hills", mask_by_azimuth=[[0, 5], [90, -2.5], [360, 5]]),
        site(-72, 2, "flat", mask_by_azimuth=[[10, 20]]),
    ]
    given = scenario(slots=1, ground__stations=stations)
    stored = stnsim.run(given, policy="local", output=tmp_path / "run.h5").stored.setup
    assert stored.stations == list(given.ground.stations)
    assert stored.inputs_digest() == prepare(given).inputs_digest()


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        ([[0, 5], [360, 6]], "azimuth 0° has two elevations"),
        ([[0, -6]], "-6 is outside -5..90"),
        ([[400, 5]], "400 is outside"),
        ([], "mask_by_azimuth"),
        ([0, 5], "mask_by_azimuth"),
    ],
)
def test_a_bad_mask_is_refused(mask, cause):
    with pytest.raises(InputError, match=cause):
        scenario(ground__stations=[site(0, 0, mask_by_azimuth=mask)])
