"""How good, and how fast, runs of whole tasks are."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import simpy

import stnsim
from benchmarks.measure import process_cost, report, report_growth
from benchmarks.scaling import STNSIM
from stnsim.horizon.best_run import BestRun
from stnsim.horizon.rolling import Effort
from stnsim.model.resources import NONE
from stnsim.store.disk_cache import DiskCache
from stnsim.tasks.network import Network
from stnsim.world.rules import Rules
from stnsim.world.setup import prepare
from stnsim.world.world import World

IMAGES = {"size_gbit": 2.4, "arrivals": "periodic"}
LOADS = (0.25, 0.5, 1, 2, 3)
HOPS = 6


def earned(scenario: stnsim.Scenario, policy: str) -> float:
    return stnsim.run(scenario, policy=policy, jobs=1).totals()["objective"]


def share_of_bound() -> None:
    """`wildfire` in images of 2.4 Gbit, against the bound on any run of those tasks"""
    keys = {"workloads.0.tasks": IMAGES, "workloads.1.tasks": IMAGES}
    scenario = stnsim.load_scenario("wildfire", keys)
    world = World(prepare(scenario))
    with tempfile.TemporaryDirectory() as folder:
        best = BestRun(Rules(world.setup), DiskCache(Path(folder)), Effort(), lambda *_: None)
        bound = best.solve(world.frames)
    for policy in ("optimal", "priced"):
        report(policy, 100 * earned(scenario, policy) / bound, "≥", 95, f"of {bound:,.0f}", "%")


def priced_over_loads() -> None:
    """`priced` on `fire-alerts`, against the better of `earliest` and `optimal` at each load"""
    for load in LOADS:
        scenario = stnsim.load_scenario("fire-alerts", {"load": load})
        priced, *others = (earned(scenario, name) for name in ("priced", "earliest", "optimal"))
        detail = f"{priced:,.0f} against {others[0]:,.0f} and {others[1]:,.0f}"
        report(f"load {load}", priced / max(others), "≥", 1, detail, digits=4)


def ring(tasks: int) -> World:
    """Twelve satellites in one plane, whose links are 60% busy if every task makes six hops."""
    per_slot, gbit = 12 * 60 * 10, 0.01
    shell = {"kind": "walker-delta", "satellites": 12, "planes": 1}
    workload = {"name": "w", "tasks": {"size_gbit": gbit}}
    settings = {
        "time": {"slots": round(tasks / per_slot)},
        "shells": [shell | {"altitude_km": 2000, "inclination_deg": 50}],
        "isl": {"rate_gbps": 1},
        "ground": {"stations": [{"name": "s", "latitude_deg": 0, "longitude_deg": 0}]},
        "demand": {"model": "constant", "mean_gbps": 10 * gbit},
        "offloading": {"max_hops": {"satellite": HOPS}},
        "workloads": [workload],
    }
    return World(prepare(stnsim.load_scenario(settings)))


class RoundTheRing:
    """Gives every task the same kind of route: six ISLs, and the processor there."""

    def __init__(self, network: Network) -> None:
        self.network, self.routes = network, {}

    def route(self, task):
        if task.source not in self.routes:
            path = tuple((task.source + hop) % 12 for hop in range(HOPS + 1))
            self.routes[task.source] = self.network.servers.route(task, path, NONE)
        return self.routes[task.source]

    def lets_younger_pass(self) -> bool:
        return False


def by_callbacks(rules: Rules, frames: list) -> float:
    """The mean latency in the product's network, with the tables of each slot made."""
    network, latencies_s = Network(rules), []
    for frame in frames:
        network.begin(frame)
        log = network.run(RoundTheRing(network), [np.inf] * rules.satellites)
        ended, _ = log.ended_tasks(), log.services()
        latencies_s.append(ended["ended_s"] - ended["created_s"])
    return float(np.concatenate(latencies_s).mean())


def by_processes(frames: list) -> float:
    """The same with a SimPy process for each task, and a PriorityResource for each server."""
    environment, latencies_s = simpy.Environment(), []
    links, processors = ([simpy.PriorityResource(environment) for _ in range(12)] for _ in range(2))
    delay_s = (
        float(np.linalg.norm(frames[0].position_km[0] - frames[0].position_km[1])) / 299_792.458
    )

    def journey(source, created_s, gbit):
        for hop in range(HOPS):
            with links[(source + hop) % 12].request(created_s) as turn:
                yield turn
                yield environment.timeout(gbit)
            yield environment.timeout(delay_s)
        with processors[(source + HOPS) % 12].request(created_s) as turn:
            yield turn
            yield environment.timeout(gbit / 10)
        latencies_s.append(environment.now - created_s)

    def arrivals():
        for frame in frames:
            columns = frame.tasks.source, frame.tasks.created_s, frame.tasks.size_gbit
            for source, created_s, gbit in zip(*(one.tolist() for one in columns), strict=True):
                yield environment.timeout(max(0.0, created_s - environment.now))
                environment.process(journey(source, created_s, gbit))

    environment.process(arrivals())
    environment.run()
    return float(np.mean(latencies_s))


def moving() -> None:
    """tasks along given routes of six hops, against a SimPy process for each

    STNSIM_TASKS says how many (1,000,000)."""
    world = ring(int(os.environ.get("STNSIM_TASKS", 1_000_000)))
    frames, times_s, means_s = list(world.frames()), [], []
    for work in (lambda: by_callbacks(Rules(world.setup), frames), lambda: by_processes(frames)):
        started = time.process_time()
        means_s.append(work())
        times_s.append(time.process_time() - started)
    assert abs(means_s[0] / means_s[1] - 1) < 0.01, means_s
    count = sum(len(frame.tasks.source) for frame in frames)
    detail = f"{count:,} tasks in {times_s[0]:.1f} s against {times_s[1]:.1f} s"
    report("moving", times_s[1] / times_s[0], "≥", 2.5, detail)


def scaling() -> None:
    """`iridium` in tasks under `greedy`, for ten times the slots; then with more than it can do"""
    for name, gbps in (("light", 5), ("overloaded", 20)):
        tasks = '--set=workloads=[{name="w", tasks={size_gbit=60}}]'
        demand = f'--set=demand={{model="constant", mean_gbps={gbps}}}'
        with tempfile.TemporaryDirectory() as folder:
            command = STNSIM, "run", "iridium", "--policy=greedy", "--jobs=1", tasks, demand
            few, many = (
                process_cost(*command, f"--set=time.slots={n}", "-o", Path(folder, f"{n}.h5"))
                for n in (30, 300)
            )
        # The overloaded run holds ten times as many tasks at its end, so its memory may grow.
        report_growth(name, few, many, 11, 1.5 if name == "light" else 10)
