"""The edges that gpt-4o proposed in the paper's experiments, replayed without a model."""

from dataclasses import dataclass
from typing import ClassVar

from labtab.llm.proposal import Context, Proposal
from labtab.tabular import DataError

# The paper's table of structural adaptation statistics, under the ACS column names.
PUBLISHED_EDGES = {
    "inc-prsd": (("AGEP", "PINCP"), ("SCHL", "PINCP"), ("MAR", "PINCP")),
    "inc-edu": (("COW", "PINCP"), ("SCHL", "PINCP"), ("OCCP", "PINCP")),
    "cov-txca": (("CIT", "PUBCOV"), ("PUBCOV", "ESR"), ("PINCP", "SEX")),
    "cov-edu": (("PUBCOV", "AGEP"), ("PUBCOV", "SEX"), ("CIT", "PUBCOV")),
    "mob-prca": (
        ("AGEP", "SAME_HOUSE"),
        ("SCHL", "SAME_HOUSE"),
        ("MAR", "SAME_HOUSE"),
        ("RAC1P", "SAME_HOUSE"),
        ("CIT", "SAME_HOUSE"),
    ),
    "mob-sec": (("RAC1P", "SAME_HOUSE"), ("SAME_HOUSE", "DIS"), ("SEX", "SAME_HOUSE")),
}

# The paper prints no confidences. The multipliers that it reports (0.85, 1.20, 1.44, -1.00) are
# whole steps away from 1, and an edge starts at 1 only when its confidence is 1.
CONFIDENCE = 1.0
RATIONALE = (
    "Replayed from the paper, where gpt-4o proposed it. The paper gives no confidence; "
    "its multipliers imply 1."
)


@dataclass(frozen=True)
class PublishedProposer:
    """Replays the paper's proposals for one of its six ACS scenarios."""

    name: ClassVar[str] = "published"

    def propose(self, context: Context) -> list[Proposal]:
        if context.scenario not in PUBLISHED_EDGES:
            tables = "your own tables" if context.scenario is None else repr(context.scenario)
            raise DataError(
                f"The proposer 'published' has the paper's edges for {', '.join(PUBLISHED_EDGES)}, "
                f"and none for {tables}. Use the proposer 'statistics', 'llm' or 'none'."
            )
        return [
            Proposal(parent, child, CONFIDENCE, RATIONALE)
            for parent, child in PUBLISHED_EDGES[context.scenario]
        ]
