"""What both environments share: one scenario, lived through seed by seed."""

import tempfile
from dataclasses import replace
from pathlib import Path

from stnsim.arrays import Array, Floats
from stnsim.engine.simulation import Simulation
from stnsim.errors import InputError, RunError
from stnsim.horizon.best_run import BestRun
from stnsim.learn import actions
from stnsim.learn.observations import Observer
from stnsim.policies.bound_policy import BoundPolicy
from stnsim.policies.clairvoyant import ClairvoyantOptions
from stnsim.policies.context import Outlook
from stnsim.scenario.validation import validate
from stnsim.store.disk_cache import DiskCache
from stnsim.world.rules import Rules
from stnsim.world.world import World

_NAME = "agent"


class Episodes:
    def __init__(self, world: World) -> None:
        self.world, self.rules = world, Rules(world.setup)
        self.observer = Observer(self.rules)
        self.action_names = actions.action_names(self.rules)
        self._simulation: Simulation | None = None
        self._bounds: dict[int, float] = {}

    @property
    def seed(self) -> int:
        return self.world.setup.scenario.seed

    @property
    def begun(self) -> bool:
        return self._simulation is not None

    def begin(self, seed: int) -> Array:
        """Returns the first observation, by satellite and feature."""
        if not 0 <= seed < 2**63:
            raise InputError(f"the seed {seed} is outside 0..2^63 - 1")
        if seed != self.seed:
            setup = self.world.setup
            scenario = setup.scenario.model_copy(update={"seed": int(seed)})
            self.world = World(replace(setup, scenario=scenario))
        world, slots = self.world, range(self.rules.scenario.time.slots)
        agent = BoundPolicy(_NAME, lambda problem, _: actions.to_plan(problem, self._action))
        outlook = Outlook(world.forecast())
        self._simulation = Simulation(world.setup, [agent], world.frames(), slots, outlook)
        self._seen = self.observer(*self._simulation.preview(_NAME))
        return self._seen

    def require_running(self) -> Simulation:
        if self._simulation is None:
            raise RunError("the episode has not begun; call reset() first")
        if self._simulation.finished:
            slots = self.rules.scenario.time.slots
            raise RunError(f"the episode ended after its {slots:,} slots; call reset() for another")
        return self._simulation

    def step(self, action: Floats) -> tuple[Array, float, bool, dict[str, float]]:
        """The next observation, the slot's objective, whether it was the last, and its volumes."""
        simulation, self._action = self.require_running(), action
        record = simulation.step()
        if simulation.finished:
            self._seen = self._seen.copy()
            self._seen[:, 0] = 1.0  # There is no next slot to see, but the time is up.
        else:
            self._seen = self.observer(*simulation.preview(_NAME))
        names = ("local", "satellite", "ground", "dropped", "backlog")
        info = {f"{name}_gbit": float(record[f"policies/{_NAME}/{name}_gbit"]) for name in names}
        return self._seen, float(record[f"policies/{_NAME}/objective"]), simulation.finished, info

    def upper_bound(self) -> float:
        if self.seed not in self._bounds:
            scenario = self.world.setup.scenario
            given = scenario.policies.get("clairvoyant", {})
            place = f"{scenario.name}: [policies.clairvoyant]"
            effort = validate(ClairvoyantOptions, given, lambda _: place).effort
            with tempfile.TemporaryDirectory() as folder:
                best = BestRun(
                    Rules(self.world.setup), DiskCache(Path(folder)), effort, lambda *_: None
                )
                self._bounds[self.seed] = best.solve(self.world.frames)
        return self._bounds[self.seed]
