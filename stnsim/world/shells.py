"""Choose how the satellites of each shell are linked, and tell the user what was chosen."""

from dataclasses import dataclass

import numpy as np

from stnsim.arrays import Ints
from stnsim.errors import InputError, listing
from stnsim.network.grids import Grid, RecoveredGrid, WalkerGrid
from stnsim.network.isl import POOL_RANGE_KM, unreachable_neighbours
from stnsim.network.ragged import RaggedGrid
from stnsim.orbits.catalogue import FoundShell, find_shells
from stnsim.orbits.planes import Planes, recover_planes
from stnsim.orbits.propagation import Fleet, Track
from stnsim.scenario.schema import ElementsShell, PatternShell
from stnsim.world.setup import Setup

STALE_DAYS = 14
"""Further from its epoch, an element set of a low orbit may be off by hundreds of km."""
_WALKER_GRID_TERMINALS = 4
"""A +Grid links each satellite to two neighbours in its plane, and to two in the next planes."""
_LISTED_SIZES = 12
_LISTED_NAMES = 20
"""A note lists at most this many sizes or names, so that it stays readable."""
POOLS = ("held", "nearest")
"""The topologies under which all shells that share one link among themselves."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One shell's satellites, planes and ISL settings, with every default filled in."""

    name: str
    satellites: Ints
    topology: str
    planes: list[Ints]
    """The members of each plane. The list is empty if the shell has no clean planes."""
    grids: list[Grid]
    found: list[FoundShell]
    """The shells inside an element file, each with a grid of its own."""
    terminals: int
    max_range_km: float | None
    rate_gbps: float

    @property
    def spares(self) -> Ints:
        if not self.planes:
            return self.satellites[:0]
        return np.setdiff1d(self.satellites, np.concatenate(self.planes))

    @property
    def pool_range_km(self) -> float:
        return self.max_range_km or POOL_RANGE_KM


def key_of(setup: Setup, index: int, key: str) -> str:
    """The full name of the ISL key that applies to a shell: its own, or else that of [isl]."""
    own = getattr(setup.scenario.shells[index], key) is not None
    return f"shells.{index}.{key}" if own else f"isl.{key}"


def lay_out(setup: Setup, index: int, fleet: Fleet, track: Track) -> Layout:
    """Choose the topology of one shell, from its track in the first slot."""
    shell, isl = setup.scenario.shells[index], setup.scenario.isl
    name, satellites = setup.scenario.shell_names[index], np.flatnonzero(setup.shell == index)
    topology = shell.topology or isl.topology
    terminals = isl.terminals if shell.terminals is None else shell.terminals
    found: list[FoundShell] = []
    grids: list[Grid]
    if isinstance(shell, PatternShell):
        walker = WalkerGrid(shell, satellites, isl.seam)
        grids, planes = [walker], list(walker.planes)
    elif isinstance(shell, ElementsShell):
        found, grids = _recovered(setup, satellites, fleet, track, forced=topology == "grid")
        planes = [plane for one in found for plane in one.planes.members]
    else:
        planes = [satellites]
        grids = [RecoveredGrid(Planes(planes, "partial", True), seam=False)]
    needed = max((grid.terminals for grid in grids), default=0)
    if topology == "auto" and isinstance(shell, PatternShell):
        topology = "grid" if terminals >= _WALKER_GRID_TERMINALS else "nearest"
    elif topology == "auto":
        topology = "grid" if grids and terminals >= needed else "held"
    if topology == "grid" and (not grids or terminals < needed):
        few = f"{key_of(setup, index, 'terminals')} is under {needed}"
        cause = few if grids else "no orbital planes were found"
        raise InputError(
            f"{setup.scenario.name}: {name} cannot have a grid: {cause}; use 'held' or 'nearest'"
        )
    return Layout(
        name,
        satellites,
        topology,
        planes,
        grids if topology == "grid" else [],
        found,
        terminals,
        shell.max_range_km or isl.max_range_km,
        isl.rate_gbps if shell.isl_rate_gbps is None else shell.isl_rate_gbps,
    )


def _recovered(
    setup: Setup, satellites: Ints, fleet: Fleet, track: Track, forced: bool
) -> tuple[list[FoundShell], list[Grid]]:
    """The shells of an element file, and their grids. If `forced`, any planes make a grid."""
    seam = setup.scenario.isl.seam
    inclination_deg = np.array([one.inclination_deg for one in setup.satellites])
    found = find_shells(track, fleet.axis_km, inclination_deg, satellites)
    if forced and not found:
        uneven = recover_planes(track, fleet.axis_km, satellites)
        if uneven.members:
            rest = np.setdiff1d(satellites, np.concatenate(uneven.members))
            return [FoundShell(uneven, rest)], [RecoveredGrid(uneven, seam)]
    return found, [
        RecoveredGrid(planes, seam) if planes.regular else RaggedGrid(planes.members)
        for planes, _ in found
    ]


def layout_notes(setup: Setup, index: int, layout: Layout, track: Track) -> list[str]:
    shell, isl = setup.scenario.shells[index], setup.scenario.isl
    notes = []
    if layout.grids and layout.found:
        if len(layout.found) > 1:
            sizes = listing([f"{len(one.members):,}" for one in layout.found], _LISTED_SIZES)
            notes.append(
                f"ISLs form a grid in each of {len(layout.found)} shells, found by inclination "
                f"and altitude ({sizes} satellites); no link joins two of them"
            )
        else:
            sizes = listing([str(len(plane)) for plane in layout.planes], _LISTED_SIZES)
            notes.append(f"ISLs form a grid on {len(layout.planes)} recovered planes ({sizes})")
        if spares := [setup.satellites[spare].name for spare in layout.spares]:
            notes.append(
                f"{len(spares):,} spares or climbers fly outside the planes, without ISLs: "
                + listing(spares)
            )
    if layout.topology in POOLS and (shell.topology or isl.topology) == "auto":
        how = "are held between like orbits"
        notes.append(
            f"{'too few terminals for a grid' if layout.planes else 'no clean orbital planes'}, "
            f"so ISLs {how if layout.topology == 'held' else 'join nearest neighbours'} "
            f"({layout.terminals} terminals, up to {layout.pool_range_km:,g} km)"
        )
    key = key_of(setup, index, "max_range_km")
    for grid in layout.grids:
        notes.extend(unreachable_neighbours(grid, track, layout.max_range_km or np.inf, key))
    return [f"{layout.name}: {note}" for note in notes]


def element_notes(setup: Setup, fleet: Fleet) -> list[str]:
    """Notes on objects that have decayed, will decay, or have stale elements."""
    time = setup.scenario.time
    end_s = time.slots * time.slot_s
    before = fleet.decayed_by(0.0)
    age_days = fleet.age_s(end_s) / 86400
    real = np.array([shell.kind == "elements" for shell in setup.scenario.shells])[setup.shell]
    findings = {
        "have decayed by the start, and take no part": before,
        "decay during the run, and drop out then": fleet.decayed_by(end_s) & ~before,
        f"have stale elements, up to {age_days[real].max(initial=0):,.0f} days from the run, so "
        "their positions may be far off": real & (age_days > STALE_DAYS) & ~before,
    }
    return [
        f"{which.sum():,} of {len(fleet):,} objects {finding}: "
        + listing([setup.satellites[index].name for index in np.flatnonzero(which)], _LISTED_NAMES)
        for finding, which in findings.items()
        if which.any()
    ]
