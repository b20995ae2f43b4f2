import itertools

import numpy as np
import pytest
from scipy.special import softmax

from labtab.bn import ControlledNetwork
from labtab.bn.node import Node, Term
from labtab.tabular import Variable

SIZES = (3, 2, 4, 3, 2)
GROUPS = {0: [(3,)], 1: [], 2: [(0,), (1,), (1, 0)], 3: [], 4: [(2,), (3,)]}
EDGES = ((3, 0), (0, 2), (1, 2), (2, 4), (3, 4))


@pytest.fixture
def network():
    """Five variables that are not numbered in order, with one interaction."""
    rng = np.random.default_rng(0)
    nodes = tuple(
        Node(
            tuple(
                Term(group, rng.normal(size=[SIZES[i] for i in (*group, j)]))
                for group in [(), *GROUPS[j]]
            )
        )
        for j in range(len(SIZES))
    )
    return ControlledNetwork(nodes, EDGES)


@pytest.fixture
def multipliers():
    return np.array([1.2, -0.85, 0.5, 1.0, 0.0])


@pytest.fixture
def variables():
    return [
        Variable(f"v{j}", tuple(map(str, range(k))), False, None, None) for j, k in enumerate(SIZES)
    ]


@pytest.fixture
def joint():
    """The joint distribution by brute force, straight from the paper's equation."""

    def compute(network, multipliers):
        gamma = dict(zip(network.edges, multipliers, strict=True))
        table = np.ones(network.cardinalities)
        for row in itertools.product(*map(range, network.cardinalities)):
            for j, node in enumerate(network.nodes):
                logits = sum(
                    np.prod([1.0 if term.rule else gamma[i, j] for i in term.parents])
                    * term.potential[tuple(row[i] for i in term.parents)]
                    for term in node.terms
                )
                table[row] *= softmax(logits)[row[j]]
        return table

    return compute


@pytest.fixture
def frequencies():
    def compute(states, shape):
        cells = np.ravel_multi_index(states.T, shape)
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape) / len(states)

    return compute
