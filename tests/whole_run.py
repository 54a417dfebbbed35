"""A scenario's best run, by the arc-flow LP."""

from dataclasses import replace

import numpy as np
from arc_flow import best_run
from missions import antennas, energy, mission, random_mission
from oracle import slot

import stnsim
from stnsim.checkers.battery import BatterySlot
from stnsim.model.problem import Workload
from stnsim.world.setup import prepare
from stnsim.world.world import World

BOUND = "/policies/clairvoyant/whole_run/upper_bound"


def by_satellite(settings, key, default):
    own = [getattr(shell, key) for shell in settings.shells]
    counts = [shell.satellites for shell in settings.shells]
    return np.repeat([default if value is None else value for value in own], counts)


def workloads(settings):
    for table in settings.workloads:
        work = table.cycles_per_gbit / settings.compute.cycles_per_gbit
        wait_slots = int((table.max_age_s or 1e9) / settings.time.slot_s)
        on_ground = table.done == "on-ground"
        kind = Workload(table.name, table.priority, on_ground, work, table.result_ratio, wait_slots)
        yield kind._replace(decay_per_slot=settings.time.slot_s / (table.decay_s or np.inf))


def problem(settings, frame):
    """From the scenario's keys and the frame, so that the engine's reading of them is tested."""
    ground, offloading, kinds = settings.ground, settings.offloading, list(workloads(settings))
    plain = slot(
        frame.generated_gbit,
        frame.compute_gbit,
        frame.isls.rows(),
        frame.sgls.rows(),
        offloading.max_hops.model_dump().values(),
        offloading.weights.model_dump().values(),
        frame.station_gbit,
    )
    shared = antennas(
        [ground.satellite_antennas or np.inf] * plain.satellites,
        [ground.antennas or np.inf] * len(ground.stations),
    )
    plain = replace(plain, sgls=replace(plain.sgls, visible=frame.sgls.visible))
    no_results = [np.zeros(plain.satellites) for kind in kinds if kind.on_ground]
    rules = {"antennas": shared} if ground.handover == "shared" else {}
    waiting_gbit = [*frame.captured_gbit, *no_results]
    return mission(plain, kinds, waiting_gbit, relay=settings.buffer.relay, **rules)


def most_charge_wh(settings, frame, income_j, battery_wh):
    """A battery that is full when an eclipse begins within the slot is not full at its end."""
    whose, time_s, change_w = frame.power_steps
    slots = (
        BatterySlot(size_wh, settings.time.slot_s, joules / 3600, time_s[own], change_w[own])
        for index, (size_wh, joules) in enumerate(zip(battery_wh, income_j, strict=True))
        for own in [whose == index]
    )
    return np.array([slot.path_wh(np.inf)[-1] for slot in slots])


def best_objective(settings):
    """None if a battery may sink below its floor by itself: that is no longer an LP."""
    frames, power = list(World(prepare(settings)).frames()), settings.energy
    problems = [problem(settings, frame) for frame in frames]
    store_gbit = by_satellite(settings, "buffer_gbit", settings.buffer.size_gbit)
    if not power.enabled:
        return best_run(problems, store_gbit)
    solar_w, base_load_w, battery_wh, joules_per_gbit = (
        by_satellite(settings, key, getattr(power, key))
        for key in ("solar_w", "base_load_w", "battery_wh", "joules_per_gbit")
    )
    joules = joules_per_gbit, power.isl_joules_per_gbit, power.downlink_joules_per_gbit
    costs = [settings.offloading.cost_per_joule * rate for rate in joules]
    least_wh, room_wh = power.initial_charge * battery_wh, []
    for time, frame in enumerate(frames):
        income_j = (solar_w * frame.sunlit - base_load_w) * settings.time.slot_s
        income_j -= frame.generated_gbit * power.capture_joules_per_gbit
        spare_wh, least_wh = least_wh + income_j / 3600 - frame.floor_wh, frame.floor_wh
        room_wh.append(most_charge_wh(settings, frame, income_j, battery_wh) - frame.floor_wh)
        if min(spare_wh.min(), room_wh[-1].min()) < -1e-12:
            return None
        spending = energy(spare_wh.clip(0), *(rate / 3600 for rate in joules))
        problems[time] = replace(problems[time], energy=spending, costs=costs)
    return best_run(problems, store_gbit, [room.clip(0) for room in room_wh])


def priced_mission(seed, done=None, **overrides):
    """A `random_mission` whose data decays, and whose energy has a cost."""
    plain, rng = random_mission(seed), np.random.default_rng([seed, 4])
    keys = {"offloading.cost_per_joule": rng.choice([0, 2e-5, 2e-4]).item() * plain.energy.enabled}
    for index in range(len(plain.workloads)):
        if decay_s := rng.choice([0, 700, 2000, 3500, 20_000]).item():
            keys[f"workloads.{index}.decay_s"] = decay_s
        if done:
            keys[f"workloads.{index}.done"] = done
    return stnsim.load_scenario(plain, keys | overrides)
