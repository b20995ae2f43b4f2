"""Proposals of edges that the source graph lacks, and their validation."""

from labtab.llm.language_model import LLMProposer
from labtab.llm.prompt import build_prompt
from labtab.llm.proposal import Context, Proposal, Proposer
from labtab.llm.proposers import check_proposer, make_proposer
from labtab.llm.validation import Rejection, Review, review

__all__ = [
    "Context",
    "LLMProposer",
    "Proposal",
    "Proposer",
    "Rejection",
    "Review",
    "build_prompt",
    "check_proposer",
    "make_proposer",
    "review",
]
