"""Values to states and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from labtab.tabular.binning import Binning
from labtab.tabular.categorical import CategoryCoder
from labtab.tabular.column import Column
from labtab.tabular.numeric import NumberCoder
from labtab.tabular.tables import Tables
from labtab.tabular.variable import States


class Codec:
    """Turns a table into discrete states, and states into a table."""

    def __init__(self, columns: Any, coders: Any, label: int | None, notes: Any) -> None:
        self.columns, self.coders, self.label, self.notes = columns, coders, label, tuple(notes)
        self.variables = tuple(coder.variable() for coder in coders)
        self.kinds = {column.name: column.kind for column in columns}

    @classmethod
    def fit(cls, tables: Tables, binning: Binning, constraints: Sequence[Any] = ()) -> "Codec":
        old, new = tables.source, tables.target
        coders = [
            NumberCoder.fit(c, old[c.name], new[c.name], binning, c.name == tables.label)
            if c.kind in ("number", "date")
            else CategoryCoder.fit([c], old, new, binning.max_categories)
            for c in tables.columns
        ]
        label = None if tables.label is None else list(new).index(tables.label)
        return cls(tables.columns, coders, label, tables.notes)

    def encode(self, table: Any, options: Any = None) -> States:
        return np.column_stack([coder.encode(table) for coder in self.coders]).astype(np.int16)

    def decode(
        self,
        states: States,
        rng: np.random.Generator,
        *,
        restriction: Any = None,
        first_row: int = 0,
    ) -> pd.DataFrame:
        typed = {}
        for coder, own in zip(self.coders, states.T, strict=True):
            if isinstance(coder, NumberCoder):
                places = coder.draw(own, rng.random(len(own)))
                typed[coder.axis.column.name] = coder.axis.from_floats(places)
            else:
                typed.update(coder.decode(own, rng))
        return pd.DataFrame(typed)

    def satisfies(self, frame: pd.DataFrame) -> np.ndarray:
        return np.ones(len(frame), dtype=bool)

    def to_dict(self) -> dict[str, Any]:
        return {
            "columns": [column.to_dict() for column in self.columns],
            "coders": [coder.to_dict() for coder in self.coders],
            "label": self.label,
            "notes": list(self.notes),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Codec":
        columns = {c.name: c for c in map(Column.from_dict, data["columns"])}
        coders = [
            (NumberCoder if "edges" in c else CategoryCoder).from_dict(c, columns)
            for c in data["coders"]
        ]
        return cls(tuple(columns.values()), coders, data["label"], data["notes"])
