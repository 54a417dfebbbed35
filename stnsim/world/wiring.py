"""Work out which satellites may link with which, and warn of shells that are left without links."""

from collections.abc import Iterator, Sequence

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.network.isl import IslNetwork, Wiring
from stnsim.network.terminals import Terminals
from stnsim.orbits.propagation import Fleet, Track
from stnsim.world.setup import Setup
from stnsim.world.shells import POOLS, Layout, key_of


def wire(setup: Setup, layouts: Sequence[Layout]) -> Wiring:
    rows = [(one.terminals, one.max_range_km or np.inf, one.rate_gbps) for one in layouts]
    terminals = Terminals(*(column[setup.shell] for column in np.array(rows, float).T))
    spare = terminals.number.copy()
    for layout in layouts:
        if layout.grids:
            spare[layout.satellites] -= max(grid.terminals for grid in layout.grids)
            spare[layout.spares] = 0

    def having(key: str, value: str) -> Ints:
        chosen = np.array([getattr(layout, key) == value for layout in layouts])
        return np.flatnonzero(chosen[setup.shell])

    return Wiring(
        terminals,
        spare,
        [grid for layout in layouts for grid in layout.grids],
        [(having("name", a), having("name", b)) for a, b in setup.scenario.isl.between],
        having("topology", "held"),
        having("topology", "nearest"),
    )


def cut_off_notes(
    setup: Setup, fleet: Fleet, layouts: Sequence[Layout], wiring: Wiring, track: Track
) -> Iterator[str]:
    """Notes on shells that are meant to link, but have no link at the start."""
    scenario = setup.scenario
    pooled = [one.topology in POOLS and one.terminals > 0 for one in layouts]
    listed = {name for pair in scenario.isl.between for name in pair}
    for index, (shell, layout) in enumerate(zip(scenario.shells, layouts, strict=True)):
        relay = shell.kind == "geostationary" and len(layouts) > 1
        if relay and layout.name not in listed and not pooled[index]:
            yield f"{layout.name}: no ISL joins it to another shell, as isl.between omits it"
    if not listed and not any(pooled):
        return
    network = IslNetwork(scenario.isl, wiring, scenario.time.slot_s)
    links = network.links(track, np.isfinite(track.position_km[0, 0]))
    joined = np.zeros((len(layouts), len(layouts)), bool)
    joined[setup.shell[links.source], setup.shell[links.target]] = True
    for index, layout in enumerate(layouts):
        if not pooled[index] or layout.name in listed:
            continue
        pool = wiring.held if layout.topology == "held" else wiring.nearest
        others = np.setdiff1d(pool, layout.satellites)
        limit = f"{key_of(setup, index, 'max_range_km')} ({layout.pool_range_km:,g} km)"
        gap_km = _gap_km(fleet, layout.satellites, others) if len(others) else 0.0
        if gap_km > layout.pool_range_km and not np.delete(joined[index], index).any():
            yield (
                f"{layout.name}: no ISL joins it to another shell: the nearest orbit is "
                f"{gap_km:,.0f} km away, beyond {limit}. Raise that, or use isl.between"
            )
        elif len(pool) > 1 and not joined[index].any():
            yield (
                f"{layout.name}: no ISL at the start: no satellite with a free terminal is in "
                f"sight within {limit}"
            )
    for pair in scenario.isl.between:
        a, b = ([k for k, one in enumerate(layouts) if one.name == name] for name in pair)
        if not joined[np.ix_(a, b)].any():
            cause = _why_apart(setup, layouts, wiring, a + b)
            yield f"isl.between: no link joins {pair[0]} and {pair[1]} at the start: {cause}"


def _gap_km(fleet: Fleet, own: Ints, others: Ints) -> float:
    own_km: Floats = fleet.axis_km[own]
    others_km = fleet.axis_km[others]
    return float(np.maximum(others_km - own_km.max(), own_km.min() - others_km).min())


def _why_apart(setup: Setup, layouts: Sequence[Layout], wiring: Wiring, shells: list[int]) -> str:
    for index in shells:
        if not wiring.spare[layouts[index].satellites].any():
            return f"{layouts[index].name} has no terminal to spare; raise shells.{index}.terminals"
    limits = [(km, index) for index in shells if (km := layouts[index].max_range_km)]
    if not limits:
        return "no pair with free terminals is in sight"
    most_km, index = min(limits)
    key = key_of(setup, index, "max_range_km")
    return f"no pair with free terminals is in sight within {key} ({most_km:,g} km)"
