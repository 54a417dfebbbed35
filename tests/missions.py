"""Seeded random small missions, as single slots and as scenarios, and hand-made ones."""

from dataclasses import replace

import numpy as np
from helpers import scenario, site, walker
from oracle import links, random_slot

import stnsim
from stnsim.engine.runner import Destination, execute
from stnsim.model.problem import Antennas, Energy, Workload, commodities
from stnsim.policies.registry import named
from stnsim.world.setup import prepare
from stnsim.world.world import World

PRIORITIES = [0, 0.5, 1, 1, 3, 20]
RATIOS = [0.1, 0.5, 1, 2.5]
CYCLES = [0.5, 1, 1, 3]
EXTREME_RATIOS = [1e-8, 1e-5, 0.003, 0.5, 1, 40]
EXTREME_CYCLES = [0.01, 1, 100]


def mission(problem, workloads, waiting_gbit, **rules):
    """`waiting_gbit` has a row for each workload's raw data, then one for each kind of result."""
    waiting_gbit = np.array(waiting_gbit, float)
    return replace(problem, workloads=tuple(workloads), waiting_gbit=waiting_gbit, **rules)


def antennas(on_satellites, at_stations):
    return Antennas(np.array(on_satellites, float), np.array(at_stations, float))


def energy(spare_wh, compute=1.0, isl=0.0, sgl=0.0):
    return Energy(np.array(spare_wh, float), np.ones(len(spare_wh)) * compute, isl, sgl)


def computed(name, **keys):
    return {"name": name, **keys}


def on_ground(name, **keys):
    return {"name": name, "done": "on-ground", **keys}


def staged(policies, workloads, captured, slots, isls=(), sgls=(), compute_gbit=0, **overrides):
    """A verified run of two satellites and a station, in sunlit slots of 10 s with given links.

    Captures are (slot, workload, satellite, gbit), and links (slot, source, target, gbit).
    """
    settings = {
        "time__slot_s": 10,
        "shells": [walker(2, 1)],
        "ground__stations": [site(0, 0)],
        "compute__cycles_per_s": compute_gbit * 1e7,
        "buffer__size_gbit": 1000,
        "workloads": workloads,
    }
    world = World(prepare(scenario(slots=slots, **settings | overrides)))
    captured_gbit = np.zeros((slots, len(workloads) or 1, 2))
    for *place, gbit in captured:
        captured_gbit[tuple(place)] = gbit

    def restaged(frame):
        gbit, powered = captured_gbit[frame.slot], frame.sunlit is not None
        return replace(
            frame,
            captured_gbit=gbit,
            isls=links([link for slot, *link in isls if slot == frame.slot]),
            sgls=links([link for slot, *link in sgls if slot == frame.slot]),
            sunlit=np.ones(2) if powered else None,
            floor_wh=world.setup.equipment.reserve_wh if powered else None,
            power_steps=None,
        )

    frames = list(map(restaged, world.frames()))
    world.frames = world.forecast = lambda: iter(frames)
    run = stnsim.Run(execute(world, named(policies), Destination(None), measures_gaps=False))
    stnsim.verify(run)
    return run


def _picker(rng):
    return lambda *values: values[rng.integers(len(values))]


def random_mission_slot(seed, extreme=False):
    problem, rng = random_slot(seed), np.random.default_rng([seed, 1])
    size, stations, pick = problem.satellites, len(problem.station_gbit), _picker(rng)
    ratios, cycles = (EXTREME_RATIOS, EXTREME_CYCLES) if extreme else (RATIOS, CYCLES)
    workloads = [
        Workload(f"w{k}", pick(*PRIORITIES), rng.random() < 0.6, pick(*cycles), pick(*ratios))
        for k in range(pick(1, 2, 2, 3))
    ]
    shape = len(commodities(workloads)), size
    gbit = rng.integers(1, 12, shape) if seed % 2 else rng.uniform(0, 12, shape)
    rules = {"relay": pick(False, True)}
    if pick(False, True):
        counts = [0, 1, 1, 1, 2, np.inf]
        rules["antennas"] = antennas(rng.choice(counts, size), rng.choice(counts, stations))
    if pick(False, True):
        spare_wh, per_gbit = rng.choice([0, 1, 4, 9, 50], size), rng.choice([0.5, 1, 2], size)
        rules["energy"] = energy(spare_wh, per_gbit, pick(0, 0.3, 1), pick(0, 0.5, 2))
    return mission(problem, workloads, gbit * (rng.random(shape) < 0.6), **rules)


def random_mission(seed, extreme=False, **overrides):
    """Up to 8 satellites in medium orbits. In a slot of 1,000 s, 0.001 Gbit/s is 1 Gbit."""
    rng = np.random.default_rng([seed, 2])
    pick, slots = _picker(rng), int(rng.integers(3, 9))
    ratios, cycles = (EXTREME_RATIOS, EXTREME_CYCLES) if extreme else (RATIOS, CYCLES)
    ring = walker(pick(4, 5, 6), 1, name="ring", altitude_km=5000, raan_deg=rng.uniform(0, 360))
    shells = [ring]
    if pick(False, True):
        own = {"buffer_gbit": pick(0, 2, 30), "cycles_per_s": pick(0, 4e5), "solar_w": pick(3, 6)}
        own |= {"battery_wh": pick(2, 8), "joules_per_gbit": pick(500, 4000)}
        shells.append(walker(2, 1, name="pair", altitude_km=7000, inclination_deg=40, **own))

    def workload(name):
        model = pick("lognormal", "lognormal", "constant")
        keys = {
            "name": name,
            "shells": pick(None, None, [shells[-1]["name"]]),
            "demand": {"model": model, "mean_gbps": pick(0.0005, 0.002, 0.004)},
            "priority": pick(*PRIORITIES),
            "done": pick("computed", "on-ground", "on-ground"),
            "cycles_per_gbit": 1e8 * pick(*cycles),
            "result_ratio": pick(*ratios),
            "max_age_s": pick(None, 1000, 2000, 1000 * (slots - 1), 1000 * slots, 50_000),
        }
        return {key: value for key, value in keys.items() if value is not None}

    stations = [
        site(rng.uniform(-80, 80), rng.uniform(-180, 180), f"s{k}") for k in range(pick(1, 2, 3))
    ]
    settings = {
        "seed": seed,
        "time": {"slots": slots, "slot_s": 1000},
        "shells": shells,
        "workloads": [workload(f"w{k}") for k in range(pick(1, 2, 2, 3))],
        "isl": {"rate_gbps": pick(0, 0.001, 0.005, 0.005), "topology": pick("auto", "nearest")},
        "ground": {
            "stations": stations,
            "rate_gbps": pick(0.002, 0.01),
            "handover": pick("highest", "shared", "shared"),
            "antennas": pick(None, 1, 2),
            "satellite_antennas": pick(None, 1),
            "compute_gbps": pick(None, None, 0, 0.002),
        },
        "compute": {"cycles_per_s": pick(0, 1e5, 3e5)},
        "buffer": {"size_gbit": pick(0, 1, 4, 4, 1000), "relay": pick(False, True, True)},
        "offloading": {
            "max_hops": {"satellite": pick(0, 1, 1, 3), "ground": pick(0, 1, 1, 1, 2, 3)},
            "weights": pick({}, {}, {"local": 0.1, "satellite": 0.6, "ground": 0.3}),
        },
        "failures": {
            kind: {"probability": pick(0, 0, 0.3), "mean_duration_s": 2000}
            for kind in ("satellites", "isls", "stations")
        },
        "energy": {
            "enabled": pick(False, True),
            "solar_w": pick(4, 8),
            "base_load_w": pick(0, 1),
            "battery_wh": pick(3, 10),
            "initial_charge": pick(0.2, 0.6, 1, 1),
            "joules_per_gbit": 2000,
            "isl_joules_per_gbit": pick(0, 500),
            "downlink_joules_per_gbit": pick(0, 1500),
            "capture_joules_per_gbit": pick(0, 30),
        },
        "solver": {"backend": pick("linprog", "highspy")},
        "policies": {"lookahead": {"horizon_slots": pick(1, 2, 3, 12)}},
    }
    return stnsim.load_scenario("iridium", {"ground.file": None} | settings | overrides)
