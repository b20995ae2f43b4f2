import json

import numpy as np
import pandas as pd
import pytest

from labtab.tabular import POOLED_BINS, Codec, load_tables


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def fit():
    """Fit a codec and pass it through strict JSON, so that every test covers storage too."""

    def fit(source, target, binning=POOLED_BINS, constraints=(), **settings):
        codec = Codec.fit(load_tables(source, target, **settings), binning, constraints)
        return Codec.from_dict(json.loads(json.dumps(codec.to_dict(), allow_nan=False)))

    return fit


@pytest.fixture(scope="session")
def resample():
    """Decode the states of rows drawn from a table, as a perfect network would draw them."""

    def resample(codec, table, rows=2000, conditions=None):
        rng = np.random.default_rng(1)
        states = codec.encode(table)
        restriction = codec.restrict(conditions or {})
        weights = np.ones(len(states))
        for index, by_state in restriction.weights.items():
            weights *= by_state[states[:, index]]
        chosen = rng.choice(len(states), rows, p=weights / weights.sum())
        return codec.decode(states[chosen], rng, restriction=restriction)

    return resample


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def people():
    rng, rows = np.random.default_rng(2), 4000
    income = np.round(rng.lognormal(10, 1, rows), -2) * (rng.random(rows) > 0.3)
    grades = ["low", "middle", "high"]
    return pd.DataFrame(
        {
            "age": rng.integers(18, 91, rows),
            "income": np.where(rng.random(rows) < 0.05, np.nan, income),
            "score": rng.normal(size=rows),
            "children": rng.choice([0, 1, 2, 5], rows),
            "state": rng.choice(["CA", "TX", "Washington, DC", None], rows),
            "town": [f"town {int(number)}" for number in rng.exponential(60, rows)],
            "grade": pd.Categorical(rng.choice(grades, rows), grades, ordered=True),
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, rows), "D"),
            "member": rng.random(rows) < 0.4,
        }
    )
