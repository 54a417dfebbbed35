"""How each shell is linked, and what the user should know about it."""

from dataclasses import dataclass

import numpy as np

from stnsim.arrays import Ints
from stnsim.errors import InputError, listing
from stnsim.network.grids import Grid, RecoveredGrid, WalkerGrid
from stnsim.network.isl import NEAREST_RANGE_KM, unreachable_neighbours
from stnsim.orbits.planes import recover_planes
from stnsim.orbits.propagation import Fleet, Track
from stnsim.scenario.schema import PatternShell
from stnsim.world.setup import Setup

STALE_DAYS = 14


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    satellites: Ints
    topology: str
    planes: list[Ints]
    """Empty where the fleet has no clean planes."""
    grid: Grid | None

    @property
    def spares(self) -> Ints:
        if not self.planes:
            return self.satellites[:0]
        return np.setdiff1d(self.satellites, np.concatenate(self.planes))


def lay_out(setup: Setup, index: int, fleet: Fleet, track: Track) -> Layout:
    shell, isl = setup.scenario.shells[index], setup.scenario.isl
    name, satellites = setup.scenario.shell_names[index], np.flatnonzero(setup.shell == index)
    topology = shell.topology or isl.topology
    grid: Grid
    if isinstance(shell, PatternShell):
        grid = WalkerGrid(shell, satellites, isl.seam)
        planes = list(grid.planes)
    else:
        found = recover_planes(track, fleet.axis_km, satellites)
        grid = RecoveredGrid(found, isl.seam)
        planes = found.members if found.regular or topology == "grid" else []
    if topology == "auto":
        topology = "grid" if planes and isl.terminals >= 4 else "nearest"
    if topology == "grid" and (not planes or isl.terminals < 4):
        cause = "isl.terminals is under 4" if planes else "no orbital planes were found"
        raise InputError(
            f"{setup.scenario.name}: {name} cannot have a grid: {cause}; use 'nearest'"
        )
    return Layout(name, satellites, topology, planes, grid if topology == "grid" else None)


def layout_notes(setup: Setup, index: int, layout: Layout, track: Track) -> list[str]:
    shell, isl = setup.scenario.shells[index], setup.scenario.isl
    notes = []
    if layout.grid and not isinstance(shell, PatternShell):
        sizes = listing([str(len(plane)) for plane in layout.planes], 12)
        notes.append(f"ISLs form a grid on {len(layout.planes)} recovered planes ({sizes})")
        if spares := [setup.satellites[spare].name for spare in layout.spares]:
            notes.append(
                f"{len(spares)} spares fly outside the planes, without ISLs: {listing(spares)}"
            )
    if layout.topology == "nearest" and (shell.topology or isl.topology) == "auto":
        notes.append(
            f"{'too few terminals for a grid' if layout.planes else 'no clean orbital planes'}, "
            f"so ISLs join nearest neighbours ({isl.terminals} terminals, "
            f"up to {isl.max_range_km or NEAREST_RANGE_KM:,g} km)"
        )
    if layout.grid:
        notes.extend(unreachable_neighbours(layout.grid, track, isl))
    return [f"{layout.name}: {note}" for note in notes]


def element_notes(setup: Setup, fleet: Fleet) -> list[str]:
    time = setup.scenario.time
    end_s = time.slots * time.slot_s
    before = fleet.decayed_by(0.0)
    age_days = np.maximum(np.abs(fleet.epoch_s), np.abs(end_s - fleet.epoch_s)) / 86400
    real = np.array([shell.kind == "elements" for shell in setup.scenario.shells])[setup.shell]
    findings = {
        "have decayed by the start, and take no part": before,
        "decay during the run, and drop out then": fleet.decayed_by(end_s) & ~before,
        f"have stale elements, up to {age_days[real].max(initial=0):,.0f} days from the run, so "
        "their positions may be far off": real & (age_days > STALE_DAYS) & ~before,
    }
    return [
        f"{which.sum():,} of {len(fleet):,} objects {finding}: "
        + listing([setup.satellites[index].name for index in np.flatnonzero(which)], 20)
        for finding, which in findings.items()
        if which.any()
    ]
