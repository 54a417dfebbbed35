"""Whole commands, each in a process of its own."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Cost, process_cost, report, report_growth

STNSIM = Path(sys.executable).with_name("stnsim")


def satellites() -> None:
    """a slot of `starlink` with 1,000 and 10,000 satellites, less the cost of a tiny run"""
    slots, commands = 10, []
    with tempfile.TemporaryDirectory() as folder:
        for count, planes in ((100, 2), (1000, 40), (10_000, 125)):
            shell = {"satellites": count, "planes": planes, "phasing": 1}
            settings = [f"--set=shells.0.{key}={value}" for key, value in shell.items()]
            settings += [f"--set=time.slots={slots if count > 100 else 1}", "--jobs=1", "--force"]
            commands.append([STNSIM, "run", "starlink", *settings, "-o", f"{folder}/{count}.h5"])
        # The best of several, as start-up varies by about as much as the smaller fleet takes.
        turns = [[process_cost(*command) for command in commands] for _ in range(5)]
    start, *runs = map(min, zip(*turns, strict=True))
    net = [Cost((r.seconds - start.seconds) / slots, r.peak_mb - start.peak_mb) for r in runs]
    report_growth("10× satellites", *net, 14, 12)
    print(f"  whole processes peak at {runs[0].peak_mb:.0f} MB and {runs[1].peak_mb:.0f} MB")


def slots() -> None:
    """`iridium` over 300 and 3,000 slots"""
    costs: dict[str, list[Cost]] = {"run": [], "replay": [], "compare": []}
    with tempfile.TemporaryDirectory() as folder:
        for count in (300, 3000):
            scenario, file = ["iridium", f"--set=time.slots={count}"], f"{folder}/{count}.h5"
            costs["run"].append(process_cost(STNSIM, "run", *scenario, "-o", file))
            costs["replay"].append(process_cost(STNSIM, "replay", file, "--verify"))
            costs["compare"].append(
                process_cost(STNSIM, "compare", *scenario, "--policies=optimal,greedy,dfs")
            )
    for command, (small, large) in costs.items():
        report_growth(command, small, large, 11, 1.2)


def start_up() -> None:
    """`stnsim --help` against importing scipy.optimize"""
    commands = [STNSIM, "--help"], [sys.executable, "-c", "import scipy.optimize"]
    turns = [[process_cost(*command).seconds for command in commands] for _ in range(7)]
    ours_s, scipy_s = map(min, zip(*turns, strict=True))
    report("--help", ours_s / scipy_s, "≤", 1, f"{ours_s:.2f} s against {scipy_s:.2f} s")
