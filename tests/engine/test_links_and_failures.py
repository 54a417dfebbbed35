"""Figures of runs small enough to follow by hand."""

import numpy as np
import pytest
from helpers import lone_satellite
from missions import on_ground, staged
from pytest import approx

import stnsim
from stnsim.analysis.metrics import metrics


@pytest.fixture(scope="module")
def run():
    """3 Gbit cross one of two ISLs of 5 Gbit, and then a ground link of 4."""
    links = {"isls": [(0, 0, 1, 5), (0, 1, 0, 5)], "sgls": [(0, 1, 0, 4)]}
    return staged(["optimal"], [on_ground("a")], [(0, 0, 0, 3)], 1, **links)


def test_delay_covers_the_downlink(run):
    a, b = run.read("world/position_km")[0]
    length_km = np.linalg.norm(a - b) + np.linalg.norm(b - [6378.137, 0, 0])
    found = metrics(run.stored, "optimal")
    assert found["mean_delay_ms"] == approx(length_km / 299.792458)


def test_hops_and_link_use(run):
    found = metrics(run.stored, "optimal")
    assert [found[key] for key in ("mean_hops", "isl_use", "sgl_use")] == approx([2, 0.3, 0.75])


def test_a_failed_satellite_keeps_its_buffer(tmp_path):
    failure = {"satellite": 0, "start_s": 1, "end_s": 3}
    keys = {"buffer__size_gbit": 100, "failures__scheduled": [failure]}
    run = stnsim.run(lone_satellite(tmp_path, [25], 5, **keys), policy="local")
    assert run.timeline()["local_gbit"].tolist() == [10, 0, 0, 10, 5]
