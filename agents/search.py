"""The agents that learn nothing: greedy edits, random edits and no edits."""

from typing import Any

import numpy as np

from labtab.agents.protocol import Env, core, play, until_keep
from labtab_env import OPERATIONS


class Greedy:
    """At each step, looks ahead at every valid edit and makes the one that lowers the loss most.

    It plays one episode by default. Under a noisy loss, each further episode has new draws.
    """

    def learn(self, env: Env, episodes: int | None = None, seed: int = 0) -> "Greedy":
        state = core(env)

        def choose(_: Any) -> int:
            edits = (int(a) for a in np.flatnonzero(state.action_masks()) if a % len(OPERATIONS))
            return min([0, *edits], key=state.lookahead)  # 0 keeps, and wins a tie

        for episode in range(1 if episodes is None else episodes):
            play(env, until_keep(choose), None if episode else seed)
        return self


class Random:
    """Picks uniformly among the valid actions."""

    def learn(self, env: Env, episodes: int | None = None, seed: int = 0) -> "Random":
        state, rng = core(env), np.random.default_rng([seed, 1])
        for episode in range(state.episodes if episodes is None else episodes):
            play(
                env,
                lambda _: int(rng.choice(np.flatnonzero(state.action_masks()))),
                None if episode else seed,
            )
        return self


class NoEdits:
    """Leaves the network as it was fitted."""

    def learn(self, env: Env, episodes: int | None = None, seed: int = 0) -> "NoEdits":
        return self
