"""Interchangeable agents. Those that need torch are imported when they are first named."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labtab.agents.protocol import Agent
from labtab.agents.registry import make_agent
from labtab.agents.search import Greedy, NoEdits, Random

if TYPE_CHECKING:
    from labtab.agents.graph_ppo import GraphPPO
    from labtab.agents.maskable_ppo import MaskablePPOAgent
    from labtab.agents.ppo import PPOSettings

__all__ = [
    "Agent",
    "GraphPPO",
    "Greedy",
    "MaskablePPOAgent",
    "NoEdits",
    "PPOSettings",
    "Random",
    "make_agent",
]

_MODULES = {"GraphPPO": "graph_ppo", "MaskablePPOAgent": "maskable_ppo", "PPOSettings": "ppo"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
