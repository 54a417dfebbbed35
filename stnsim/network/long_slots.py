"""Warn where slots are so long, beside the passes, that the results flatter the downlink.

A plan knows how much a link can carry in a slot, but not when. With `partial_slots` it can
therefore send data that is captured later in the slot than the satellite sets.
"""

import math
from collections.abc import Sequence

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.inputs.records import Elements
from stnsim.network.arcs import EARTH_RAD_PER_S
from stnsim.network.sky import mask_span_deg
from stnsim.orbits.propagation import EARTH_RADIUS_KM, MU_KM3_S2
from stnsim.scenario.schema import Scenario, Station

_LEAST_SLOTS_IN_PASS = 5
"""On average half a slot's data leaves too early at each pass. With fewer slots than this, that is
over a tenth of what is captured during the pass."""


def long_slot_notes(
    scenario: Scenario, satellites: Sequence[Elements], shell: Ints, stations: Sequence[Station]
) -> list[str]:
    """A note if the passes of any shell last only a few slots. `shell` is each satellite's."""
    if not scenario.ground.partial_slots or not scenario.offloading.max_hops.ground:
        return []
    lowest_deg, _ = mask_span_deg(scenario.ground, stations)
    rate = _overhead_passes_per_s(satellites, float(np.median(lowest_deg)))
    fastest = max(float(np.median(rate[shell == index])) for index in np.unique(shell))
    slot_s = scenario.time.slot_s
    if fastest * slot_s * _LEAST_SLOTS_IN_PASS <= 1:
        return []
    pass_s = 1 / fastest
    return [
        f"slots of {slot_s:g} s are long beside the passes, which last up to about {pass_s:,.0f} "
        "s: data captured after a satellite has set can still leave in that slot, so too much "
        f"may count as done; set time.slot_s to {math.ceil(pass_s / _LEAST_SLOTS_IN_PASS) - 1:,} "
        "or less"
    ]


def _overhead_passes_per_s(satellites: Sequence[Elements], mask_deg: float) -> Floats:
    """One over the length of a pass through the zenith, as if each orbit were circular.

    The length itself would be infinite for a geostationary satellite.
    """
    rad_per_s = np.array([one.mean_motion_rev_per_day for one in satellites]) * math.tau / 86400
    inclination = np.radians([one.inclination_deg for one in satellites])
    radius_km = np.cbrt(MU_KM3_S2 / rad_per_s**2)
    mask = math.radians(mask_deg)
    # The angle at the Earth's centre between a station and a satellite on its mask.
    sight = np.arccos((EARTH_RADIUS_KM * math.cos(mask) / radius_km).clip(max=1)) - mask
    over_ground_rad_per_s = np.abs(rad_per_s - EARTH_RAD_PER_S * np.cos(inclination))
    no_passes = np.zeros(len(satellites))
    return np.asarray(np.divide(over_ground_rad_per_s, 2 * sight, out=no_passes, where=sight > 0))
