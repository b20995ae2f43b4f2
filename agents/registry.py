"""Agents by name."""

import pkgutil

from labtab.agents.protocol import Agent
from labtab.tabular import DataError

AGENTS = {
    "graph-ppo": "labtab.agents.graph_ppo:GraphPPO",
    "maskable-ppo": "labtab.agents.maskable_ppo:MaskablePPOAgent",
    "greedy": "labtab.agents.search:Greedy",
    "random": "labtab.agents.search:Random",
    "none": "labtab.agents.search:NoEdits",
}


def make_agent(agent: str | Agent) -> Agent:
    """An agent from its name, from `package.module:Class`, or the object itself."""
    found: object = agent
    if isinstance(agent, str):
        if agent not in AGENTS and ":" not in agent:
            raise DataError(
                f"Unknown agent {agent!r}. Choose from {', '.join(AGENTS)}, "
                "or name your own as package.module:Class."
            )
        try:
            found = pkgutil.resolve_name(AGENTS.get(agent, agent))
        except (ImportError, AttributeError, ValueError) as error:
            raise DataError(f"The agent {agent!r} cannot be imported: {error}.") from error
    if isinstance(found, type):
        found = found()
    if not isinstance(found, Agent):
        raise DataError(f"{agent!r} is no agent: it needs a method learn(env, episodes, seed).")
    return found
