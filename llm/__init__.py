"""Proposals of edges that the source graph lacks, and their validation."""

from labtab.llm.proposal import Context, Proposal, Proposer
from labtab.llm.proposers import check_proposer, make_proposer
from labtab.llm.validation import Rejection, Review, review

__all__ = [
    "Context",
    "Proposal",
    "Proposer",
    "Rejection",
    "Review",
    "check_proposer",
    "make_proposer",
    "review",
]
