"""What a scenario amounts to, shown back before a long run."""

from itertools import islice
from typing import Any

import numpy as np

from stnsim.analysis.contact import lost_contact_share
from stnsim.analysis.mission import is_mission
from stnsim.arrays import Floats
from stnsim.network.ground import per_station
from stnsim.network.sky import mask_span_deg
from stnsim.orbits.catalogue import FoundShell
from stnsim.orbits.propagation import EARTH_RADIUS_KM
from stnsim.policies.registry import option_notes
from stnsim.scenario.schema import PatternShell, Workload
from stnsim.world.setup import Setup
from stnsim.world.shells import POOLS, Layout
from stnsim.world.world import World

_SAMPLE_SATELLITE_SLOTS = 100_000


def preview(world: World) -> dict[str, Any]:
    setup, scenario = world.setup, world.setup.scenario
    satellites, time = len(setup.satellites), scenario.time
    sample = min(time.slots, 200, max(2, _SAMPLE_SATELLITE_SLOTS // satellites))
    isls = captures = generated_gbit = compute_gbit = 0.0
    seen = np.zeros(len(setup.stations))
    links = np.zeros(satellites)
    captured_gbit = np.zeros(len(scenario.all_workloads))
    for frame in islice(world.frames(), sample):
        isls += len(frame.isls) / sample
        links += np.bincount(frame.isls.source, minlength=satellites) / sample
        seen += np.bincount(frame.sgls.target, frame.sgls.share, len(seen)) / sample
        generated_gbit += float(frame.generated_gbit.sum()) / sample
        captured_gbit += frame.captured_gbit.sum(axis=1) / sample
        captures += int(np.count_nonzero(frame.captured_gbit)) / sample
        compute_gbit += float(frame.compute_gbit.sum()) / sample
    workloads = [
        _workload(workload, gbit / time.slot_s)
        for workload, gbit in zip(scenario.all_workloads, captured_gbit.tolist(), strict=True)
    ]
    # A shorter sample proves nothing: a region may come into daylight later.
    idle = [
        f"workload '{workload['name']}' captures nothing in the whole run"
        for workload in workloads
        if sample == time.slots and not workload["mean_generated_gbps"]
    ]
    unseen = []
    if sample == time.slots and not seen.any() and any(w["done"] == "on-ground" for w in workloads):
        remedy = "" if scenario.ground.partial_slots else "set ground.partial_slots, "
        unseen.append(
            "there is no ground link in the whole run, so no on-ground data can be done; "
            f"{remedy}add stations or raise time.slots"
        )
    return {
        "name": scenario.name,
        "start": setup.start.isoformat().replace("+00:00", "Z"),
        "slots": time.slots,
        "slot_s": time.slot_s,
        "satellites": satellites,
        "stations": len(setup.stations),
        "shells": [
            _shell(world, index, layout, links) for index, layout in enumerate(world.layouts)
        ],
        "sites": _sites(setup, seen),
        "workloads": workloads,
        "sampled_slots": sample,
        "mean_isls": isls,
        "mean_ground_links": float(seen.sum()),
        "lost_contact_share": lost_contact_share(setup, sample),
        "mean_generated_gbps": generated_gbit / time.slot_s,
        "mean_compute_gbps": compute_gbit / time.slot_s,
        "expected_file_mb": _file_bytes(world, isls, float(seen.sum()), captures) / 1e6,
        "notes": world.notes + idle + unseen + option_notes(scenario.policies),
    }


def _sites(setup: Setup, links: Floats) -> list[dict[str, Any]]:
    ground = setup.scenario.ground
    lowest_deg, highest_deg = mask_span_deg(ground, setup.stations)
    columns = {
        "min_elevation_deg": lowest_deg,
        "highest_mask_deg": highest_deg,
        "rate_gbps": per_station(setup.stations, "rate_gbps", ground.rate_gbps),
        "mean_links": links,
    }
    return [
        site.model_dump(mode="json", exclude_none=True)
        | {key: float(column[index]) for key, column in columns.items()}
        for index, site in enumerate(setup.stations)
    ]


def _shell(world: World, index: int, layout: Layout, links: Floats) -> dict[str, Any]:
    """`links` is each satellite's mean number of ISLs."""
    shell, members = world.setup.scenario.shells[index], layout.satellites
    altitude_km = world.fleet.axis_km[members] - EARTH_RADIUS_KM
    age_days = np.abs(world.fleet.epoch_s[members]) / 86400
    inclination_deg = [world.setup.satellites[member].inclination_deg for member in members]
    generated = shell.kind != "elements"
    return {
        "name": layout.name,
        "kind": shell.kind,
        "satellites": len(members),
        "topology": layout.topology,
        "planes": len(layout.planes),
        "per_plane": [len(plane) for plane in layout.planes],
        "spares": len(layout.spares),
        "altitude_km": [shell.altitude_km] * 2
        if isinstance(shell, PatternShell)
        else _span(altitude_km),
        "inclination_deg": _span(inclination_deg),
        "element_age_days": None if generated else _span(age_days),
        "terminals": layout.terminals,
        "max_range_km": layout.pool_range_km if layout.topology in POOLS else layout.max_range_km,
        "rate_gbps": layout.rate_gbps,
        "mean_links": float(links[members].mean()),
        "found": [_found(world, layout, one, links) for one in layout.found],
    }


def _found(world: World, layout: Layout, found: FoundShell, links: Floats) -> dict[str, Any]:
    members = found.members
    return {
        "satellites": len(members),
        "planes": len(found.planes.members),
        "altitude_km": _span(world.fleet.axis_km[members] - EARTH_RADIUS_KM),
        "inclination_deg": _span([world.setup.satellites[k].inclination_deg for k in members]),
        "climbers": len(found.climbers),
        "rate_gbps": layout.rate_gbps,
        "mean_links": float(links[members].mean()),
    }


def _workload(workload: Workload, mean_gbps: float) -> dict[str, Any]:
    return {
        "name": workload.name,
        "shells": list(workload.shells),
        "priority": workload.priority,
        "done": workload.done,
        "mean_generated_gbps": mean_gbps,
        "cycles_per_gbit": workload.cycles_per_gbit,
        "result_ratio": workload.result_ratio,
        "max_age_s": workload.max_age_s,
    }


def _span(values: Any) -> list[float]:
    return [float(np.min(values)), float(np.max(values))]


def _file_bytes(world: World, isls: float, ground_links: float, captures: float) -> float:
    """For one policy. The rates are fitted to compressed runs of the bundled scenarios.

    `captures` is how many pairs of a satellite and a workload capture data in a slot.
    """
    scenario, satellites = world.setup.scenario, len(world.setup.satellites)
    full, links = scenario.output.level == "full", isls + ground_links
    if is_mission(scenario):  # Most satellites of a mission are idle, and their zeros compress.
        fixed, per_slot = 150_000 if full else 85_000, 100 + 2 * min(isls, 3500)
        per_slot += full * (20 * satellites + 4 * links + 15 * captures)
    else:
        fixed, per_slot = 150_000, 150 + 14 * min(satellites / 2, 500)
        per_slot += full * ((50 + 20 * scenario.energy.enabled) * satellites + 5 * links)
    return fixed + 150 * satellites + per_slot * scenario.time.slots
