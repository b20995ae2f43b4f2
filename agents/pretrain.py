"""Rebuild the shipped weights: `python -m labtab.agents.pretrain OUT.safetensors`.

The policy imitates the best edits on the training problems of `LabTab/Shifts-v0`, and PPO then
goes on from there. Whichever does better on further training problems is kept. The test split, the
ACS scenarios and the demo's survey are never read. Prepared problems are cached, so a second run
takes a fraction of the time.
"""

import argparse
import copy
from collections.abc import Sequence

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

from labtab.agents.graph_ppo import GraphPPO
from labtab.agents.imitation import Lesson, gather, imitate
from labtab.agents.isolation import isolated
from labtab.agents.ppo import PPOSettings
from labtab_env.shifts import PROBLEMS, ShiftsEnv

EPOCHS = 30
ENVIRONMENTS = 16
REFINING = PPOSettings(learning_rate=2e-5, epochs=2, entropy_start=0.001, entropy_end=0.0)


def pretrain(problems: int, validation: int, episodes: int, jobs: int, seed: int = 0) -> GraphPPO:
    """Learn on the first `problems` training problems, and select on the next `validation`."""
    parts = np.array_split(range(problems), max(1, problems // 100))
    lessons = Parallel(jobs)(delayed(_lessons)(part, seed) for part in parts)
    imitator = GraphPPO(pretrained=False)
    with isolated(seed):
        imitator.policy = imitate(
            ShiftsEnv().feature_names,
            [lesson for part in lessons for lesson in part],
            EPOCHS,
            np.random.default_rng(seed),
        )
        learner = GraphPPO(REFINING)
        learner.policy = copy.deepcopy(imitator.policy)
        envs = gym.make_vec("LabTab/Shifts-v0", ENVIRONMENTS, "sync", problems=problems)
        refined = GraphPPO(pretrained=False)  # The file carries no optimiser and no such settings.
        refined.policy = learner.learn(envs, episodes, seed).policy

    unseen = range(problems, problems + validation)
    gains = {agent: _true_gain(agent, unseen) for agent in (imitator, refined)}
    print(f"Nats a row gained: imitation {gains[imitator]:.4f}, then PPO {gains[refined]:.4f}")
    return max(gains, key=gains.__getitem__)


def _lessons(problems: Sequence[int], seed: int) -> list[Lesson]:
    env = ShiftsEnv()
    return [x for p in problems for x in gather(env, p, np.random.default_rng([seed, p]))]


def _true_gain(agent: GraphPPO, problems: Sequence[int]) -> float:
    """How much the controls that would be exported gain on the true target, on average."""
    gains = []
    for number in problems:
        env = ShiftsEnv(problem=number)
        agent.learn(env, episodes=0)
        gains.append(env.true_loss(env.problem.initial_controls) - env.true_loss(env.best_controls))
    return float(np.mean(gains))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the file to write")
    parser.add_argument("--problems", type=int, default=PROBLEMS["train"])
    parser.add_argument("--validation", type=int, default=200)
    parser.add_argument("--episodes", type=int, default=640, help="of PPO")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    agent = pretrain(options.problems, options.validation, options.episodes, options.jobs)
    agent.save(options.out)


if __name__ == "__main__":
    main()
