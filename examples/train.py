"""Train one small rule that every satellite shares, with NumPy alone, and score it on unseen seeds.

    python examples/train.py [GENERATIONS]

This is the cross-entropy method: try a few rules on one world, and move towards the best.
"""

import sys

import numpy as np

import stnsim

SCENARIO, UNSEEN_SEEDS = "hotspots", (1001, 1002, 1003)
TRIED, KEPT = 14, 4  # In each generation, so many rules are tried, and the best few are kept.
GENERATIONS = 9

env = stnsim.env(SCENARIO)
SEEN = [env.observation_names.index(name) for name in ("store", "default.new", "time")]


def rule(weights):
    """Each action is linear in how full the store is, how much has just arrived, and the time."""

    def act(observation):
        features = observation.reshape(-1, len(env.observation_names))[:, SEEN]
        return (weights[0] + features @ weights[1:]).ravel()

    return act


def episode(act, seed):
    """The return of one episode in the world of this seed."""
    observation, _ = env.reset(seed=seed)
    earned, ended = 0.0, False
    while not ended:
        observation, reward, ended, _, _ = env.step(act(observation))
        earned += reward
    return earned


def train(generations):
    """The weights of the trained rule. Each generation meets a world of its own."""
    rng = np.random.default_rng(0)
    mean = np.zeros((1 + len(SEEN), len(env.action_names)))
    spread = np.full(mean.shape, 2.0)
    for generation in range(generations):
        tried = mean + spread * rng.standard_normal((TRIED, *mean.shape))
        earned = [episode(rule(weights), seed=generation) for weights in tried]
        best = tried[np.argsort(earned)[-KEPT:]]
        mean, spread = best.mean(axis=0), (spread + best.std(axis=0)) / 2
        print(f"generation {generation}: the best rule earned {max(earned):,.0f}", flush=True)
    return mean


def report(weights):
    """Print how far the rule and `greedy` stay below the bound, on seeds not used in training."""
    policies = {"agent": env.policy(rule(weights)), "greedy": "greedy"}
    print("seed       bound   agent's gap  greedy's gap")
    for seed in UNSEEN_SEEDS:
        env.reset(seed=seed)
        bound, scenario = env.upper_bound(), stnsim.load_scenario(SCENARIO, {"seed": seed})
        earned = [
            stnsim.run(scenario, policy=one).totals()["objective"] for one in policies.values()
        ]
        print(f"{seed} {bound:11,.0f}", *(f"{1 - total / bound:13.1%}" for total in earned))


report(train(int(sys.argv[1]) if len(sys.argv) > 1 else GENERATIONS))
