"""These are the tables in which the `check` command previews a scenario."""

from collections.abc import Mapping
from typing import Any

from stnsim.views.cells import Table, amount, duration, rough, shortened

_WIDTH = 80


def preview_tables(found: Mapping[str, Any], mission: bool) -> list[Table]:
    lost = found["lost_contact_share"]
    overall = [
        ["Satellites", f"{found['satellites']:,}"],
        ["Stations", f"{found['stations']:,}"],
        ["Start", found["start"]],
        ["Slots", f"{found['slots']:,} of {found['slot_s']:g} s"],
        ["Directed ISLs a slot", amount(found["mean_isls"])],
        ["Ground links a slot", amount(found["mean_ground_links"])],
        ["Demand, Gbit/s", amount(found["mean_generated_gbps"])],
        ["On-board compute, Gbit/s", amount(found["mean_compute_gbps"])],
        ["Expected file size, one policy", f"about {rough(found['expected_file_mb'], 2)} MB"],
    ]
    caption = f"Means are over the first {found['sampled_slots']} slots."
    if lost and lost >= 0.005:
        caption += (
            f"\nAbout {lost:.0%} of the contact time is lost, as links must last a whole slot."
            "\nSet ground.partial_slots = true to count it."
        )
    return [
        _station_table(found["sites"]),
        *_shell_tables(found["shells"]),
        *([_workload_table(found)] if mission else []),
        Table(found["name"], ["", ""], overall, caption),
    ]


def _span(values: list[float] | None, digits: int) -> str:
    return "–".join(dict.fromkeys(f"{v:.{digits}f}" for v in values)) if values else "–"


def _station_table(sites: list[dict[str, Any]]) -> Table:
    def row(site: Mapping[str, Any]) -> list[str]:
        masks = site["min_elevation_deg"], site["highest_mask_deg"]
        return [
            site["name"],
            *(f"{round(site[key], 3):g}" for key in ("latitude_deg", "longitude_deg")),
            f"{site['height_m']:.0f}",
            " to ".join(dict.fromkeys(f"{round(mask, 1):g}" for mask in masks)),
            amount(site["rate_gbps"]),
            f"{site['mean_links']:.2f}",
        ]

    header = ["Station", "Lat. °", "Lon. °", "Height m", "Mask °", "Gbit/s", "Links"]
    return _named_to_fit(Table("", header, [row(site) for site in sites]))


def _shell_tables(shells: list[dict[str, Any]]) -> list[Table]:
    """Orbits, then links. The shells found in a catalogue stand indented below it."""

    def orbit(one: Mapping[str, Any]) -> list[str]:
        planes = str(one["planes"] or "–")
        if (sizes := one.get("per_plane")) and len(one["found"]) < 2:
            planes += f" × {_span([min(sizes), max(sizes)], 0)}"
        spans = _span(one["altitude_km"], 0), _span(one["inclination_deg"], 1)
        return [f"{one['satellites']:,}", planes, *spans, _span(one.get("element_age_days"), 1)]

    orbits, links = [], []
    for shell in shells:
        name, reach_km = shell["name"], shell["max_range_km"]
        keys = [str(shell["terminals"]), amount(reach_km) if reach_km else "any"]
        unlinked = shell["topology"] == "none" and not shell["mean_links"]
        keys = ["–"] * 3 if unlinked else [*keys, amount(shell["rate_gbps"])]
        held = f"{shell['spares']:,}", f"{shell['mean_links']:.2f}"
        orbits.append([name, *orbit(shell)])
        links.append([name, shell["kind"], shell["topology"], *keys, *held])
        for number, one in enumerate(shell["found"] if len(shell["found"]) > 1 else (), 1):
            held = f"{one['climbers']:,}", f"{one['mean_links']:.2f}"
            orbits.append([f"  #{number}", *orbit(one)])
            links.append([f"  #{number}", "", "", "", "", amount(one["rate_gbps"]), *held])
    orbit_header = ["Shell", "Sats", "Planes", "Alt. km", "Incl. °", "Age, days"]
    link_header = ["Shell", "Kind", "ISLs", "Term.", "Max. km", "Gbit/s", "Spares", "Links"]
    caption = "Terminals and mean links are those of one satellite."
    return [
        _named_to_fit(Table("", orbit_header, orbits)),
        _named_to_fit(Table("", link_header, links, caption, text_columns=3)),
    ]


def _named_to_fit(table: Table) -> Table:
    """Long names give way, so that each row is one line."""
    _, *columns = zip(table.header, *table.rows, strict=True)
    room = max(12, _WIDTH - 2 - sum(2 + max(map(len, column)) for column in columns))
    return table._replace(rows=[[shortened(name, room), *rest] for name, *rest in table.rows])


def _workload_table(found: Mapping[str, Any]) -> Table:
    def column(one: Mapping[str, Any]) -> dict[str, str]:
        return {
            "Shells": "all"
            if len(one["shells"]) == len(found["shells"])
            else ", ".join(one["shells"]),
            "Demand, Gbit/s": amount(one["mean_generated_gbps"]),
            "Done when": one["done"],
            "Priority": amount(one["priority"]),
            "Deadline": "none" if one["max_age_s"] is None else duration(one["max_age_s"]),
            "Cycles a Gbit": f"{one['cycles_per_gbit']:.3g}",
            "Result ratio": f"{one['result_ratio']:g}" if one["done"] == "on-ground" else "–",
        }

    columns = {one["name"]: column(one) for one in found["workloads"]}
    labels = next(iter(columns.values()))
    rows = [[label, *(cells[label] for cells in columns.values())] for label in labels]
    return Table("", ["Workload", *columns], rows)
