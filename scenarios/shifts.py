"""An endless, numbered supply of few-shot problems, for training and for testing policies."""

import numpy as np

from labtab.scenarios.scenario import Scenario
from labtab.scenarios.simulated import random_population, shifted
from labtab.scenarios.subgroups import TABLES, split_table

SPLITS = ("train", "test")
MOST_COLUMNS = 12
TARGET_ROWS = (20, 1_000)
SOURCE_ROWS = (300, 20_000)
TRUE_ROWS = 2_000
REAL_SHARE = 0.4
NO_SHIFT_SHARE = 0.15


def draw_shift(split: str, number: int) -> Scenario:
    """Problem `number` of a split. The splits share no random stream and no real table.

    Its name is `simulated` or that of a real table, with `-unshifted` where both tables come from
    one population. Its holdout stands for the true target.
    """
    rng = np.random.default_rng([SPLITS.index(split), number])
    columns = int(rng.integers(4, MOST_COLUMNS + 1))
    source_rows, few = (int(np.exp(rng.uniform(*np.log(r)))) for r in (SOURCE_ROWS, TARGET_ROWS))
    shift = rng.random() >= NO_SHIFT_SHARE
    if rng.random() < REAL_SHARE:
        name = str(rng.choice(TABLES[split]))
        source, target = split_table(name, columns, rng, shift=shift)
        few = min(few, len(target) // 3)
        types = {column: {"type": "number"} for column in source}
    else:
        name, population = "simulated", random_population(columns, rng)
        source = population.sample(source_rows, rng)
        target = (shifted(population, rng) if shift else population).sample(few + TRUE_ROWS, rng)
        types = population.column_types
    return Scenario(
        name=name if shift else f"{name}-unshifted",
        source=source.iloc[:source_rows],
        target=target.iloc[:few],
        holdout=target.iloc[few : few + TRUE_ROWS],
        label=source.columns[-1],
        column_types=types,
    )
