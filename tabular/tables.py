"""Two tables, typed together and aligned."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from labtab.tabular.column import Column, dtype_name, nullable

TableLike = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Tables:
    """A source and a target with the same columns and dtypes."""

    source: pd.DataFrame
    target: pd.DataFrame
    label: str | None
    columns: tuple[Column, ...]
    notes: tuple[str, ...]

    @property
    def kinds(self) -> dict[str, str]:
        return {column.name: column.kind for column in self.columns}


def load_tables(
    source: TableLike | None,
    target: TableLike,
    *,
    label: str | None = None,
    column_types: Mapping[str, str | Mapping[str, str]] | None = None,
    options: Any = None,
) -> Tables:
    """Type the columns of both tables together."""
    new = target if isinstance(target, pd.DataFrame) else pd.read_csv(target)
    old = new.iloc[:0] if source is None else source
    old = old if isinstance(old, pd.DataFrame) else pd.read_csv(old)
    columns = []
    for name in new:
        spec = (column_types or {}).get(name, {})
        spec = {"type": spec} if isinstance(spec, str) else spec
        both = pd.concat([new[name], old[name]])
        dtype = dtype_name(both.dtype)
        kind = "number" if both.dtype.kind in "iuf" and both.nunique() > 2 else "category"
        columns.append(
            Column(
                name,
                spec.get("type", "ordinal" if dtype == "ordered" else kind),
                nullable(dtype) if both.isna().any() else dtype,
                tuple(both.cat.categories) if dtype in ("category", "ordered") else (),
                description=spec.get("description", ""),
            )
        )
    old, new = old[list(new)].reset_index(drop=True), new.reset_index(drop=True)
    return Tables(old, new, label, tuple(columns), ())
