"""One self-contained page on a synthetic table."""

from labtab.evaluation.report.page import Report

__all__ = ["Report"]
