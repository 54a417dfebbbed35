"""Results as tables of text, the same in the terminal and on the page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stnsim.analysis.bottlenecks import CAVEAT
from stnsim.analysis.metrics import Metrics
from stnsim.arrays import Floats
from stnsim.offload.plan import Plan, objective
from stnsim.offload.problem import SlotProblem
from stnsim.store.reader import StoredRun

_PERIODS = 12


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    text_columns: int = 1
    """The rest hold numbers."""


def amount(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def rough(value: float, digits: int = 3) -> str:
    return amount(float(f"{value:.{digits}g}"))


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.2f}%"


def fine_percent(share: float) -> str:
    return f"{100 * share:.1e}%" if 1e-12 < share < 5e-5 else percent(share)


_METRICS = [
    ("Objective", "objective", amount),
    ("Gap to the best run", "run_gap", percent),
    ("Gap to each slot's optimum", "slot_gap", percent),
    ("Largest gap in a slot", "largest_gap", fine_percent),
    ("Generated, Gbit", "generated_gbit", amount),
    ("  computed locally", "local_gbit", amount),
    ("  on other satellites", "satellite_gbit", amount),
    ("  on the ground", "ground_gbit", amount),
    ("  dropped: overflow", "overflow_gbit", amount),
    ("  dropped: expired", "expired_gbit", amount),
    ("  backlog at the end", "backlog_gbit", amount),
    ("Share delivered", "delivered_share", percent),
    ("Waiting, s (mean / p95)", "waiting_s", None),
    ("Hops (mean / p95)", "hops", None),
    ("Propagation, ms (mean / p95)", "delay_ms", None),
    ("ISL use", "isl_use", percent),
    ("Ground link use", "sgl_use", percent),
    ("Fairness (Jain)", "fairness", amount),
    ("Decision time, ms a slot", "decision_s", lambda seconds: rough(1000 * seconds)),
]


def heading(run: StoredRun) -> str:
    time = run.scenario.time
    slots = f"{run.slots:,}" if run.complete else f"{run.slots:,} of {time.slots:,}"
    return (
        f"{run.scenario.name}: {len(run.satellites):,} satellites, {len(run.stations):,} stations, "
        f"{slots} slots of {time.slot_s:g} s from {time.start:%Y-%m-%d %H:%M:%S} UTC"
    )


def totals_table(title: str, policies: Mapping[str, Metrics]) -> Table:
    def spread(row: Metrics, key: str) -> str:
        return " / ".join(rough(row[f"{kind}_{key}"]) for kind in ("mean", "p95"))

    rows = [
        [
            label,
            *(
                show(row.get(key, math.nan)) if show else spread(row, key)
                for row in policies.values()
            ),
        ]
        for label, key, show in _METRICS
    ]
    known = [row for row in rows if set(row[1:]) != {"–"}]
    return Table(
        title, ["", *policies], known, "Waiting, hops and propagation cover delivered data only."
    )


def _periods(slots: int) -> list[tuple[str, slice]]:
    size = 1 if slots <= 2 * _PERIODS else math.ceil(slots / _PERIODS)
    spans = [slice(first, min(first + size, slots)) for first in range(0, slots, size)]
    return [(f"{s.start}–{s.stop - 1}" if s.stop - s.start > 1 else str(s.start), s) for s in spans]


def timeline_table(policy: str, series: Mapping[str, Floats]) -> Table:
    names = ["generated", "local", "satellite", "ground", "dropped"]
    rows = [
        [
            label,
            *(amount(series[f"{name}_gbit"][span].sum()) for name in names),
            amount(series["backlog_gbit"][span][-1]),
            amount(series["objective"][span].sum()),
        ]
        for label, span in _periods(len(series["objective"]))
    ]
    header = ["Slots", *map(str.capitalize, names), "Backlog", "Objective"]
    return Table(f"{policy} over time, Gbit", header, rows)


def policies_over_time_table(timelines: Mapping[str, Mapping[str, Floats]]) -> Table:
    def cell(series: Mapping[str, Floats], span: slice) -> str:
        if not len(series["objective"][span]):
            return "–"
        earned, dropped = (series[key][span].sum() for key in ("objective", "dropped_gbit"))
        return f"{amount(earned)} ({amount(dropped)})"

    periods = _periods(max(len(series["objective"]) for series in timelines.values()))
    rows = [
        [label, *(cell(series, span) for series in timelines.values())] for label, span in periods
    ]
    return Table("Over time: objective (Gbit dropped)", ["Slots", *timelines], rows)


def plan_tables(
    title: str, problem: SlotProblem, plan: Plan, satellites: Sequence[str], stations: Sequence[str]
) -> list[Table]:
    routes = [
        [
            " → ".join(satellites[index] for index in route.satellites)
            + ("" if route.station is None else f" ↓ {stations[route.station]}"),
            amount(route.gbit),
        ]
        for route in plan.routes
    ]
    figures = [["Objective", amount(objective(problem, plan))]]
    if plan.certificate:
        figures.append(["Upper bound", amount(plan.certificate.upper_bound)])
    figures.append(["Waiting, Gbit", amount(problem.demand_gbit.sum())])
    figures += [[f"  {layer}", amount(gbit)] for layer, gbit in plan.volume_gbit._asdict().items()]
    return [Table("", ["Route", "Gbit"], routes), Table(title, ["", ""], figures)]


def bottleneck_table(run: StoredRun, found: Sequence[Mapping[str, Any]]) -> Table:
    def when(one: Mapping[str, Any]) -> str:
        worth = np.array(one["worth_over_time"])
        bars = np.array([part.mean() for part in np.array_split(worth, min(16, len(worth)))])
        return "".join("·▁▂▃▄▅▆▇█"[level] for level in np.ceil(8 * bars / bars.max()).astype(int))

    rows = [
        [
            one["kind"],
            one["name"],
            when(one),
            f"{one['slots']:,} of {run.slots:,}",
            amount(one["worth_per_gbps"]),
        ]
        for one in found
    ]
    header = ["Kind", "Where", "When", "Slots", "Worth of +1 Gbit/s"]
    return Table("Bottlenecks", header, rows, CAVEAT if rows else "Nothing limited this run.", 3)


def preview_tables(found: Mapping[str, Any]) -> list[Table]:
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
        Table(
            found["name"],
            ["", ""],
            overall,
            f"Means are over the first {found['sampled_slots']} slots.",
        ),
    ]


def sweep_table(summary: Sequence[Mapping[str, Any]], varied: Sequence[str]) -> Table:
    def cell(row: Mapping[str, Any] | None) -> str:
        if not row:
            return ""
        return amount(row["mean"]) + (
            "" if math.isnan(row["ci95"]) else f" ± {amount(row['ci95'])}"
        )

    first = summary[0]["policy"] if summary else ""
    found = {
        (*(r[key] for key in varied), r["policy"], r["metric"], r["minus"]): r for r in summary
    }
    columns = {"Objective": ("objective", ""), "Dropped, Gbit": ("dropped_gbit", "")}
    if any(row["minus"] for row in summary):
        columns[f"Objective less {first}'s"] = ("objective", first)
    rows = [
        [
            *map(str, key[:-2]),
            str(row["seeds"]),
            *(cell(found.get((*key[:-2], *c))) for c in columns.values()),
        ]
        for key, row in found.items()
        if key[-2:] == columns["Objective"]
    ]
    header = [*varied, "Policy", "Seeds", *columns]
    caption = "Means with 95% intervals; differences are paired by seed."
    return Table("", header, rows, caption, len(varied) + 1)


def paper_tables(
    route_counts: Sequence[Mapping[str, Any]], claims: Sequence[Mapping[str, Any]]
) -> list[Table]:
    header = ["Hops", "Routes", "Published", "Activated, mean", "Most", "Published"]
    gains = [
        [claim, f"{published:+}%", f"{measured:+.1f}%", f"{low:+.0f}% to {high:+.0f}%"]
        for claim, published, measured, low, high in (row.values() for row in claims)
    ]
    return [
        Table("Route counts", header, [list(map(amount, row.values())) for row in route_counts]),
        Table("Claims", ["", "Published", "Measured", "Single draws, 5th to 95th"], gains),
    ]
