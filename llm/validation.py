"""Ask a proposer, and decide which of its edges enter the graph."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

from labtab.llm.graph import GrowingGraph
from labtab.llm.proposal import Answer, Context, Proposal, Proposer
from labtab.llm.proposers import make_proposer
from labtab.tabular import DataError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Rejection:
    """A proposal that was not added, and why."""

    proposal: Proposal
    reason: str


@dataclass(frozen=True)
class Review:
    """The fate of every proposal, most confident first.

    Attributes:
        proposer: The proposer's name.
        accepted: The edges to add, under the exact names of their variables.
        rejected: The others, each with its reason.
        model: The language model that answered, if one was asked.
        prompt_tokens: The tokens that it read, if its server counts them.
        completion_tokens: The tokens that it wrote, likewise.
    """

    proposer: str
    accepted: tuple[Proposal, ...] = ()
    rejected: tuple[Rejection, ...] = ()
    model: str | None = None
    prompt_tokens: int | None = None
    completion_tokens: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data that `from_dict` reads."""
        return {
            "version": FORMAT_VERSION,
            **asdict(self),
            "accepted": [asdict(proposal) for proposal in self.accepted],
            "rejected": [asdict(rejection) for rejection in self.rejected],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Review":
        """Rebuild a review from the result of `to_dict`."""
        if data.get("version") != FORMAT_VERSION:
            raise DataError(
                f"The stored proposals have format {data.get('version')!r}, and this release "
                f"reads format {FORMAT_VERSION}. Upgrade labtab-env."
            )
        return cls(
            proposer=data["proposer"],
            accepted=tuple(Proposal(**proposal) for proposal in data["accepted"]),
            rejected=tuple(
                Rejection(Proposal(**rejection["proposal"]), rejection["reason"])
                for rejection in data["rejected"]
            ),
            model=data["model"],
            prompt_tokens=data["prompt_tokens"],
            completion_tokens=data["completion_tokens"],
        )


def review(proposer: str | Proposer, context: Context) -> Review:
    """Ask for proposals, sort them by confidence, and validate each in turn.

    Each edge is checked against the source graph plus the edges accepted before it. If a
    language model was asked and no edge is accepted, a warning says why.
    """
    proposer = make_proposer(proposer)
    answer = proposer.propose(context)
    result = Review(proposer.name, *_validate(_as_proposals(answer, proposer.name), context))
    if not isinstance(answer, Answer):
        return result
    if not result.accepted:
        cause = answer.failure or _why_none(result.rejected)
        warnings.warn(
            f"{answer.model} gave no valid edge: {cause}. Going on with the source graph.",
            stacklevel=2,
        )
    return replace(
        result,
        model=answer.model,
        prompt_tokens=answer.prompt_tokens,
        completion_tokens=answer.completion_tokens,
    )


def _validate(
    proposals: list[Proposal], context: Context
) -> tuple[tuple[Proposal, ...], tuple[Rejection, ...]]:
    names = [variable.name for variable in context.variables]
    graph = GrowingGraph(context)
    accepted, rejected = [], []
    for proposal in sorted(proposals, key=_confidence, reverse=True):
        plain = Proposal(
            str(proposal.parent),
            str(proposal.child),
            _confidence(proposal),
            str(proposal.rationale or ""),
        )
        parent, child = _find(plain.parent, names), _find(plain.child, names)
        if parent is None or child is None:
            unknown = plain.parent if parent is None else plain.child
            rejected.append(Rejection(plain, f"there is no modelled column {unknown!r}"))
            continue
        plain = replace(plain, parent=names[parent], child=names[child])
        if reason := _confidence_objection(proposal) or graph.objection(parent, child):
            rejected.append(Rejection(plain, reason))
        else:
            graph.add(parent, child)
            accepted.append(plain)
    return tuple(accepted), tuple(rejected)


def _as_proposals(answer: object, proposer: str) -> list[Proposal]:
    items: list[Any] = list(answer) if isinstance(answer, Iterable) else [answer]
    for item in items:
        if not isinstance(item, Proposal):
            raise DataError(
                f"The proposer {proposer!r} must return a list of labtab.llm.Proposal, "
                f"but gave {item!r}."
            )
    return items


def _find(name: str, names: list[str]) -> int | None:
    """Find a column by its name, or else by its name in another letter case if that is unique."""
    if name in names:
        return names.index(name)
    wanted = name.strip().casefold()
    alike = [index for index, known in enumerate(names) if known.strip().casefold() == wanted]
    return alike[0] if len(alike) == 1 else None


def _confidence_objection(proposal: Proposal) -> str | None:
    value = proposal.confidence
    if not isinstance(value, Real) or math.isnan(value):
        return "its confidence is missing or not a number"
    return None if 0 <= float(value) <= 1 else f"its confidence {value} is not between 0 and 1"


def _confidence(proposal: Proposal) -> float:
    """Count a bad confidence as 0, so that it sorts last and can be stored as JSON."""
    return 0.0 if _confidence_objection(proposal) else float(proposal.confidence)


def _why_none(rejected: tuple[Rejection, ...]) -> str:
    if not rejected:
        return "it proposed none"
    return f"all {len(rejected)} were rejected, the first because {rejected[0].reason}"
