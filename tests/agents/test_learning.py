"""Agents on a network with one wrong edge, one spurious edge and two right ones."""

import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv

from labtab.agents import GraphPPO, Greedy, MaskablePPOAgent, NoEdits, Random, make_agent
from labtab.agents.protocol import play
from labtab.tabular import DataError


def repaired(env, controls):
    edges = env.unwrapped.problem.edges(controls)
    gamma = {"".join(sorted(e.parent + e.child)): e.multiplier for e in edges.itertuples()}
    assert sorted(gamma) == ["ab", "ae", "cd", "cf"]
    return gamma["ab"] < -0.6 and gamma["cd"] == 0 and min(gamma["ae"], gamma["cf"]) > 0.6


@pytest.mark.parametrize("agent", ["graph-ppo", "maskable-ppo"])
def test_ppo_learns_the_repair(agent, make_env):
    env = make_env()
    if agent == "graph-ppo":  # From single five-step episodes it settles for deactivating both.
        trained = GraphPPO().learn(SyncVectorEnv([make_env] * 8), episodes=900, seed=0)
    else:
        trained = MaskablePPOAgent(learning_rate=1e-3).learn(env, episodes=500, seed=0)
    for seed in range(3):
        play(env, trained.act, seed)
        assert repaired(env, env.unwrapped.controls)


def test_random_play_does_not(make_env):
    env, repairs = make_env(), 0
    for seed in range(100):
        Random().learn(env, episodes=1, seed=seed)
        repairs += repaired(env, env.unwrapped.controls)
    assert repairs <= 10


def test_greedy_takes_the_best_first_edit(make_env):
    env, losses = make_env(), []
    for action in range(env.action_space.n):
        env.reset(seed=0)
        losses.append(env.step(action)[-1]["loss"])
    taken, step = [], env.step
    env.step = lambda action: (taken.append(action), step(action))[1]
    Greedy().learn(env, seed=0)
    assert taken[0] == np.argmin(losses)


def test_no_edits_means_none(make_env):
    env = make_env()
    NoEdits().learn(env)
    assert (env.unwrapped.best_controls.multipliers == 1).all()


def test_agents_by_name_address_and_object():
    assert isinstance(make_agent("greedy"), Greedy)
    assert isinstance(make_agent("labtab.agents:Random"), Random)
    assert make_agent(agent := NoEdits()) is agent
    for wrong, message in [("ppo", "Choose from"), ("no.such:Agent", "imported"), (3, "learn")]:
        with pytest.raises(DataError, match=message):
            make_agent(wrong)
