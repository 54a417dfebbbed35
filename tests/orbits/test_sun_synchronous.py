from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from helpers import frames, pairs, walker, world
from pytest import approx

from stnsim import limits
from stnsim.orbits.propagation import satrec


def shell(altitude_km=500, satellites=1, planes=1, **keys):
    size = {"satellites": satellites, "planes": planes}
    return {"kind": "sun-synchronous", "altitude_km": altitude_km, **size, **keys}


def orbits(*arguments, **keys):
    return world(shells=[shell(*arguments, **keys)]).setup.satellites


# The textbook case, Landsat 8 and Sentinel-2.
@pytest.mark.parametrize(("altitude_km", "degrees"), [(500, 97.4), (705, 98.2), (786, 98.6)])
def test_inclinations_match_published_ones(altitude_km, degrees):
    assert orbits(altitude_km)[0].inclination_deg == approx(degrees, abs=0.06)


@pytest.mark.parametrize("altitude_km", [150, 500, 3000, limits.SUN_SYNCHRONOUS_KM])
def test_the_node_turns_once_a_year(altitude_km):
    model = satrec(orbits(altitude_km)[0])

    def node_deg(days):
        x, y, _ = np.cross(*model.sgp4_tsince(days * 1440)[1:])
        return np.degrees(np.arctan2(x, -y))

    # At the highest altitude the Sun and the Moon pull the node by 0.0005° a day.
    assert (node_deg(300) - node_deg(0)) % 360 / 300 == approx(360 / 365.2422, abs=6e-4)


@pytest.mark.parametrize(("keys", "hours"), [({}, 10.5), ({"ltan_h": 18}, 18)])
@pytest.mark.parametrize("start", ["2026-02-11T05:20", "2026-11-03T21:00"])
def test_the_equator_is_crossed_northwards_at_the_mean_local_time(keys, hours, start):
    """On these dates the true Sun is a quarter of an hour off the mean one, either way."""
    flown = frames(slots=200, shells=[shell(**keys)], time__start=start)
    x, y, z = np.array([frame.position_km[0] for frame in flown]).T
    crossings = np.flatnonzero((z[:-1] < 0) & (z[1:] >= 0))
    assert len(crossings) >= 2
    for slot in crossings:
        utc = datetime.fromisoformat(start).replace(tzinfo=UTC) + timedelta(minutes=int(slot))
        local_h = utc.hour + utc.minute / 60 + np.degrees(np.arctan2(y[slot], x[slot])) / 15
        assert local_h % 24 == approx(hours, abs=0.04)


@pytest.mark.parametrize("seam", [False, True])
def test_planes_phasing_and_grid_are_a_stars(seam):
    synchronous = shell(780, 66, 6, phasing=2)
    first = orbits(**synchronous)[0]
    star = walker(phasing=2, inclination_deg=first.inclination_deg, raan_deg=first.raan_deg)
    (ours,), (theirs,) = (frames(slots=1, shells=[s], isl__seam=seam) for s in (synchronous, star))
    assert ours.position_km == approx(theirs.position_km, abs=1e-3)
    assert pairs(ours.isls) == pairs(theirs.isls) and len(ours.isls) > 200
    assert orbits(**synchronous)[11].raan_deg - first.raan_deg == approx(30)
