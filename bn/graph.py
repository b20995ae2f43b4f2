"""Directed acyclic graphs over variables that are numbered from zero."""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Edge = tuple[int, int]
"""A parent and its child."""

States = NDArray[np.int16]
"""A discrete table: one row a record, one column a variable."""

Floats = NDArray[np.float64]


def parents_of(child: int, edges: Sequence[Edge]) -> tuple[int, ...]:
    """The parents of `child`, in the order of their edges."""
    return tuple(parent for parent, head in edges if head == child)


def topological_order(preferred: Sequence[int], edges: Sequence[Edge]) -> tuple[int, ...]:
    """Put parents before children, and otherwise keep to the `preferred` order."""
    place = {node: index for index, node in enumerate(preferred)}
    children: dict[int, list[int]] = {node: [] for node in preferred}
    waiting = dict.fromkeys(preferred, 0)
    for parent, child in edges:
        children[parent].append(child)
        waiting[child] += 1
    ready = [place[node] for node in preferred if not waiting[node]]
    order = []
    while ready:
        order.append(preferred[heapq.heappop(ready)])
        for child in children[order[-1]]:
            waiting[child] -= 1
            if not waiting[child]:
                heapq.heappush(ready, place[child])
    if len(order) < len(preferred):
        raise ValueError("The edges form a cycle.")
    return tuple(order)
