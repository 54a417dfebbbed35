"""What workloads, results and long queues cost."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import stnsim
from benchmarks.measure import fastest_s, process_cost, report, report_growth
from benchmarks.scaling import STNSIM
from stnsim.model.problem import SlotProblem
from stnsim.policies.registry import ONE_SLOT
from stnsim.solver.settings import Settings
from stnsim.world.rules import Rules
from stnsim.world.setup import prepare
from stnsim.world.world import World

TWO_WORKLOADS = [
    {
        "name": "urgent",
        "done": "on-ground",
        "priority": 20,
        "result_ratio": 0.003,
        "cycles_per_gbit": 2e8,
        "demand": {"mean_gbps": 2},
    },
    {"name": "bulk", "done": "on-ground", "result_ratio": 0.1, "demand": {"mean_gbps": 18}},
]
"""Between them, the demand of `starlink`."""


def starlink_slots(count: int, **overrides: object) -> list[SlotProblem]:
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    setup = prepare(stnsim.load_scenario("starlink", {"time.slots": count, **keys}))
    rules = Rules(setup)
    return [rules.problem(f, None, setup.equipment.initial_wh) for f in World(setup).frames()]


def against_plain_slot(target: float, **variants: list[SlotProblem]) -> None:
    plain = starlink_slots(4)
    for backend in ("highspy", "linprog"):
        times_s = [
            fastest_s(
                *(partial(ONE_SLOT["optimal"], one, Settings(backend)) for one in slot), repeats=2
            )
            for slot in zip(plain, *variants.values(), strict=True)
        ]
        plain_s, *others_s = map(geometric_mean, zip(*times_s, strict=True))
        for name, seconds in zip(variants, others_s, strict=True):
            detail = f"{seconds:.3f} s against {plain_s:.3f} s"
            report(f"{name}, {backend}", seconds / plain_s, "≤", target, detail)


def workloads() -> None:
    """a slot of `starlink` with two on-ground workloads, against its one computed workload"""
    against_plain_slot(4, workloads=starlink_slots(4, workloads=TWO_WORKLOADS))


def queues() -> None:
    """ten days of `imaging` under `fifo` against one; then with a fifth of its downlink"""
    for name, settings in (("as bundled", []), ("overloaded", ["--set=ground.rate_gbps=0.032"])):
        with tempfile.TemporaryDirectory() as folder:
            command = STNSIM, "run", "imaging", "--policy=fifo", *settings
            day, days = (
                process_cost(*command, f"--set=time.slots={n}", "-o", Path(folder, f"{n}.h5"))
                for n in (1440, 14_400)
            )
        report_growth(name, day, days, 11, 1.5)
