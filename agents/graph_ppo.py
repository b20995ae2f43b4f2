"""The GraphSAGE PPO agent: where its policy comes from, its training loop, and its file."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import SyncVectorEnv, VectorEnv

from labtab.agents.collector import Collector
from labtab.agents.isolation import isolated
from labtab.agents.policy import GraphPolicy
from labtab.agents.ppo import PPOSettings, update
from labtab.agents.protocol import Env, play
from labtab.agents.running import Running
from labtab.agents.storage import Arrays, PathLike, read_policy, section, write_policy
from labtab.tabular import DataError

PRETRAINED = Path(__file__).with_name("pretrained.safetensors")
CHECKPOINT_UPDATES = 10


class GraphPPO:
    """PPO on a GraphSAGE policy, for one environment or a vector of them.

    With `pretrained`, it starts from the shipped weights wherever the environment has the
    features that they were trained on, as under the `tuned` preset. `tensorboard` names a folder
    for logs. `checkpoint` names a file that training saves to, and resumes from if it exists.
    """

    def __init__(
        self,
        settings: PPOSettings | None = None,
        *,
        pretrained: bool = True,
        tensorboard: PathLike | None = None,
        checkpoint: PathLike | None = None,
    ) -> None:
        self.settings = settings or PPOSettings()
        self.pretrained, self.tensorboard, self.checkpoint = pretrained, tensorboard, checkpoint
        self.policy: GraphPolicy | None = None
        self.log: list[dict[str, float]] = []
        """The diagnostics of each update."""
        self._rewards = Running.empty()
        self._adam: Arrays = {}
        self._episodes_done = 0

    def learn(
        self, env: Env | VectorEnv[Any, Any, Any], episodes: int | None = None, seed: int = 0
    ) -> "GraphPPO":
        """Train for `episodes`, with one update for each episode of each environment.

        A policy that is already trained needs no more: by default it only plays one episode with
        its most probable actions. It also does so before and after any further training.
        """
        envs: Any = env if isinstance(env, VectorEnv) else SyncVectorEnv([lambda: env])
        names = tuple(envs.unwrapped.get_attr("feature_names")[0])
        resumed = self.checkpoint is not None and Path(self.checkpoint).exists()
        with isolated(seed):
            if self.checkpoint is not None and resumed:
                self._restore(*read_policy(self.checkpoint, "graph-ppo"))
            else:
                self._episodes_done = 0
                self._adopt_pretrained(names)
            trained = self.policy is not None
            policy = self.policy = self.policy or GraphPolicy(names)
            if policy.feature_names != names:
                raise DataError(
                    "This policy was trained on other edge features than the environment has. "
                    "Use the preset and the loss that it was trained with, or a new GraphPPO()."
                )
            if episodes is None:
                episodes = 0 if trained and not resumed else envs.unwrapped.get_attr("episodes")[0]
            if trained and not isinstance(env, VectorEnv):
                play(env, policy.act, seed)
            if self._episodes_done < episodes:
                self._train(policy, envs, episodes, seed)
                if trained and not isinstance(env, VectorEnv):
                    play(env, policy.act)
        return self

    def act(self, observation: dict[str, np.ndarray]) -> int:
        """The policy's most probable action."""
        return self._trained_policy().act(observation)

    def save(self, path: PathLike) -> None:
        """Write the policy, with all that training needs to go on, as safetensors."""
        policy = self._trained_policy()
        parts = {
            "weights": {name: value.numpy() for name, value in policy.state_dict().items()},
            "moments": asdict(policy.moments),
            "rewards": asdict(self._rewards),
            "adam": self._adam,
        }
        arrays = {f"{part}.{name}": a for part, named in parts.items() for name, a in named.items()}
        details = {
            "features": policy.feature_names,
            "settings": asdict(self.settings),
            "episodes": self._episodes_done,
        }
        write_policy(path, "graph-ppo", arrays, details)

    @classmethod
    def load(cls, path: PathLike) -> "GraphPPO":
        """The agent that `save` wrote."""
        arrays, details = read_policy(path, "graph-ppo")
        agent = cls(PPOSettings(**details["settings"]))
        with isolated(0):
            agent._restore(arrays, details)
        return agent

    def _train(
        self, policy: GraphPolicy, envs: VectorEnv[Any, Any, Any], episodes: int, seed: int
    ) -> None:
        settings, optimiser = self.settings, self._optimiser(policy)
        collector = Collector(envs, policy, self._rewards, seed + self._episodes_done)
        with ExitStack() as stack:
            writer = None
            if self.tensorboard is not None:
                from torch.utils.tensorboard import SummaryWriter

                writer = stack.enter_context(SummaryWriter(str(self.tensorboard)))
            while self._episodes_done < episodes:
                progress = self._episodes_done / max(1, episodes - 1)
                wanted = min(envs.num_envs, episodes - self._episodes_done)
                batch, rewards = collector.collect(wanted, settings.discount, settings.gae_lambda)
                record = update(policy, optimiser, batch, settings, progress)
                self._episodes_done += len(rewards)
                self._adam = {
                    f"{name}.{key}": value.numpy()
                    for name, parameter in policy.named_parameters()
                    for key, value in optimiser.state[parameter].items()
                }
                self.log.append({"episode_reward": float(np.mean(rewards)), **record})
                if writer is not None:
                    for name, value in self.log[-1].items():
                        writer.add_scalar(f"train/{name}", value, self._episodes_done)
                due = len(self.log) % CHECKPOINT_UPDATES == 0 or self._episodes_done >= episodes
                if self.checkpoint is not None and due:
                    self.save(self.checkpoint)

    def _optimiser(self, policy: GraphPolicy) -> torch.optim.Adam:
        optimiser = torch.optim.Adam(policy.parameters(), self.settings.learning_rate, fused=True)
        for name, parameter in policy.named_parameters():
            saved = section(self._adam, f"{name}.")
            optimiser.state[parameter].update({k: torch.tensor(v) for k, v in saved.items()})
        return optimiser

    def _adopt_pretrained(self, names: tuple[str, ...]) -> None:
        if self.policy is None and self.pretrained and PRETRAINED.exists():
            arrays, details = read_policy(PRETRAINED, "graph-ppo")
            if tuple(details["features"]) == names:
                self._restore(arrays, details | {"episodes": 0})

    def _restore(self, arrays: Arrays, details: dict[str, Any]) -> None:
        self.policy = GraphPolicy(details["features"])
        weights = section(arrays, "weights.")
        self.policy.load_state_dict({name: torch.tensor(a) for name, a in weights.items()})
        self.policy.moments = Running(**section(arrays, "moments."))
        self._rewards = Running(**section(arrays, "rewards."))
        self._adam, self._episodes_done = section(arrays, "adam."), details["episodes"]

    def _trained_policy(self) -> GraphPolicy:
        if self.policy is None:
            raise DataError("This agent has no policy yet: call learn(), or GraphPPO.load(path).")
        return self.policy
