"""One random stream for each purpose and slot, so that no draw shifts another."""

import numpy as np

# A purpose's place in this list is part of every published result: only append.
_PURPOSES = ["demand", "clouds", "satellites", "isls", "stations", "policy"]


def stream(seed: int, purpose: str, slot: int) -> np.random.Generator:
    key = _PURPOSES.index(purpose), slot
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
