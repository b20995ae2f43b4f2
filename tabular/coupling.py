"""Keeps closely related numbers together within their bins.

A network says which bins two numbers fall in, not where in them. Drawn independently, a pair with
a correlation of 0.99 loses much of it in the wide bins of its tails. So each such number gets a
normal score (the probit of its rank), related pairs are linked in a tree, and within each bin of
the parent the child's score follows a line with normal noise. Decoding draws the scores from that
model, truncated to the bins that the network chose.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labtab.tabular.binning import Floats
from labtab.tabular.curves import share_below
from labtab.tabular.numeric import NumberCoder

_STRONG = 0.7
_SAMPLE_ROWS = 10_000
_LINE_ROWS = 8  # rows that it takes to fit a line
_TRUSTED_ROWS = 30  # target rows that overrule the source on whether a pair is related
_EDGE = 1e-6  # ranks stay this far from 0 and 1
_LEAST_NOISE = 1e-4
_UNLINKED = 1e3  # noise so wide that the parent says nothing
_FAR = 4.0  # standard deviations at which two bins are taken not to follow the line


@dataclass(frozen=True, eq=False)
class Link:
    """The child's score as a line in the parent's: intercept, slope and noise for each bin."""

    parent: int
    child: int
    lines: Floats


@dataclass(frozen=True, eq=False)
class Coupling:
    """Links between variables, parents first, and the rank at which each one's bins start."""

    links: tuple[Link, ...]
    ranks: dict[int, Floats]

    @classmethod
    def fit(
        cls, coders: Mapping[int, NumberCoder], source: pd.DataFrame, target: pd.DataFrame
    ) -> "Coupling":
        coders = {i: coder for i, coder in coders.items() if not coder.is_discrete}
        old, new = (
            pd.DataFrame({i: c.places(rows[c.axis.column.name]) for i, c in coders.items()})
            for rows in (t.iloc[:: len(t) // _SAMPLE_ROWS + 1] for t in (source, target))
        )
        pairs = _spanning_pairs(_strengths(old, new), list(coders))
        ranks, states, scores = {}, {}, {}
        for index in sorted({index for pair in pairs for index in pair}):
            ranks[index], states[index], scores[index] = _score(
                coders[index], old[index], new[index]
            )
        is_target = np.arange(len(old) + len(new)) >= len(old)
        links = [
            Link(a, b, _fit_lines(scores[a], scores[b], states[a], is_target, coders[a].bins))
            for a, b in pairs
        ]
        return cls(tuple(links), ranks)

    def positions(
        self, states: np.ndarray, windows: Mapping[int, Floats], rng: np.random.Generator
    ) -> dict[int, Floats]:
        """Return each linked variable's position, from 0 to 1, within its bin's window."""
        if not self.links:
            return {}
        from scipy.special import ndtr, ndtri

        spans, low, high = {}, {}, {}
        for index, ranks in self.ranks.items():
            own = states[:, index].astype(np.intp)
            starts, widths = np.append(ranks[:-1], _EDGE), np.append(np.diff(ranks), 1 - 2 * _EDGE)
            window = np.resize(windows.get(index, np.array([0.0, 1.0])), (len(starts), 2))
            span = np.clip(starts[:, None] + widths[:, None] * window, _EDGE, 1 - _EDGE)
            spans[index] = span[:, 0].take(own), span[:, 1].take(own)
            low[index], high[index] = (ndtri(end).take(own) for end in span.T)

        lines = {link: self._row_lines(link, states, low, high) for link in self.links}
        scores = _draw_scores(lines, low, high, rng)
        return {
            index: np.clip((ndtr(scores[index]) - start) / np.maximum(stop - start, 1e-12), 0, 1)
            for index, (start, stop) in spans.items()
        }

    def _row_lines(
        self, link: Link, states: np.ndarray, low: dict[int, Floats], high: dict[int, Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Return each row's line; a blank, or a pair of bins far off the line, has none."""
        own = states[:, link.parent].astype(np.intp)
        table = np.vstack([link.lines, [0.0, 0.0, _UNLINKED]])
        intercept, slope, noise = (column.take(own) for column in table.T)
        ends = intercept + slope * low[link.parent], intercept + slope * high[link.parent]
        gap = np.maximum(low[link.child] - np.maximum(*ends), np.minimum(*ends) - high[link.child])
        apart = (gap > _FAR * noise) | (states[:, link.child] == len(self.ranks[link.child]) - 1)
        return intercept, slope, np.where(apart, _UNLINKED, noise)

    def to_dict(self) -> dict[str, Any]:
        return {
            "links": [[link.parent, link.child, link.lines.tolist()] for link in self.links],
            "ranks": [[index, ranks.tolist()] for index, ranks in self.ranks.items()],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Coupling":
        links = tuple(Link(a, b, np.array(lines, dtype=float)) for a, b, lines in data["links"])
        return cls(links, {index: np.array(ranks, dtype=float) for index, ranks in data["ranks"]})


def _strengths(source: pd.DataFrame, target: pd.DataFrame) -> Floats:
    """Return the greater of each pair's linear and rank correlation, in absolute value."""

    def measure(table: pd.DataFrame, rows: int) -> Floats:
        both = (part.corr(min_periods=rows).abs().to_numpy() for part in (table, table.rank()))
        return np.fmax(*both)

    strengths = measure(target, _TRUSTED_ROWS)
    for table in (source, target):
        if np.isnan(strengths).any():
            strengths = np.where(np.isnan(strengths), measure(table, _LINE_ROWS), strengths)
    return np.nan_to_num(strengths)


def _spanning_pairs(strengths: Floats, indices: list[int]) -> list[tuple[int, int]]:
    """Return the strongest forest of strong pairs, parents first (Prim's algorithm)."""
    pairs = []
    best, parent = np.zeros(len(indices)), np.zeros(len(indices), dtype=int)
    free = np.ones(len(indices), dtype=bool)
    while free.any():
        node = int(np.argmax(np.where(free, best, -1)))
        free[node] = False
        if best[node] >= _STRONG:
            pairs.append((indices[parent[node]], indices[node]))
        parent[strengths[node] > best] = node
        best = np.maximum(best, strengths[node])
    return pairs


def _score(
    coder: NumberCoder, source: pd.Series, target: pd.Series
) -> tuple[Floats, np.ndarray, Floats]:
    """Return the rank at which each bin starts, and each row's bin and normal score."""
    from scipy.special import ndtri

    shares = np.full(coder.bins, _EDGE)
    for part in (source.dropna(), target.dropna()):
        shares += np.bincount(np.searchsorted(coder.edges, part), minlength=coder.bins) / max(
            len(part), 1
        )
    ranks = np.append(0.0, np.cumsum(shares) / shares.sum())
    places = np.concatenate([source, target])
    states = np.where(np.isnan(places), -1, np.searchsorted(coder.edges, places))
    scores = np.full(len(places), np.nan)
    for state, (curve, step) in enumerate(zip(coder.curves, coder.steps, strict=True)):
        own = places[states == state]
        below = share_below(curve, own - step / 2, inclusive=False)
        middle = (below + share_below(curve, own + step / 2, inclusive=True)) / 2
        rank = ranks[state] + middle * (ranks[state + 1] - ranks[state])
        scores[states == state] = ndtri(np.clip(rank, 0.25 / len(places), 1 - 0.25 / len(places)))
    return ranks, states, scores


def _fit_lines(
    x: Floats, y: Floats, states: np.ndarray, is_target: np.ndarray, bins: int
) -> Floats:
    """Fit each bin's line to the target's rows, joined by the source's if those agree."""

    def line(*choices: np.ndarray) -> tuple[float, float, float]:
        for rows in choices:
            if rows.sum() >= _LINE_ROWS:
                spread = x[rows].var()
                slope = (
                    np.cov(x[rows], y[rows], bias=True)[0, 1] / spread if spread > 1e-12 else 0.0
                )
                residuals = y[rows] - slope * x[rows]
                return residuals.mean(), slope, max(residuals.std(ddof=2), _LEAST_NOISE)
        return 0.0, 0.0, _UNLINKED

    filled = ~np.isnan(x + y)
    old, new = filled & ~is_target, filled & is_target
    intercept, slope, noise = np.array([line(old & (states == s)) for s in range(bins)])[
        states[new]
    ].T
    misses = np.abs(y[new] - intercept - slope * x[new]) / noise
    usable = filled if not new.any() or np.median(misses) < 1.5 else new
    return np.array(
        [line(new & (states == s), usable & (states == s), usable) for s in range(bins)]
    )


def _draw_scores(
    lines: dict[Link, tuple[Floats, Floats, Floats]],
    low: dict[int, Floats],
    high: dict[int, Floats],
    rng: np.random.Generator,
) -> dict[int, Floats]:
    """Draw scores within their bounds: down the tree, then one Gibbs sweep back up."""
    # A parent starts where its children can follow it, or a tight pair would stick at an edge.
    first, last = dict(low), dict(high)
    for link, (intercept, slope, noise) in reversed(lines.items()):
        steep = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
        ends = [
            (end - intercept) / steep
            for end in (first[link.child] - 2 * noise, last[link.child] + 2 * noise)
        ]
        start = np.maximum(first[link.parent], np.minimum(*ends))
        stop = np.minimum(last[link.parent], np.maximum(*ends))
        first[link.parent] = np.where(start < stop, start, first[link.parent])
        last[link.parent] = np.where(start < stop, stop, last[link.parent])

    scores: dict[int, Floats] = {}
    priors: dict[int, tuple[Any, Any]] = {}
    for link, (intercept, slope, noise) in lines.items():
        parent, child = link.parent, link.child
        if parent not in scores:
            priors[parent] = 0.0, 1.0
            scores[parent] = _truncated(0.0, 1.0, first[parent], last[parent], rng)
        apart = noise == _UNLINKED
        mean = np.where(apart, 0.0, intercept + slope * scores[parent])
        priors[child] = mean, np.where(apart, 1.0, noise)
        scores[child] = _truncated(mean, priors[child][1], first[child], last[child], rng)

    for parent in reversed(dict.fromkeys(link.parent for link in lines)):
        precision = 1 / priors[parent][1] ** 2
        pull = priors[parent][0] * precision
        for link, (intercept, slope, noise) in lines.items():
            if link.parent == parent:
                precision = precision + (slope / noise) ** 2
                pull = pull + slope * (scores[link.child] - intercept) / noise**2
        scores[parent] = _truncated(
            pull / precision, precision**-0.5, low[parent], high[parent], rng
        )
    return scores


def _truncated(
    mean: Any, spread: Any, low: Floats, high: Floats, rng: np.random.Generator
) -> Floats:
    """Draw from normal distributions between bounds."""
    from scipy.special import ndtr, ndtri

    spread = np.where(low > mean, -spread, spread)  # mirror, to work in the precise lower tail
    start, stop = ndtr((low - mean) / spread), ndtr((high - mean) / spread)
    rank = np.maximum(start + rng.random(len(low)) * (stop - start), 1e-300)
    return np.clip(mean + spread * ndtri(rank), low, high)
