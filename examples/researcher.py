"""Train stock MaskablePPO on the demo, and export the best controls that it reached."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import labtab_env  # noqa: F401  (registers the ids)
from labtab.synthesis import Synthesizer

env = gym.make("LabTab/Demo-v0")
MaskablePPO("MultiInputPolicy", env, n_steps=256, seed=0).learn(512)

print(f"loss: {env.unwrapped.initial_loss:.4f} unedited, {env.unwrapped.best_loss:.4f} at best")
print(Synthesizer.from_env(env).sample(5))
