"""What an environment adds to a slot."""

import numpy as np

import stnsim
from benchmarks.measure import fastest_s, report


def step() -> None:
    """an episode on 66 satellites with random actions, against a run of `greedy`"""
    for name in ("hotspots", "wildfire"):
        scenario = stnsim.load_scenario(name, {"time.slots": 300})
        env, rng = stnsim.env(scenario), np.random.default_rng(0)

        def episode(env=env, rng=rng) -> None:
            env.reset(seed=1)
            while not env.step(rng.uniform(-1, 1, env.action_space.shape))[2]:
                pass

        ours_s, greedy_s = fastest_s(episode, lambda s=scenario: stnsim.run(s, policy="greedy"))
        detail = f"{ours_s / 0.3:.1f} ms against {greedy_s / 0.3:.1f} ms"
        report(name, ours_s / greedy_s, "≤", 1.5, detail)
