"""The PettingZoo environment: an agent for each satellite, all with the same reward."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv as Base

from stnsim.arrays import Array, Floats
from stnsim.errors import InputError, listing
from stnsim.learn.actions import checked_action
from stnsim.learn.agent import Agent
from stnsim.learn.episodes import Episodes
from stnsim.world.world import World


class ParallelEnv(Base):  # type: ignore[misc]
    """Made by `parallel_env`."""

    metadata = {"name": "stnsim_v0", "render_modes": []}  # noqa: RUF012 (the library's form)
    render_mode = None

    def __init__(self, world: World) -> None:
        self._episodes = episodes = Episodes(world)
        self._seeds = np.random.default_rng(episodes.seed)
        self.observation_names, self.action_names = episodes.observer.names, episodes.action_names
        # Satellites' own names need not be unique.
        self.possible_agents = [f"satellite_{k}" for k in range(episodes.rules.satellites)]
        self.agents: list[str] = []
        features, moves = (len(self.observation_names),), (len(self.action_names),)
        self.observation_spaces = {k: Box(0.0, 1.0, features) for k in self.possible_agents}
        self.action_spaces = {k: Box(-1.0, 1.0, moves) for k in self.possible_agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Without a seed: first the scenario's own world, then others that follow from the last."""
        if seed is None and not self._episodes.begun:
            seed = self._episodes.seed
        world_seed = int(self._seeds.integers(2**62)) if seed is None else seed
        seen, self.agents = self._episodes.begin(world_seed), list(self.possible_agents)
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
        infos = {agent: {"seed": world_seed} for agent in self.agents}
        return dict(zip(self.agents, seen.copy(), strict=True)), infos

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        self._episodes.require_running()
        agents = self.possible_agents
        if not isinstance(actions, Mapping):
            raise InputError("give a dict with an action for each agent")
        if missing := [agent for agent in agents if agent not in actions]:
            raise InputError(f"there is no action for {listing(missing)}")
        if unknown := [str(agent) for agent in actions if agent not in self.action_spaces]:
            raise InputError(f"there is no agent {listing(unknown)}")
        seen, reward, ended, info = self._episodes.step(self._joined([actions[k] for k in agents]))
        self.agents = [] if ended else self.agents
        return (
            dict(zip(agents, seen.copy(), strict=True)),
            dict.fromkeys(agents, reward),
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            {agent: dict(info) for agent in agents},
        )

    def _joined(self, actions: list[Any]) -> Floats:
        shape = (len(self.action_names),)
        return np.array(
            [
                checked_action(a, shape, f"the action of satellite_{k}")
                for k, a in enumerate(actions)
            ]
        )

    def upper_bound(self) -> float:
        """A bound on an agent's return in this episode, whatever the policy."""
        return self._episodes.upper_bound()

    def policy(self, act: Callable[[Array], Any] | Mapping[str, Callable[[Array], Any]]) -> Agent:
        """Make a policy from a function of a satellite's observation, or from one per agent."""

        def joined(seen: Array) -> Floats:
            if callable(act):
                return self._joined([act(own) for own in seen])
            return self._joined([act[f"satellite_{k}"](own) for k, own in enumerate(seen)])

        return Agent(joined, len(self.observation_names))
