"""Fit a generator to two tables, sample it, and keep it in a file."""

from labtab.synthesis.synthesizer import Synthesizer

__all__ = ["Synthesizer"]
