"""The public functions that make environments."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stnsim.api.arguments import world_of
from stnsim.scenario.loading import Source

if TYPE_CHECKING:
    from stnsim.learn.parallel import ParallelEnv
    from stnsim.learn.single import Env


@contextmanager
def _extra_learn() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ImportError(
            f'the environments need {error.name}: install the extra, pip install "stnsim[learn]"'
        ) from error


def env(scenario: Source) -> "Env":
    """A Gymnasium environment."""
    with _extra_learn():
        from stnsim.learn.single import Env
    return Env(world_of(scenario))


def parallel_env(scenario: Source) -> "ParallelEnv":
    """A PettingZoo environment, with an agent for each satellite."""
    with _extra_learn():
        from stnsim.learn.parallel import ParallelEnv
    return ParallelEnv(world_of(scenario))
