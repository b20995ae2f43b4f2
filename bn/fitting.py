"""What a way of fitting a controlled network takes and gives, and the paper's way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from labtab.bn.graph import Edge, Floats, States
from labtab.bn.network import ControlledNetwork
from labtab.bn.potentials import additive_fit
from labtab.bn.structure import hill_climb
from labtab.bn.tables import fit_tables
from labtab.tabular import Variable

PROVENANCE = (
    "trust",  # the factor on the source's potentials of the child
    "log_correction_scale",  # the prior deviation of the target's correction to them
    "log_source_scale",  # the prior deviation that suited this edge in the source
    "log_size",  # of the edge's potential
    "log_source_share",  # the size of the source's potential, relative to that
    "source_agreement",  # the cosine between the two
    "log_instability",  # how much the potential differs between folds, relative to its size
)


@dataclass(frozen=True, eq=False)
class Domains:
    """The source and the few-shot rows as states. The source may have no rows."""

    variables: tuple[Variable, ...]
    label: int | None
    source: States
    target: States

    @property
    def cardinalities(self) -> tuple[int, ...]:
        return tuple(len(variable.states) for variable in self.variables)


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Each node's potentials, refitted without each fold of the target rows in turn."""

    states: States
    fold: np.ndarray
    """The fold of each row of `states`."""
    potentials: tuple[Floats, ...]
    """For each node: (folds, stacked rows, child states)."""
    provenance: Floats
    """For each edge, the figures named by `PROVENANCE`."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A network, the magnitude at which each edge starts, and the folds if there are any."""

    network: ControlledNetwork
    magnitudes: Floats
    cross_fit: CrossFit | None = None


class Fitting(Protocol):
    """The two stages of a fit. Edges are proposed between them."""

    def source_graph(self, domains: Domains, max_parents: int) -> tuple[Edge, ...]:
        """The dependencies of the source, which a proposer is asked to complete."""

    def proposal_bound(self, max_parents: int) -> int | None:
        """The in-degree beyond which a proposed edge is rejected."""

    def fit(
        self,
        domains: Domains,
        graph: tuple[Edge, ...],
        proposed: Mapping[Edge, float],
        max_parents: int,
        smallest: float,
    ) -> Fit:
        """Fit `graph` and the `proposed` edges, which map to their confidence."""


@dataclass(frozen=True)
class TableFitting:
    """BIC hill climbing, BDeu tables of size `alpha`, and a MAP update of strength `kappa`."""

    alpha: float = 10.0
    kappa: float = 1.0

    def source_graph(self, domains: Domains, max_parents: int) -> tuple[Edge, ...]:
        rows = domains.source if len(domains.source) else domains.target
        return hill_climb(rows, domains.cardinalities, max_parents)

    def proposal_bound(self, max_parents: int) -> int | None:
        return max_parents

    def fit(
        self,
        domains: Domains,
        graph: tuple[Edge, ...],
        proposed: Mapping[Edge, float],
        max_parents: int,
        smallest: float,
    ) -> Fit:
        tables = fit_tables(domains.source, domains.cardinalities, (*graph, *proposed), self.alpha)
        network = additive_fit(tables.updated(domains.target, self.kappa))
        confidence = np.array([1.0] * len(graph) + list(proposed.values()))
        return Fit(network, smallest + (1 - smallest) * confidence)
