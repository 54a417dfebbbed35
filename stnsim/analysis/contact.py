"""How much contact time is lost by asking that a ground link last its whole slot."""

from itertools import islice

import numpy as np

from stnsim.network.sky import Sky
from stnsim.orbits.propagation import SAMPLE_S, Fleet
from stnsim.world.setup import Setup

_PAIR_STEPS = 20_000_000
_SATELLITE_STEPS = 100_000


def lost_contact_share(setup: Setup, slots: int) -> float | None:
    """Of the time in view in the first slots, whatever the antennas and outages; None if none.

    A large fleet is judged from a sample of its satellites.
    """
    ground, slot_s = setup.scenario.ground, setup.scenario.time.slot_s
    if ground.partial_slots:
        return 0.0
    states = min(_SATELLITE_STEPS, _PAIR_STEPS / len(setup.stations))
    count = max(1, int(states / (slots * max(1, slot_s / SAMPLE_S))))
    # At random, since every n-th satellite of a Walker shell may share one place in its plane.
    chosen = np.random.default_rng(0).permutation(len(setup.satellites))[:count]
    fleet = Fleet([setup.satellites[index] for index in chosen], setup.start)
    sky, whole, in_view = Sky(ground, setup.stations), 0, 0.0
    for track in islice(fleet.tracks(slot_s), slots):
        position_km = track.position_km
        whole += len(sky.throughout(position_km).share)
        # All the slot's steps at once, as if each were flown by other satellites.
        ends_km = position_km[:, :-1].reshape(3, -1), position_km[:, 1:].reshape(3, -1)
        in_view += float(sky.between(*ends_km).share.sum()) / (position_km.shape[1] - 1)
    return max(0.0, 1 - whole / in_view) if in_view else None
