"""An agent of your own, compared with greedy edits at an equal number of loss evaluations."""

import gymnasium as gym
import numpy as np

from labtab.evaluation import compare


class FirstImprovement:
    """Tries the valid actions in random order, and takes the first that lowers the loss."""

    def learn(self, env: gym.Env, episodes: int | None = None, seed: int = 0) -> None:
        core, rng = env.unwrapped, np.random.default_rng(seed)
        _, info = env.reset(seed=seed)
        for _ in range(core.horizon):
            actions = rng.permutation(np.flatnonzero(info["action_mask"]))
            better = next((a for a in actions if core.lookahead(a) < core.loss), None)
            if better is None:
                return
            *_, info = env.step(better)


if __name__ == "__main__":
    print(compare([FirstImprovement], "LabTab/Demo-v0", evaluations=1_000, seeds=2))
