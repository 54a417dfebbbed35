"""What it costs to read a stored run."""

import stnsim
from benchmarks.measure import fastest_s, report


def problems() -> None:
    """`Run.problem` for every slot of `iridium` in turn, against running them under `local`"""
    scenario = stnsim.load_scenario("iridium")
    stored = stnsim.run(scenario, policy="local")

    def read() -> None:
        run = stnsim.open_run(stored.path)
        for slot in range(run.slots):
            run.problem(slot)

    read_s, run_s = fastest_s(read, lambda: stnsim.run(scenario, policy="local"))
    report("problems", read_s / run_s, "≤", 1, f"{read_s:.3f} s against {run_s:.3f} s")
