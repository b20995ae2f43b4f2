"""The agents that learn nothing: greedy edits, random edits and no edits."""

from typing import Any

import numpy as np

from labtab.agents.protocol import Env, core, play
from labtab_env import OPERATIONS


class Greedy:
    """At each step, looks ahead at every valid edit and makes the one that lowers the loss most.

    It plays one episode by default. Under a noisy loss, each further episode has new draws.
    """

    def learn(self, env: Env, episodes: int | None = None, seed: int = 0) -> "Greedy":
        for episode in range(1 if episodes is None else episodes):
            self._descend(env, None if episode else seed)
        return self

    def _descend(self, env: Env, seed: int | None) -> None:
        state, stuck = core(env), False

        def choose(_: Any) -> int:
            nonlocal stuck
            if stuck:  # Looking again would spend evaluations on the same answer.
                return 0
            edits = (int(a) for a in np.flatnonzero(state.action_masks()) if a % len(OPERATIONS))
            action = min([0, *edits], key=state.lookahead)  # 0 keeps, and wins a tie
            stuck = action == 0
            return action

        play(env, choose, seed)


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
