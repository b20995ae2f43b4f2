import io
from pathlib import Path

import pandas as pd
import pytest

from labtab.synthesis import Synthesizer


@pytest.mark.parametrize(
    ("name", "read"),
    [("r.csv.gz", pd.read_csv), ("r.parquet", pd.read_parquet), ("r.xlsx", pd.read_excel)],
)
def test_conditions_hold_in_every_format(labtab, trained, name, read):
    where = ("--where", "age=45..50", "--where", "plan=plus")
    assert labtab("sample", trained.model, "-n", 120, *where, "--out", name).code == 0
    table = read(name)
    assert len(table) == 120
    assert table["age"].between(45, 50).all()
    assert set(table["plan"]) == {"plus"}


def test_chunks_stream_to_a_pipe_as_to_a_file(labtab, trained, monkeypatch):
    monkeypatch.setattr("labtab.synthesis.sampling.CHUNK_CELLS", 200)
    monkeypatch.setattr(Synthesizer, "sample", lambda *_: pytest.fail("All rows were in memory."))
    printed = labtab("sample", trained.model, "-n", 300, "--seed", 1).out
    labtab("sample", trained.model, "-n", 300, "--seed", 1, "--out", "rows.csv")
    assert printed == Path("rows.csv").read_text()
    assert pd.read_csv(io.StringIO(printed))["customer_id"].nunique() == 300
    assert printed != labtab("sample", trained.model, "-n", 300, "--seed", 2).out


def test_no_rows_is_the_header(labtab, trained):
    printed = labtab("sample", trained.model, "-n", 0).out
    assert printed == "customer_id,age,joined_at_age,plan,leaves\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--where plan=gold --out r.csv", "never has the value 'gold'"),
        ("--where age --out r.csv", "Cannot read the condition"),
        ("--out r.json", "Cannot tell the format"),
        ("--out absent/r.csv", "does not exist"),
        ("--rows 2000000 --out r.xlsx", "rows"),
    ],
)
def test_an_impossible_request_writes_nothing(refused, trained, arguments, cause):
    assert cause in refused("sample", trained.model, *arguments.split())
    assert not list(Path().iterdir())


def test_a_missing_or_damaged_model(refused, trained):
    assert "no model file" in refused("sample", "absent.labtab")
    Path("half.labtab").write_bytes(trained.model.read_bytes()[:500])
    assert "damaged" in refused("sample", "half.labtab")
