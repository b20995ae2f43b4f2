"""Teaching the graph policy which edits carry over to unseen rows, from the true target.

Each action's logit is regressed on its true gain, relative to keep. The regression can only learn
what the evidence predicts on average, so an edit is chosen exactly where it is expected to help.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from labtab.agents.policy import GraphPolicy, Graphs
from labtab_env import OPERATIONS
from labtab_env.shifts import ShiftsEnv

LESSONS_AN_EPISODE = 5
RANDOM_OPERATIONS = (0.0, 0.55, 0.39, 0.04, 0.02)
OPERATION_WEIGHTS = (1.0, 1.0, 1.0, 0.2, 0.1)
"""Deactivating and flipping are rarely close calls, so they need less precision."""

SHARPNESS = 100.0
"""Logits for each unit of the regression's target, which makes the policy nearly decided."""

MINIBATCH = 64
HEAVIEST = 0.3
"""The curvature, in nats a row, beyond which an edge gets no more weight in the regression."""


class Lesson(NamedTuple):
    """One observation without its padding, and what a teacher knows about it."""

    observation: dict[str, np.ndarray]
    targets: np.ndarray  # (edges, operations): the true gain for each unit of curvature and move
    weights: np.ndarray  # (edges,)


def gather(env: ShiftsEnv, problem: int, rng: np.random.Generator) -> list[Lesson]:
    """A few states of one problem: the first, some after random edits, and some near the end.

    After the random edits, play follows the gains that the evidence promises, until none is left.
    """
    observation, _ = env.reset(options={"problem": problem})
    promised = [env.feature_names.index(f"{name}_gain") for name in OPERATIONS[1:]]
    lessons, done = [_lesson(env, observation)], False
    edges = len(lessons[0].weights)
    random_steps = rng.integers(1, edges + 1)
    while not done:
        gains = np.pad(observation["edge_features"][:, promised], [(0, 0), (1, 0)])
        action = int(np.where(observation["action_mask"], gains.ravel(), -1).argmax())
        if len(lessons) <= random_steps:
            action = len(OPERATIONS) * rng.integers(edges) + rng.choice(5, p=RANDOM_OPERATIONS)
        elif action % len(OPERATIONS) == 0:
            break
        observation, _, done, _, _ = env.step(action)
        lessons.append(_lesson(env, observation))
    between = rng.permutation(np.arange(1, len(lessons) - 1))[: LESSONS_AN_EPISODE - 2]
    return [lessons[i] for i in (0, *between, -1)]


def _lesson(env: ShiftsEnv, observation: dict[str, np.ndarray]) -> Lesson:
    moves, slopes, curvatures = env.hindsight()
    edges, curvatures = len(moves), curvatures + 1e-3
    # gain / (curvature * |move|): how far the best multiplier lies past the middle of the move.
    targets = -np.sign(moves) * (slopes / curvatures)[:, None] - np.abs(moves) / 2
    targets[moves == 0] = -0.1  # An edit of an inactive edge only wastes a step.
    targets[:, 0] = 0
    trimmed = {
        "edge_features": observation["edge_features"][:edges].copy(),
        "edge_adjacency": observation["edge_adjacency"][:edges, :edges].copy(),
        "action_mask": observation["action_mask"][: edges * len(OPERATIONS)].copy(),
    }
    return Lesson(trimmed, targets, np.minimum(curvatures, HEAVIEST))


def imitate(
    names: Sequence[str], lessons: Sequence[Lesson], epochs: int, rng: np.random.Generator
) -> GraphPolicy:
    """Fit a new policy to the lessons."""
    policy = GraphPolicy(names)
    policy.moments.update(np.concatenate([x.observation["edge_features"] for x in lessons]))
    optimiser = torch.optim.AdamW(policy.parameters(), 2e-3, weight_decay=0.2, fused=True)
    batches = _batches(policy, lessons, rng)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, epochs * len(batches))
    for _ in range(epochs):
        for index in rng.permutation(len(batches)):
            graphs, targets, weights = batches[index]
            logits = policy.actor(policy.embed(graphs))
            loss = (weights * (logits - logits[..., :1] - targets).square()).sum() / MINIBATCH
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
            optimiser.step()
            schedule.step()
    with torch.no_grad():  # Make keep's logit 0 on every edge, so that edges can be compared.
        for parameter in policy.actor[-1].parameters():
            parameter.copy_(SHARPNESS * (parameter - parameter[:1]))
    return policy


def _batches(
    policy: GraphPolicy, lessons: Sequence[Lesson], rng: np.random.Generator
) -> list[tuple[Graphs, Tensor, Tensor]]:
    """Minibatches of graphs of like size, so that little of them is padding."""
    order = sorted(rng.permutation(len(lessons)), key=lambda i: len(lessons[i].weights))
    batches = []
    for start in range(0, len(order), MINIBATCH):
        chosen = [lessons[i] for i in order[start : start + MINIBATCH]]
        graphs = policy.graphs(
            {key: _stack([x.observation[key] for x in chosen]) for key in chosen[0].observation}
        )
        targets = torch.tensor(_stack([x.targets for x in chosen]), dtype=torch.float32)
        weights = torch.tensor(_stack([x.weights for x in chosen]), dtype=torch.float32)
        batches.append(
            (graphs, targets, weights[..., None] * graphs.mask * torch.tensor(OPERATION_WEIGHTS))
        )
    return batches


def _stack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack arrays, padding each with zeros to the shape of the last."""
    result = np.zeros((len(arrays), *arrays[-1].shape), arrays[0].dtype)
    for slot, array in zip(result, arrays, strict=True):
        slot[tuple(map(slice, array.shape))] = array
    return result
