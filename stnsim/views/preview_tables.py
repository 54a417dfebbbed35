"""What `check` shows of a scenario."""

from collections.abc import Mapping
from typing import Any

from stnsim.views.cells import Table, amount, duration, rough


def preview_tables(found: Mapping[str, Any], mission: bool) -> list[Table]:
    def span(values: list[float] | None, digits: int) -> str:
        return "–".join(dict.fromkeys(f"{value:.{digits}f}" for value in values)) if values else "–"

    shells = [
        [
            shell["name"],
            shell["kind"],
            shell["topology"],
            f"{shell['satellites']:,}",
            f"{shell['planes']} × {span([min(sizes), max(sizes)], 0)}"
            if (sizes := shell["per_plane"])
            else "–",
            str(shell["spares"]),
            span(shell["altitude_km"], 0),
            span(shell["inclination_deg"], 1),
            span(shell["element_age_days"], 1),
        ]
        for shell in found["shells"]
    ]
    keys = "latitude_deg", "longitude_deg", "height_m", "min_elevation_deg"
    sites = [
        [s["name"], *(f"{s[key]:g}" for key in keys), f"{s['mean_links']:.2f}"]
        for s in found["sites"]
    ]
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
    shell_header = [
        "Shell",
        "Kind",
        "ISLs",
        "Sats",
        "Planes",
        "Spares",
        "Alt. km",
        "Incl. °",
        "Age, days",
    ]
    return [
        Table(
            "", ["Station", "Latitude °", "Longitude °", "Height m", "Mask °", "Mean links"], sites
        ),
        Table("", shell_header, shells, text_columns=3),
        *([_workload_table(found)] if mission else []),
        Table(
            found["name"],
            ["", ""],
            overall,
            f"Means are over the first {found['sampled_slots']} slots.",
        ),
    ]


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
