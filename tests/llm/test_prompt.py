from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from labtab.llm import Context, build_prompt
from labtab.tabular import SOURCE_BINS, Codec, DataError, load_tables


@pytest.fixture
def counted(make_context):
    """A table small enough to count by hand: in the target, x decides y in 80% of rows."""
    target = {"x": [0] * 20 + [1] * 20, "y": [0] * 16 + [1] * 20 + [0] * 4, "z": [0, 1] * 20}
    source = {"x": [0] * 90 + [1] * 10, "y": [0, 0, 0, 0, 1] * 20, "z": [0] * 100}
    return make_context(target, source=source, edges=["zy"], label="y", ordered="x")


@pytest.mark.parametrize(
    "line",
    [
        "source table (100 rows)",
        "only 40 rows",
        '- "x" (ordered) means "What x means"\n  "s0" 90/50, "s1" 10/50',
        '- "y" (the label) means "What y means"\n  "s0" 80/50, "s1" 20/50',
        '- "z" -> "y"',
        'close no cycle: "x", "z", "y"',
        'where "y" is "s0", by state; the most related column first\n- "x": "s0" 80/80, "s1" 80/20',
        '- "z": "s0" 80/50, "s1" -/50',
        '- "y" is "s0" in 80/80 where "x" is "s0", and in 80/20 elsewhere',
        "more than 4 parents",
        '{"edges": [{"parent": ',
    ],
)
def test_the_prompt_holds_what_the_paper_lists(counted, line):
    assert line in build_prompt(counted)


def test_an_ordered_label_is_cut_at_its_median(make_context):
    table = {"x": [0] * 10 + [1] * 10, "y": np.repeat([0, 1, 2, 3], 5)}
    prompt = build_prompt(make_context(table, label="y", ordered="y"))
    assert '"y" is "s2" or higher' in prompt
    assert '- "x": "s0" 0/0, "s1" 100/100' in prompt


def test_a_tiny_target_leaves_no_trace(make_context):
    source = {"x": [0, 1, 2] * 10, "y": [0, 1] * 15}
    first, second = (
        build_prompt(make_context({"x": x, "y": [0, 1]}, source=source, label="y"))
        for x in ([0, 1], [2, 2])
    )
    assert first == second


@pytest.mark.parametrize("types", [None, {"email": "category", "note": "category"}])
def test_identifiers_and_free_text_never_reach_the_prompt(types):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "email": [f"person{n}@example.org" for n in range(300)],
            "note": [f"Called about invoice {n} and asked for a secret refund" for n in range(300)],
            "plan": rng.choice(["basic", "plus"], 300),
            "age": rng.integers(18, 80, 300),
        }
    )
    tables = load_tables(table[:250], table[250:], column_types=types)
    codec = Codec.fit(tables, SOURCE_BINS)
    source, target = codec.encode(tables.source), codec.encode(tables.target)
    prompt = build_prompt(Context(codec.variables, None, (), source, target, None))
    assert '"plus"' in prompt
    assert "example.org" not in prompt
    assert "secret" not in prompt


def test_a_column_that_the_source_lacks_shows_no_source_figures(counted):
    source = counted.source.copy()
    source[:, 0] = -1
    lacking = replace(counted.variables[0], in_source=False)
    context = replace(counted, source=source, variables=(lacking, *counted.variables[1:]))
    for filler in (-1, 1):
        source[:, 0] = filler
        assert '"s0" -/50, "s1" -/50' in build_prompt(context)


def test_related_columns_with_only_rare_categories_name_none_of_them(make_context):
    column = np.repeat(np.arange(6), 4)
    prompt = build_prompt(make_context({"x": column, "y": column}, source={}, label="y"))
    assert '"x" and "y", in rare states' in prompt
    assert '"s0"' not in prompt


def test_no_source_and_no_label(make_context):
    prompt = build_prompt(make_context({"x": [0, 1] * 10, "y": [0, 1] * 10}, source={}))
    assert '"s0" -/50' in prompt
    assert "label" not in prompt


@pytest.mark.parametrize(("columns", "limit"), [(80, 24_000), (220, 24_000), (80, 4_000)])
def test_a_wide_table_stays_within_the_size_and_keeps_what_matters(make_context, columns, limit):
    rng = np.random.default_rng(0)
    table = {f"a rather long name {n}": rng.integers(14, size=100) for n in range(columns)}
    table["cause"] = table["effect"] = rng.integers(3, size=100)
    table["outcome"] = rng.integers(2, size=100)
    prompt = build_prompt(make_context(table, label="outcome"), limit)
    assert len(prompt) <= limit
    assert '"outcome" (the label)' in prompt
    assert 'where "cause" is' in prompt
    assert ("left out for length" in prompt) == ((columns, limit) != (80, 24_000))


def test_a_limit_that_nothing_fits_is_an_error(counted):
    with pytest.raises(DataError, match="Raise max_prompt_chars"):
        build_prompt(counted, 200)
