"""Gaussian Copula, CTGAN, TVAE and CopulaGAN from SDV, fitted to the pooled rows."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from labtab.tabular import DataError

_TABLE = "pooled"


@dataclass
class SdvModel:
    """One of SDV's single-table synthesizers, with its default architecture, on the CPU.

    Attributes:
        model: The name of the class in `sdv.single_table`.
        kinds: The type of each column. Numbers and dates stay so; the rest are categories.
        epochs: For the neural models.
        ordinal_codes: Model ordered bins as their numbers, and round back to the nearest bin.
    """

    model: str
    kinds: Mapping[str, str]
    epochs: int | None = None
    ordinal_codes: bool = False
    seed: int = 0

    def fit(self, source: pd.DataFrame, target: pd.DataFrame) -> Self:
        try:
            from sdv import single_table
            from sdv.metadata import Metadata
        except ModuleNotFoundError as error:
            raise DataError(
                f'{self.model} needs SDV. Install it with: pip install ".[baselines]"'
            ) from error

        pooled = pd.concat([source, target], ignore_index=True)
        self.categories: dict[str, pd.Index] = {}
        table, columns = {}, {}
        for name, kind in self.kinds.items():
            table[name], sdtype = self._encode(pooled[name], kind)
            columns[name] = {"sdtype": sdtype}
        options = {} if self.epochs is None else {"epochs": self.epochs, "enable_gpu": False}
        with _contained(self.seed):
            metadata = Metadata.load_from_dict({"tables": {_TABLE: {"columns": columns}}})
            self.synthesizer = getattr(single_table, self.model)(metadata, **options)
            self.synthesizer.fit({_TABLE: pd.DataFrame(table)})
        return self

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        with _contained(seed):
            self.synthesizer.reset_sampling()
            self.synthesizer._set_random_state(seed)  # SDV has no public way to choose a seed
            table = self.synthesizer.sample(n)[_TABLE]
        for name, categories in self.categories.items():
            codes = table[name].astype(float).round().clip(upper=len(categories) - 1).fillna(-1)
            table[name] = pd.Categorical.from_codes(codes.astype(int), categories)
        return table

    def _encode(self, column: pd.Series, kind: str) -> tuple[pd.Series, str]:
        if kind == "number":
            return column.astype(float), "numerical"
        if kind == "date":
            return column, "datetime"
        column = column.astype("category")
        self.categories[str(column.name)] = column.cat.categories
        codes = column.cat.codes.astype(int)  # a blank is -1, a category like any other
        if self.ordinal_codes and column.cat.ordered:
            return codes.where(codes >= 0), "numerical"
        return codes, "categorical"


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Seed the global random streams that SDV draws from, and put them back afterwards."""
    import torch

    state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # advice on saving metadata, and deprecations
            np.random.seed(seed)  # noqa: NPY002
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
