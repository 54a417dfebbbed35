"""The experiments of Liao et al., repeated over many draws of demand."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stnsim.analysis.intervals import mean_and_interval
from stnsim.engine.checks import checked
from stnsim.model.plan import Plan
from stnsim.model.problem import Links, MaxHops, SlotProblem, Weights
from stnsim.policies.registry import ONE_SLOT
from stnsim.solver.enumeration import all_routes
from stnsim.solver.formulation import formulate
from stnsim.solver.settings import Settings
from stnsim.world.demand import lognormal
from stnsim.world.streams import stream

MEANS_GBIT = (5, 10, 15, 20, 30, 40, 60, 80)
PUBLISHED_ROUTES = (126, 510, 1662, 4878, 13938)
PUBLISHED_ACTIVATED = (126, 379, 666, 852, 1080)
_PAPERS_METHOD = Settings(start="plain")
Table = list[dict[str, Any]]


class Experiments(NamedTuple):
    objective_by_demand: Table
    volume_by_hops: Table
    route_counts: Table
    claims: Table


def torus(planes: int, per_plane: int, grounded: Any, demand_gbit: Any, hops: int) -> SlotProblem:
    """The paper's kind of graph and its capacities; `grounded` satellites see the one station."""
    grid = np.arange(planes * per_plane).reshape(planes, per_plane)
    target = np.ravel([np.roll(grid, step, axis) for axis in (0, 1) for step in (1, -1)])
    isls = Links(np.tile(grid.ravel(), 4), target, np.full(len(target), 5.0))
    sgls = Links(np.array(grounded), np.zeros(len(grounded), np.int64), np.ones(len(grounded)))
    compute_gbit, station_gbit = np.full(grid.size, 10.0), np.array([np.inf])
    return SlotProblem(
        demand_gbit, compute_gbit, isls, sgls, station_gbit, MaxHops(hops, hops), Weights()
    )


def paper_slot(seed: int, draw: int, mean_gbit: float, hops: int) -> SlotProblem:
    demand_gbit = lognormal(stream(seed, "demand", draw), np.full(30, float(mean_gbit)), 1.3)
    return torus(6, 5, range(6), demand_gbit, hops)


def experiments(draws: int, seed: int, progress: Callable[[int, int], None]) -> Experiments:
    """Every point uses the same draws, scaled to its mean, so differences are paired."""
    points = [(p, mean, hops) for hops in (1, 3) for p in ("optimal", "dfs") for mean in MEANS_GBIT]
    every = list(dict.fromkeys(points + [("optimal", 20, hops) for hops in range(6)]))
    plans: dict[tuple[str, int, int], list[Plan]] = {}
    for done, (policy, mean, hops) in enumerate(every):
        progress(done, len(every))
        plans[policy, mean, hops] = [
            _plan(policy, paper_slot(seed, k, mean, hops)) for k in range(draws)
        ]
    objective = {
        key: np.array([np.dot(p.volume_gbit, Weights()) for p in found])
        for key, found in plans.items()
    }
    volumes = [np.array([plan.volume_gbit for plan in plans["optimal", 20, h]]) for h in range(6)]
    columns = [np.array([plan.columns for plan in plans["optimal", 20, h]]) for h in range(6)]

    def summary(name: str, values: Any) -> dict[str, float]:
        return dict(zip((name, f"{name}_ci95"), mean_and_interval(values), strict=True))

    counts = [
        {
            "hops": hops,
            "routes": len(all_routes(formulate(paper_slot(seed, 0, 20, hops)))),
            "published_routes": PUBLISHED_ROUTES[hops - 1],
            "activated_mean": float(columns[hops].mean()),
            "activated_max": int(columns[hops].max()),
            "published_activated": PUBLISHED_ACTIVATED[hops - 1],
        }
        for hops in range(1, 6)
    ]
    return Experiments(
        [
            {
                "policy": p,
                "hops": h,
                "mean_demand_gbit": m,
                **summary("objective", objective[p, m, h]),
            }
            for p, m, h in points
        ],
        [
            {"hops": hops}
            | dict(
                zip(
                    ("local_gbit", "satellite_gbit", "ground_gbit"),
                    v.mean(axis=0).tolist(),
                    strict=True,
                )
            )
            | summary("total_gbit", v.sum(axis=1))
            for hops, v in enumerate(volumes)
        ],
        counts,
        [
            _claim(
                "Volume over local only, H = 5", 60, volumes[5].sum(axis=1), volumes[0].sum(axis=1)
            ),
            _claim(
                "Objective over DFS, H = 1",
                23,
                objective["optimal", 20, 1],
                objective["dfs", 20, 1],
            ),
            _claim(
                "Objective over DFS, H = 3",
                20,
                objective["optimal", 20, 3],
                objective["dfs", 20, 3],
            ),
            _claim(
                "Routes in the LP, H = 5", -92, columns[5], np.full(draws, counts[-1]["routes"])
            ),
        ],
    )


def _plan(policy: str, problem: SlotProblem) -> Plan:
    return checked(policy, problem, lambda: ONE_SLOT[policy](problem, _PAPERS_METHOD)).plan


def _claim(claim: str, published_percent: int, values: Any, baseline: Any) -> dict[str, Any]:
    low, high = np.percentile(100 * (values / baseline - 1), [5, 95]).tolist()
    return {
        "claim": claim,
        "published_percent": published_percent,
        "measured_percent": float(100 * (values.mean() / baseline.mean() - 1)),
        "single_draw_p5_percent": low,
        "single_draw_p95_percent": high,
    }
