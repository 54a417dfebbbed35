"""How near the policies over time come to the best possible run."""

import numpy as np

import stnsim

POLICIES = ["optimal", "greedy", "backpressure", "lookahead", "clairvoyant"]


def random_regions(seed: int) -> list[dict[str, float]]:
    """Four hot spots like the bundled ones, uniform over the Earth within 58° of the equator."""
    rng = np.random.default_rng(seed)
    places = np.degrees(np.arcsin(rng.uniform(-0.85, 0.85, 4))), rng.uniform(-180, 180, 4)
    return [
        {"latitude_deg": north, "longitude_deg": east, "radius_km": 2200, "mean_gbps": 100}
        for north, east in zip(*places, strict=True)
    ]


def gap_closed() -> None:
    """share of the gap from `optimal` to `clairvoyant` closed on `hotspots`; the target is 85%"""
    for regions in range(4):
        for seed in range(1, 4):
            overrides = {"seed": seed, "solver.backend": "highspy"}
            if regions:
                overrides["demand.regions"] = random_regions(regions)
            rows = stnsim.compare(stnsim.load_scenario("hotspots", overrides), POLICIES).rows
            low, *between, high = (rows[name]["objective"] for name in POLICIES)
            shares = (
                f"{name} {(objective - low) / (high - low):6.1%}"
                for name, objective in zip(POLICIES[1:], between, strict=False)
            )
            print(f"  regions {regions}, seed {seed}:", *shares, sep="  ", flush=True)
