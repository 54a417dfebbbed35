"""Where a whole run spends its time."""

import cProfile
import pstats

import stnsim

PARTS = {
    "solver": [("optimum.py", "optimum")],
    "  of which HiGHS": [("linprog.py", "solve"), ("highs.py", "solve")],
    "orbits, links and demand": [("world.py", "_frames")],
    "checking": [("plan.py", "check_plan"), ("certificate.py", "check_certificate")],
    "accounts": [("ledger.py", "describe"), ("ledger.py", "settle")],
    "storing": [("recorder.py", "add"), ("recorder.py", "_checkpoint"), ("recorder.py", "_finish")],
}


def starlink() -> None:
    """shares of a whole `starlink` run, under cProfile"""
    scenario, profile = stnsim.load_scenario("starlink"), cProfile.Profile()
    profile.runcall(stnsim.run, scenario, jobs=1)
    stats = pstats.Stats(profile)
    for part, functions in PARTS.items():
        seconds = sum(
            cumulative_s
            for (path, _, name), (*_, cumulative_s, _) in stats.stats.items()
            if any(path.endswith(file) and name == wanted for file, wanted in functions)
        )
        print(f"  {part:26} {seconds / stats.total_tt:6.1%}")
    print(f"  {stats.total_tt:.1f} s for {scenario.time.slots} slots")
