"""Clocks and gauges."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def fastest_s(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best time of each. They take turns, so that a slow spell hits all alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def process_cost(*command: object) -> Cost:
    """Through a small go-between, as a child starts with its parent's peak memory on its bill."""
    said = subprocess.check_output([sys.executable, __file__, *map(str, command)])
    return Cost(*map(float, said.split()))


def report(
    what: str,
    figure: float,
    sign: str,
    target: float,
    detail: str,
    unit: str = "×",
    digits: int = 2,
) -> None:
    met = figure >= target if sign == "≥" else figure <= target
    verdict = f"target {sign} {target:<4g} {'met' if met else 'MISSED':7}"
    print(f"  {what:24} {figure:7.{digits}f}{unit}  {verdict} {detail}", flush=True)


def report_growth(what: str, small: Cost, large: Cost, most_time: float, most_memory: float):
    detail = f"{small.seconds:.2f} s → {large.seconds:.2f} s"
    report(f"{what}, time", large.seconds / small.seconds, "≤", most_time, detail)
    detail = f"{small.peak_mb:.0f} MB → {large.peak_mb:.0f} MB"
    report(f"{what}, memory", large.peak_mb / small.peak_mb, "≤", most_memory, detail)


if __name__ == "__main__":
    started = time.perf_counter()
    done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    peak_kib = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # As Linux counts it.
    print(time.perf_counter() - started, peak_kib / 1024)
