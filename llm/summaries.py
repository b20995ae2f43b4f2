"""Aggregates of both tables in words, for the prompt. Nothing here describes a single row."""

import json

import numpy as np
from numpy.typing import NDArray

from labtab.llm.dependence import DependenceTest
from labtab.llm.proposal import Context

MIN_GROUP_ROWS = 5
MAX_STATE_CHARS = 40
MAX_CONTRAST_STATES = 30


def quoted(text: str) -> str:
    """Quote a user's text, so that it stays on one line and cannot pass for an instruction."""
    return json.dumps(text, ensure_ascii=False)


def shortened(text: str, chars: int) -> str:
    return text if len(text) <= chars else text[: chars - 3] + "..."


class Summaries:
    """Marginals, label-conditional rates and pairwise contrasts, each as ``source/target``.

    Attributes:
        p_values: For each pair of columns, how well independence explains the target rows.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        # Whatever fills a column that the source lacks must not pass for the source's figures.
        in_source = [variable.in_source for variable in context.variables]
        self._tables = np.where(in_source, context.source, -1), context.target
        self._counts = [
            [_count(table[:, node], variable.cardinality) for table in self._tables]
            for node, variable in enumerate(context.variables)
        ]
        columns = len(context.variables)
        self.p_values = np.ones((columns, columns))
        if len(context.target) >= MIN_GROUP_ROWS:
            test = DependenceTest(context.target, context.variables)
            self.p_values = np.stack([test.evidence(node, []).p_value for node in range(columns)])
        np.fill_diagonal(self.p_values, 1.0)

    def name(self, node: int) -> str:
        return quoted(self._context.variables[node].name)

    def marginal(self, node: int, max_states: int) -> str:
        """List a column's states with the percentage of rows in each."""
        shown = self._commonest(node, max_states)
        parts = [
            f"{self._state(node, state)} "
            + "/".join(_percent(counts[state], counts.sum()) for counts in self._counts[node])
            for state in shown
        ]
        if hidden := self._context.variables[node].cardinality - len(shown):
            parts.append(f"rare states not listed: {hidden:,}")
        return ", ".join(parts)

    def label_event(self, label: int) -> tuple[str, list[int]]:
        """Cut the label in two, at its median or its commonest class; name and list one side."""
        variable = self._context.variables[label]
        shares = self._shares(label)[: variable.missing]
        if not variable.ordered or len(shares) <= 2:
            state = int(self._shares(label).argmax())
            return f"{self.name(label)} is {self._state(label, state)}", [state]
        cut = 1 + int(np.abs(np.cumsum(shares)[:-1] - shares.sum() / 2).argmin())
        words = f"{self.name(label)} is {self._state(label, cut)} or higher"
        return words, list(range(cut, len(shares)))

    def label_rates(self, label: int, node: int, max_states: int) -> str:
        """List, for each state of a column, the percentage of rows with the label's event."""
        _, event = self.label_event(label)
        size = self._context.variables[node].cardinality
        hits = [
            _count(table[np.isin(table[:, label], event), node], size) for table in self._tables
        ]
        totals = [_count(table[table[:, label] >= 0, node], size) for table in self._tables]
        return ", ".join(
            f"{self._state(node, state)} "
            + "/".join(_percent(h[state], t[state]) for h, t in zip(hits, totals, strict=True))
            for state in self._commonest(node, max_states)
        )

    def contrast(self, first: int, second: int) -> str:
        """Describe the pair of states that is furthest from independence in the target."""
        target = self._context.target
        rows, columns = (self._commonest(node, MAX_CONTRAST_STATES) for node in (first, second))
        if not len(rows) or not len(columns):
            return f"{self.name(first)} and {self.name(second)}, in rare states"
        left = (target[:, first, None] == rows).astype(np.int64)
        right = (target[:, second, None] == columns).astype(np.int64)
        excess = len(target) * (left.T @ right) - np.outer(left.sum(axis=0), right.sum(axis=0))
        row, column = divmod(int(excess.argmax()), len(columns))
        within, without = [], []
        for table in self._tables:
            known = (table[:, first] >= 0) & (table[:, second] >= 0)
            group, event = table[known, first] == rows[row], table[known, second] == columns[column]
            within.append(_percent(event[group].sum(), group.sum()))
            without.append(_percent(event[~group].sum(), (~group).sum()))
        return (
            f"{self.name(second)} is {self._state(second, columns[column])} in {'/'.join(within)} "
            f"where {self.name(first)} is {self._state(first, rows[row])}, "
            f"and in {'/'.join(without)} elsewhere"
        )

    def _shares(self, node: int) -> NDArray[np.float64]:
        source, target = (counts / max(counts.sum(), 1) for counts in self._counts[node])
        return source + target

    def _commonest(self, node: int, limit: int) -> NDArray[np.intp]:
        states = np.argsort(-self._shares(node), kind="stable")
        return np.sort(states[self._nameable(node)[states]][:limit])

    def _nameable(self, node: int) -> NDArray[np.bool_]:
        """A category that only a few rows have may be somebody's name, and is not sent."""
        source, target = self._counts[node]
        return (source + target >= MIN_GROUP_ROWS) | self._context.variables[node].ordered

    def _state(self, node: int, state: int) -> str:
        if not self._nameable(node)[state]:
            return "its commonest state"
        return quoted(shortened(self._context.variables[node].states[state], MAX_STATE_CHARS))


def _count(column: NDArray[np.int16], size: int) -> NDArray[np.intp]:
    return np.bincount(column[column >= 0], minlength=size)


def _percent(part: int, whole: int) -> str:
    return f"{100 * part / whole:.0f}" if whole >= MIN_GROUP_ROWS else "-"
