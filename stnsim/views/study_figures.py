"""Figures of many runs: a sweep's curves, and the paper's two figures."""

import csv
import io
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stnsim.analysis.paper import Table
from stnsim.errors import InputError
from stnsim.store.layout import LAYERS
from stnsim.text.files import read_text
from stnsim.views.palette import BLACK, BLUE, LAYER_COLOURS, LAYER_LABELS, ORANGE
from stnsim.views.style import line_style, styled

_MARKERS = "os^Dv<>PX"


@styled
def sweep_curves(folder: Path) -> Figure:
    """Against the first varied key; further keys make further curves."""
    path = folder / "summary.csv"
    rows = list(csv.DictReader(io.StringIO(read_text(path, []))))
    if not rows or list(rows[0])[-6:] != ["metric", "policy", "minus", "seeds", "mean", "ci95"]:
        raise InputError(f"{path}: not the summary of a sweep")
    key, *others = list(rows[0])[:-6] or [""]
    settings = list(dict.fromkeys(row.get(key, "") for row in rows))
    try:
        places = {setting: float(setting) for setting in settings}
    except ValueError:
        places = {}
    numeric = bool(places) and bool(np.isfinite(list(places.values())).all())
    if not numeric:
        places = {setting: float(index) for index, setting in enumerate(settings)}

    first = rows[0]["policy"]
    shown = {("objective", ""): "Objective (weighted Gbit)"}
    if any(row["minus"] for row in rows):
        shown["objective", first] = f"Objective less {first}'s\n(weighted Gbit)"
    shown["delivered_share", ""] = "Share delivered (%)"
    curves: dict[str, dict[tuple[str, str], list[list[float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row in rows:
        name = ", ".join([row["policy"], *(f"{other}={row[other]}" for other in others)])
        factor = 100 if row["metric"] == "delivered_share" else 1
        point = [
            places[row.get(key, "")],
            *(factor * float(row[k] or "nan") for k in ("mean", "ci95")),
        ]
        curves[name][row["metric"], row["minus"]].append(point)

    figure = Figure(figsize=(3 * len(shown), 3.4))
    panels = figure.subplots(1, len(shown))
    for panel, (quantity, label) in zip(panels, shown.items(), strict=True):
        for index, found in enumerate(curves.values()):
            style = line_style(index) | {
                "marker": _MARKERS[index % len(_MARKERS)],
                "markersize": 3.5,
            }
            panel.errorbar(*np.reshape(sorted(found[quantity]), (-1, 3)).T, capsize=2, **style)
        panel.set(xlabel=key, ylabel=label)
        if not numeric or len(places) <= 6:
            panel.set_xticks(list(places.values()), list(places))
    figure.legend(
        panels[0].containers, list(curves), loc="outside upper center", ncols=2 if others else 5
    )
    figure.supxlabel("Means over seeds, with 95% intervals", fontsize=8)
    return figure


def _single_panel() -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.8, 3.4))
    return figure, figure.subplots()


@styled
def objective_by_demand(table: Table) -> Figure:
    figure, panel = _single_panel()
    for policy, name, dashes, marker in (
        ("optimal", "Optimal", "-", "o"),
        ("dfs", "DFS", "--", "s"),
    ):
        for hops, colour in ((3, BLUE), (1, ORANGE)):
            rows = [row for row in table if (row["policy"], row["hops"]) == (policy, hops)]
            columns = (
                [row[key] for row in rows]
                for key in ("mean_demand_gbit", "objective", "objective_ci95")
            )
            style = {"color": colour, "linestyle": dashes, "marker": marker, "markersize": 3.5}
            panel.errorbar(*columns, capsize=2, label=f"{name}, H = {hops}", **style)
    panel.set(
        xlabel="Mean demand per satellite (Gbit)",
        ylabel="Objective (weighted Gbit)",
        xlim=(0, None),
        ylim=(0, None),
    )
    panel.legend(title="Means with 95% intervals", loc="lower right")
    return figure


@styled
def volume_by_hops(table: Table) -> Figure:
    figure, panel = _single_panel()
    hops, below = [row["hops"] for row in table], np.zeros(len(table))
    for layer in LAYERS:
        gbit = [row[f"{layer}_gbit"] for row in table]
        panel.bar(hops, gbit, 0.65, below, color=LAYER_COLOURS[layer], label=LAYER_LABELS[layer])
        below = below + gbit
    intervals = [row["total_gbit_ci95"] for row in table]
    panel.errorbar(hops, below, intervals, fmt="none", color=BLACK, capsize=2, linewidth=0.8)
    panel.set(xlabel="Hop limit H", ylabel="Computed volume (Gbit)")
    panel.grid(axis="x", visible=False)
    figure.legend(loc="outside upper center", ncols=3)
    return figure
