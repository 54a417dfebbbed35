"""How near the policies over time come to the best possible run."""

import numpy as np

import stnsim
from benchmarks.measure import report

POLICIES = ["optimal", "backpressure", "lookahead", "clairvoyant"]


def random_regions(seed: int) -> list[dict[str, float]]:
    """Four hot spots like the bundled ones, uniform over the Earth within 58° of the equator."""
    rng = np.random.default_rng(seed)
    places = np.degrees(np.arcsin(rng.uniform(-0.85, 0.85, 4))), rng.uniform(-180, 180, 4)
    return [
        {"latitude_deg": north, "longitude_deg": east, "radius_km": 2200, "mean_gbps": 100}
        for north, east in zip(*places, strict=True)
    ]


def _closed(name: str, base: str, overrides: dict[str, object]) -> None:
    scenario = stnsim.load_scenario(base, {"solver.backend": "highspy", **overrides})
    low, pressure, ahead, high = (
        stnsim.run(scenario, policy=policy).totals()["objective"] for policy in POLICIES
    )
    if high - low < 1e-6 * high:
        print(f"  {name:24} optimal is the best run; lookahead has {ahead / high:.4%} of it")
        return
    detail = f"of a gap of {1 - low / high:.2%}; backpressure {(pressure - low) / (high - low):.0%}"
    report(name, 100 * (ahead - low) / (high - low), "≥", 95, detail, "%", digits=1)


def gap_closed() -> None:
    """the share of the gap from `optimal` to `clairvoyant` that `lookahead` closes"""
    for regions in range(4):
        for seed in range(1, 4):
            places = {"demand.regions": random_regions(regions)} if regions else {}
            _closed(f"regions {regions}, seed {seed}", "hotspots", {"seed": seed, **places})
    _closed("wildfire", "wildfire", {})
