"""Seeded random worlds without workloads, under every policy."""

import numpy as np
import pytest
from helpers import PLANNERS, scenario, site, walker
from pytest import approx

from stnsim.engine.simulation import Simulation
from stnsim.policies.bound_policy import RunContext
from stnsim.policies.context import Outlook
from stnsim.policies.registry import bind_policy, named
from stnsim.store.checkpoints import Checkpoints
from stnsim.world.setup import prepare
from stnsim.world.world import World

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_world(seed):
    rng = np.random.default_rng([seed, 3])

    def pick(*values):
        return values[rng.integers(len(values))]

    def outage():
        return {"probability": pick(0, 0.3), "mean_duration_s": 900}

    planes = pick(1, 2, 3)
    return scenario(
        slots=pick(3, 6),
        seed=seed,
        time__slot_s=600,
        shells=[walker(planes * pick(4, 5), planes, "walker-delta", altitude_km=5000)],
        isl={"rate_gbps": pick(0, 1, 5), "topology": pick("grid", "nearest")},
        ground={
            "stations": [site(*rng.uniform(-80, 80, 2).tolist()) for _ in range(pick(1, 3))],
            "compute_gbps": pick(None, None, 0.5),
            "antennas": pick(None, 1),
            "handover": pick("highest", "keep", "shared"),
            "partial_slots": pick(False, True),
            "clouds": outage(),
        },
        demand={"model": pick("constant", "lognormal"), "mean_gbps": pick(5, 10, 20)},
        buffer={"size_gbit": pick(0, 3000, np.inf), "max_age_s": pick(None, 600, 1200)},
        failures={kind: outage() for kind in ("satellites", "isls", "stations")},
        energy={"enabled": pick(False, True), "initial_charge": pick(0.1, 0.5, 1)},
        solver={"backend": pick("linprog", "highspy")},
    )


def lived(settings, policies, folder):
    """Each slot's record. The engine checks every plan; a run file would take most of the time."""
    world = World(prepare(settings))
    disk_caches = Checkpoints(folder / "run.h5").disk_caches
    run_context = RunContext(
        world.setup, world.frames, world.forecast, disk_caches, lambda *_: None
    )
    bound_policies = [
        bind_policy(name, spec, run_context) for name, spec in named(policies).items()
    ]
    slots, outlook = range(settings.time.slots), Outlook(world.forecast())
    simulation = Simulation(world.setup, bound_policies, world.frames(), slots, outlook)
    return [simulation.step() for _ in slots]


def total(records, path):
    return sum(float(record[path]) for record in records)


@pytest.mark.parametrize("seed", range(16))
def test_every_policy_accounts_for_its_data_and_none_beats_the_best_run(seed, tmp_path):
    records = lived(random_world(seed), PLANNERS, tmp_path)
    best = total(records, "policies/clairvoyant/objective")
    for policy in PLANNERS:
        own, fates = f"policies/{policy}", ("local", "satellite", "ground", "dropped")
        gone_gbit = sum(total(records, f"{own}/{fate}_gbit") for fate in fates)
        left_gbit = total(records[-1:], f"{own}/backlog_gbit")
        assert gone_gbit + left_gbit == approx(total(records, "world/total/generated_gbit"))
        assert total(records, f"{own}/objective") <= best * (1 + 1e-6), policy


def test_lookahead_solves_constant_demand_with_failures_and_unlimited_stations(tmp_path):
    settings = scenario("failures", 14, demand__model="constant")
    records = lived(settings, ["local", "lookahead"], tmp_path)
    assert total(records, "policies/lookahead/objective") > total(
        records, "policies/local/objective"
    )
