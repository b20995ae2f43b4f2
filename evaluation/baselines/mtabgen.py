"""MTabGen as the paper's appendix describes it: a transformer that fills in masked cells."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import torch
from torch import nn


class _Denoiser(nn.Module):
    """One token a column, each column with its own vocabulary and its own mask token."""

    def __init__(self, sizes: list[int], width: int, layers: int, heads: int) -> None:
        super().__init__()
        self.sizes = torch.tensor(sizes)
        self.offsets = torch.cumsum(self.sizes + 1, 0) - (self.sizes + 1)
        self.embedding = nn.Embedding(sum(sizes) + len(sizes), width)
        self.column = nn.Parameter(torch.randn(len(sizes), width))
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, heads, 2 * width, dropout=0.0, batch_first=True, norm_first=True
                )
                for _ in range(layers)
            ),
            nn.LayerNorm(width),
        )
        self.outputs = nn.ModuleList(nn.Linear(width, size) for size in sizes)

    def forward(self, cells: torch.Tensor, masked: torch.Tensor) -> list[torch.Tensor]:
        tokens = torch.where(masked, self.sizes, cells) + self.offsets
        hidden = self.layers(self.embedding(tokens) + self.column)
        return [output(hidden[:, j]) for j, output in enumerate(self.outputs)]


@dataclass
class MTabGen:
    """Masked-cell reconstruction on the pooled rows, sampled by repeated masking and refilling.

    The defaults are the paper's. It does not give the feed-forward width (here twice the width),
    the dropout (none), or the share of cells redrawn in a step (that of training).
    """

    seed: int = 0
    epochs: int = 80
    batch_size: int = 1024
    layers: int = 3
    heads: int = 4
    width: int = 96
    learning_rate: float = 1e-3
    weight_decay: float = 1e-4
    mask_probability: float = 0.35
    steps: int = 24
    temperature: float = 0.9

    def fit(self, source: pd.DataFrame, target: pd.DataFrame) -> Self:
        pooled = pd.concat([source, target], ignore_index=True)
        coded = {name: pd.factorize(pooled[name], use_na_sentinel=False) for name in pooled}
        self.vocabularies = {name: values for name, (_, values) in coded.items()}
        self.cells = torch.from_numpy(np.column_stack([codes for codes, _ in coded.values()]))
        sizes = [len(values) for values in self.vocabularies.values()]
        with torch.random.fork_rng(devices=[]):  # layers draw their weights from the global stream
            torch.default_generator.manual_seed(self.seed)
            self.model = _Denoiser(sizes, self.width, self.layers, self.heads)
        optimizer = torch.optim.AdamW(
            self.model.parameters(), self.learning_rate, weight_decay=self.weight_decay
        )
        rng = torch.Generator().manual_seed(self.seed)
        for _ in range(self.epochs):
            shuffled = self.cells[torch.randperm(len(self.cells), generator=rng)]
            for cells in shuffled.split(self.batch_size):
                masked = self._mask(cells, rng)
                losses = [
                    nn.functional.cross_entropy(logits, cells[:, j], reduction="none")
                    for j, logits in enumerate(self.model(cells, masked))
                ]
                loss = (torch.stack(losses, dim=1) * masked).sum() / masked.sum().clamp(min=1)
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
        self.model.eval()
        return self

    @torch.no_grad()
    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = torch.Generator().manual_seed(seed)
        donors = torch.randint(len(self.cells), (n, self.cells.shape[1]), generator=rng)
        table = self.cells.gather(0, donors)  # each column drawn from its own marginal
        for cells in table.split(self.batch_size):
            for _ in range(self.steps):
                masked = self._mask(cells, rng)
                drawn = [
                    torch.multinomial(torch.softmax(logits / self.temperature, 1), 1, generator=rng)
                    for logits in self.model(cells, masked)
                ]
                cells[masked] = torch.cat(drawn, dim=1)[masked]
        columns = zip(self.vocabularies.items(), table.numpy().T, strict=True)
        return pd.DataFrame({name: values.take(codes) for (name, values), codes in columns})

    def _mask(self, cells: torch.Tensor, rng: torch.Generator) -> torch.Tensor:
        return torch.rand(cells.shape, generator=rng) < self.mask_probability
