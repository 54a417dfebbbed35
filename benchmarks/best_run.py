"""The best whole run: how close its plan and bound lie, and what they cost."""

import tempfile
from pathlib import Path

import stnsim
from benchmarks.measure import process_cost, report
from benchmarks.scaling import STNSIM

DAY = "--set=time.slots=1440"


def _hot_starlink() -> list[str]:
    """`starlink` with the demand and the buffers of `hotspots`."""
    hot = stnsim.load_scenario("hotspots")
    tables = (region.model_dump(exclude={"name"}) for region in hot.demand.regions)
    regions = ",".join("{" + ",".join(f"{k}={v}" for k, v in one.items()) + "}" for one in tables)
    demand = f'{{model="hotspots",mean_gbps={hot.demand.mean_gbps},regions=[{regions}]}}'
    return ["starlink", f"--set=demand={demand}", f"--set=buffer.size_gbit={hot.buffer.size_gbit}"]


def _measure(arguments: list[str], most_gap_percent: float, most_time: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.h5")
        command = STNSIM, "run", *arguments, "--force", "-o", file
        each_slot = process_cost(*command, "--jobs=1")
        optimal = stnsim.open_run(file).totals()["objective"]
        shared = process_cost(*command, "--policy=clairvoyant")
        shared_objective = stnsim.open_run(file).totals()["objective"]
        whole = process_cost(*command, "--policy=clairvoyant", "--jobs=1")
        run = stnsim.open_run(file)
        assert run.totals()["objective"] == shared_objective
        bound = float(run.read("policies/clairvoyant/whole_run/upper_bound"))
        gap_percent = 100 * (1 - run.totals()["objective"] / bound)
    detail = f"{whole.seconds:.0f} s against {each_slot.seconds:.0f} s; {whole.peak_mb:.0f} MB"
    report(f"{arguments[0]}, time", whole.seconds / each_slot.seconds, "≤", most_time, detail)
    detail = f"optimal is {100 * (1 - optimal / bound):.2f}% below the bound"
    report(f"{arguments[0]}, gap", gap_percent, "≤", most_gap_percent, detail, "%", digits=4)
    detail = f"{shared.seconds:.0f} s; {shared.peak_mb:.0f} MB"
    print(f"  {'  on all cores':24} {whole.seconds / shared.seconds:7.2f}× faster; {detail}")


def clairvoyant() -> None:
    """`clairvoyant` against `optimal`, for a day of four scenarios and an orbit of `starlink`"""
    _measure(["hotspots", DAY], 0.05, 4)
    _measure(["failures", DAY], 0.5, 10)
    _measure(["wildfire", DAY], 1, 30)
    _measure(["imaging", DAY], 1, 30)
    _measure(_hot_starlink(), 1, 30)
