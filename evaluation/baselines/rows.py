"""Baselines that learn nothing: they hand back real rows."""

from typing import Self

import numpy as np
import pandas as pd


class TargetRows:
    """The target rows themselves, each once, however many rows are asked for."""

    def fit(self, source: pd.DataFrame, target: pd.DataFrame) -> Self:
        self.rows = target
        return self

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        return self.rows


class Pooled(TargetRows):
    """The source and the target rows, each once."""

    def fit(self, source: pd.DataFrame, target: pd.DataFrame) -> Self:
        self.rows = pd.concat([source, target], ignore_index=True)
        return self


class Resample(TargetRows):
    """Target rows drawn with replacement."""

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        return self.rows.iloc[np.random.default_rng(seed).integers(len(self.rows), size=n)]
