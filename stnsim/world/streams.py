"""Give each purpose and slot a random stream of its own, so that no draw shifts another."""

import numpy as np

# A purpose's place in this list is part of every published result: only append.
_PURPOSES = ["demand", "clouds", "satellites", "isls", "stations", "policy", "tasks"]


def stream(seed: int, purpose: str, slot: int, workload: int = 0) -> np.random.Generator:
    """The generator for one purpose and slot. Adding workloads never changes the first's draws."""
    key = [_PURPOSES.index(purpose), slot]
    if workload:
        key.append(workload)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
