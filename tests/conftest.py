"""Tables with a planted truth, for the tests of every folder."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests run in parallel processes.

import numpy as np
import pandas as pd
import pytest


def _planted(rows, seed, *, target):
    rng = np.random.default_rng(seed)

    def follow(parent, chance):
        return np.where(rng.random(rows) < chance, parent, 1 - parent)

    a, c = rng.integers(2, size=(2, rows))
    b, d = follow(a, 0.1 if target else 0.9), follow(c, 0.5 if target else 0.9)
    columns = {"a": a, "b": b, "c": c, "d": d, "e": follow(a, 0.85), "f": follow(c, 0.85)}
    return pd.DataFrame({name: np.array(["no", "yes"])[v] for name, v in columns.items()})


@pytest.fixture(scope="session")
def planted():
    """`planted(rows, seed, target=)`. In the target a-b is reversed, c-d is gone, and a-e and c-f
    are as in the source."""
    return _planted


@pytest.fixture(scope="session")
def planted_tables():
    return {"source": _planted(3000, 0, target=False), "target": _planted(300, 1, target=True)}


@pytest.fixture(scope="session")
def shift_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def own_cache(shift_cache, monkeypatch):
    """Keep prepared problems out of the user's cache folder."""
    monkeypatch.setenv("LABTAB_DATA", str(shift_cache))
    return shift_cache
