"""The source graph as proposals are added to it: the rules of the paper's ValidAdd."""

import numpy as np
from numpy.typing import NDArray

from labtab.llm.proposal import Context


class GrowingGraph:
    """A directed acyclic graph that knows which edges it can still take, and why not the rest."""

    def __init__(self, context: Context) -> None:
        self._names = [variable.name for variable in context.variables]
        self._source_edges = set(context.edges)
        self._max_parents = context.max_parents
        self._edges = np.zeros((len(self._names),) * 2, dtype=bool)
        self._reaches = np.eye(len(self._names), dtype=bool)
        for parent, child in context.edges:
            self.add(parent, child)

    def add(self, parent: int, child: int) -> None:
        self._edges[parent, child] = True
        self._reaches |= np.outer(self._reaches[:, parent], self._reaches[child])

    def parents(self, child: int) -> list[int]:
        return np.flatnonzero(self._edges[:, child]).tolist()

    def open_edges(self) -> NDArray[np.bool_]:
        """Return, by [parent, child], whether the edge may be added."""
        return ~self._edges & ~self._reaches.T & ~self._full()

    def objection(self, parent: int, child: int) -> str | None:
        """Return the reason why the edge may not be added, or None if it may."""
        if parent == child:
            return "a column cannot be its own parent"
        if (parent, child) in self._source_edges:
            return "the source graph already has this edge"
        if self._edges[parent, child]:
            return "it repeats an accepted proposal"
        if self._reaches[child, parent]:
            cycle = " -> ".join(self._names[node] for node in [parent, *self._path(child, parent)])
            return f"it would close the cycle {cycle}"
        if self._full()[child]:
            return f"{self._names[child]} has reached the limit of {self._max_parents} parents"
        return None

    def _full(self) -> NDArray[np.bool_]:
        limit = len(self._names) if self._max_parents is None else self._max_parents
        return self._edges.sum(axis=0) >= limit

    def _path(self, start: int, end: int) -> list[int]:
        path = [start]
        while not self._edges[path[-1], end]:
            path.append(int(np.argmax(self._edges[path[-1]] & self._reaches[:, end])))
        return [*path, end]
