"""Could terminals hold the ISLs of these fleets? `python -m benchmarks.real_links FILE...`"""

import sys
from pathlib import Path

import numpy as np

import stnsim
from stnsim.world.setup import prepare
from stnsim.world.world import World


def link_quality(file, slots=4):
    """With default ISL keys and slots of a minute. Shares are in per cent."""
    keys = {"shells": [{"kind": "elements", "file": str(Path(file).resolve())}], "isl": {}}
    time = {"slots": slots, "slot_s": 60}
    world = World(prepare(stnsim.load_scenario("iridium", keys | {"time": time})))
    links, speeds, degrees = [], [], []
    for frame, track in zip(world.frames(), world.fleet.tracks(60), strict=False):
        a, b, velocity = frame.isls.source, frame.isls.target, track.velocity_km_s
        links.append(set(zip(a.tolist(), b.tolist(), strict=True)))
        speeds.extend(np.linalg.norm(velocity[:, a] - velocity[:, b], axis=0))
        degrees.extend(np.bincount(a, minlength=len(world.fleet)))
    kept = sum(len(links[k] & links[k + 1]) for k in range(slots - 1))
    return {
        "topology": world.layouts[0].topology,
        "shells": len(world.layouts[0].found),
        "last_a_minute": 100 * kept / max(sum(map(len, links[:-1])), 1),
        "over_3_km_s": 100 * np.count_nonzero(np.array(speeds) > 3) / max(len(speeds), 1),
        "three_or_more": 100 * float(np.mean(np.array(degrees) >= 3)),
    }


if __name__ == "__main__":
    for name in sys.argv[1:]:
        found = link_quality(name, slots=10).items()
        print(
            Path(name).name,
            *(f"{k}={v:.1f}" if isinstance(v, float) else f"{k}={v}" for k, v in found),
        )
