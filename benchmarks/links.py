"""The cost of geometry beyond the propagation it cannot do without."""

import numpy as np

import stnsim
from benchmarks.measure import fastest_s, report
from stnsim.world.setup import prepare
from stnsim.world.world import World


def per_instant() -> None:
    """whole frames for 1,584 satellites and 100 stations, against the bare SGP4 call"""
    rng, slots = np.random.default_rng(0), 100
    sites = zip(rng.uniform(-55, 55, 100), rng.uniform(-180, 180, 100), strict=True)
    stations = [{"name": "", "latitude_deg": north, "longitude_deg": east} for north, east in sites]
    overrides = {"ground.file": None, "ground.stations": stations, "time.slots": slots}
    world = World(prepare(stnsim.load_scenario("starlink", overrides)))
    instants = 2 * slots + 1  # Slots of 60 s are tested every 30 s.
    days, fractions = np.full(instants, 2461041.5), np.arange(instants) * 30 / 86400
    bare_s, ours_s = fastest_s(
        lambda: world.fleet.models.sgp4(days, fractions),
        lambda: sum(1 for _ in world.frames()),
        repeats=7,
    )
    detail = f"{1e3 * ours_s / instants:.2f} ms against {1e3 * bare_s / instants:.2f} ms"
    report("links", ours_s / bare_s, "≤", 4, detail)
