"""What makes an object an agent."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym

from labtab_env import EdgeControlEnv

Env = gym.Env[Any, Any]


@runtime_checkable
class Agent(Protocol):
    """Anything that steps an environment. The environment keeps the best controls it is led to."""

    def learn(self, env: Env, episodes: int | None = None, seed: int = 0) -> object:
        """Play `episodes` episodes, or as many as suit the agent if that is None."""


def core(env: Env) -> EdgeControlEnv:
    """The environment under its wrappers."""
    if not isinstance(env.unwrapped, EdgeControlEnv):
        raise TypeError(f"{env} is no LAB-Tab environment: make one with gym.make('LabTab/...').")
    return env.unwrapped


def play(env: Env, choose: Callable[[Any], int], seed: int | None = None) -> float:
    """Run one episode with `choose(observation)`, and return its reward."""
    observation, _ = env.reset(seed=seed)
    total, done = 0.0, False
    while not done:
        observation, reward, terminated, truncated, _ = env.step(choose(observation))
        total, done = total + float(reward), terminated or truncated
    return total
