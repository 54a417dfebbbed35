"""The Gymnasium environment: one agent decides for the whole fleet."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from stnsim.arrays import Array, Floats
from stnsim.errors import InputError
from stnsim.learn.actions import checked_action
from stnsim.learn.agent import Agent
from stnsim.learn.episodes import Episodes
from stnsim.world.world import World


class Env(gymnasium.Env[Array, Array]):
    """Made by `env`. Observations and actions are flat: one satellite's numbers after another's."""

    def __init__(self, world: World) -> None:
        self._episodes = episodes = Episodes(world)
        self.observation_names, self.action_names = episodes.observer.names, episodes.action_names
        self._satellites = size = episodes.rules.satellites
        self._action_shape = (size * len(self.action_names),)
        shape = (size * len(self.observation_names),)
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, shape, np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, self._action_shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Without a seed: first the scenario's own world, then others that follow from the last."""
        if seed is None and not self._episodes.begun:
            seed = self._episodes.seed
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        return self._episodes.begin(seed).flatten(), {"seed": seed}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._episodes.require_running()
        seen, reward, ended, info = self._episodes.step(checked_action(action, self._action_shape))
        return seen.flatten(), reward, ended, False, info

    def upper_bound(self) -> float:
        """A bound on any policy's return in this episode. It takes a run of `clairvoyant`."""
        return self._episodes.upper_bound()

    def policy(self, act: Callable[[Array], Any]) -> Agent:
        """Make a policy from a function that takes an observation and gives an action."""
        satellites, shape = self._satellites, self._action_shape

        def checked(seen: Array) -> Floats:
            if len(seen) != satellites:
                raise InputError(f"the agent knows {satellites} satellites, not {len(seen)}")
            return checked_action(act(seen.flatten()), shape)

        return Agent(checked, len(self.observation_names))
