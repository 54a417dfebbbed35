"""Figures and exports."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import scenario, site, table
from pytest import approx

import stnsim
from stnsim.views.geography import arcs_deg


@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [
        ("layers", "a.png", b"\x89PNG"),
        ("policies", "a.pdf", b"%PDF"),
        ("map", "a.svg", b"<?xml"),
        ("contacts", "a.png", b"\x89PNG"),
    ],
)
def test_figures_have_labelled_axes_with_units(cli, stored, kind, name, start):
    panels = stnsim.plot(stored, kind).axes
    assert all(panel.get_ylabel().endswith((")", "Station")) for panel in panels)
    assert any(panel.get_xlabel().endswith(")") for panel in panels)
    assert cli("plot --kind", kind, stored.path, "-o", name).code == 0
    assert Path(name).read_bytes().startswith(start)


def test_the_layers_figure_shows_the_stored_numbers(stored):
    series, top = (
        stored.timeline("greedy"),
        stnsim.plot(stored, policy="greedy").axes[0].patches[-1],
    )
    total_gbit = series["local_gbit"] + series["satellite_gbit"] + series["ground_gbit"]
    assert top.get_data().values == approx(total_gbit / 60)


def test_a_figure_with_a_wrong_suffix_is_refused_before_the_run(cli):
    assert cli("run iridium --plot a.jpg").code == 2 and not list(Path().iterdir())


def test_arcs_cross_the_date_line_and_the_pole_the_short_way():
    (over_line,) = arcs_deg(np.array([[-7000.0, 900, 0]]), np.array([[-7000.0, -900, 0]]))
    assert np.ptp(over_line[:, 0]) == approx(2 * np.degrees(np.arctan(9 / 70)))
    (over_pole,) = arcs_deg(np.array([[1500.0, 9, 7000]]), np.array([[-1500.0, 9, 7000]]))
    assert over_pole[:, 1].max() > 89.5


def test_csv_is_tidy(stored):
    stnsim.export(stored, "csv", "a.csv")
    rows = table("a.csv")
    assert (len(rows), rows[13]["policy"], rows[13]["time"]) == (
        24,
        "greedy",
        "2026-01-01T00:01:00Z",
    )
    assert float(rows[13]["objective"]) == stored.timeline("greedy")["objective"][1]


def test_names_stay_text_in_csv_and_figures():
    stations = [site(78, 15, "=1+1"), site(70, 19, "Tromsø $\\x$"), site(-72, 2, "@SUM(A1)")]
    run = stnsim.run(scenario(ground__stations=stations))
    stnsim.export(run, "csv", "a.csv", slot=0)
    down = [row for row in table("a.csv") if row["layer"] == "ground"]
    assert {row["destination"] for row in down} == {"'=1+1", "Tromsø $\\x$", "'@SUM(A1)"}
    assert sum(float(row["gbit"]) for row in down) == approx(run.timeline()["ground_gbit"][0])
    stnsim.plot(run, "contacts").savefig("a.png")


def test_graphml(stored):
    stnsim.export(stored, "graphml", "a.graphml", slot=3, policy="greedy")
    graph, series = nx.read_graphml("a.graphml"), stored.timeline("greedy")
    assert len(graph) == 86 and graph.nodes["station-0"]["name"] == "Svalbard"
    for kind, key in (("isl", "isl_gbit"), ("sgl", "ground_gbit")):
        used = [edge["used_gbit"] for *_, edge in graph.edges(data=True) if edge["kind"] == kind]
        assert sum(used) == approx(series[key][3])


def test_czml(stored):
    stnsim.export(stored, "czml", "a.czml")
    document, *packets = json.loads(Path("a.czml").read_text())
    assert document["clock"]["interval"] == "2026-01-01T00:00:00Z/2026-01-01T00:12:00Z"
    by_id = {packet["id"]: packet for packet in packets}
    samples = np.reshape(by_id["satellite-7"]["position"]["cartesian"], (13, 4))[:12]
    assert samples[:, 1:] == approx(1000 * stored.read("world/position_km")[:, 7], abs=0.5)
    lines = [packet["polyline"]["positions"] for packet in packets if "polyline" in packet]
    assert lines and all(end.split("#")[0] in by_id for line in lines for end in line["references"])


def test_a_long_title_on_contacts_clears_the_key_and_the_edge():
    run = stnsim.run(scenario(slots=2, name="A study of the polar stations " * 3), policy="local")
    figure = stnsim.plot(run, "contacts")
    figure.savefig("contacts.png")
    title, key = (one.get_window_extent() for one in (*figure.texts, figure.axes[0].get_legend()))
    assert not title.overlaps(key) and title.x1 < figure.bbox.x1
