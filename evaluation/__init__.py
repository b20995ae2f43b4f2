"""Held-out metrics, baselines, and the two instruments: `compare` and `benchmark`."""

from labtab.evaluation.benchmarking import PAPER_BUDGETS, benchmark
from labtab.evaluation.comparing import compare
from labtab.evaluation.comparison import Comparison
from labtab.evaluation.methods import DEFAULT_METHODS, METHODS, Generator, Method
from labtab.evaluation.metrics import METRICS, Scorer, score
from labtab.evaluation.tables import summarize

__all__ = [
    "DEFAULT_METHODS",
    "METHODS",
    "METRICS",
    "PAPER_BUDGETS",
    "Comparison",
    "Generator",
    "Method",
    "Scorer",
    "benchmark",
    "compare",
    "score",
    "summarize",
]
