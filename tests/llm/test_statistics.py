import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from labtab.llm import review
from labtab.llm.dependence import DependenceTest

SPARSE_CARDINALITIES = (2, 24, 8, 5, 8, 9, 3, 2, 7, 18, 10)


def noisy_copy(column, rng, keep=0.7):
    return np.where(rng.random(len(column)) < keep, column, rng.permutation(column))


def binned(values, bins=8):
    return (stats.norm.cdf(values) * bins).astype(int)


def proposed(context):
    result = review("statistics", context)
    assert result.rejected == ()
    return [(proposal.parent, proposal.child) for proposal in result.accepted]


@pytest.mark.parametrize("rows", [20, 200, 1000])
@pytest.mark.parametrize("linked", [False, True], ids=["independent", "explained by the graph"])
def test_sparse_tables_with_nothing_to_find_yield_next_to_nothing(make_context, rows, linked):
    found = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        table, edges = {}, []
        for index, size in enumerate(SPARSE_CARDINALITIES):
            given = np.zeros(rows, dtype=int)
            if linked and index:
                edges.append((f"c{rng.integers(index)}", f"c{index}"))
                given = table[edges[-1][0]]
            cumulative = rng.dirichlet(np.full(size, 0.3), given.max() + 1).cumsum(axis=1)
            table[f"c{index}"] = (rng.random((rows, 1)) > cumulative[given, :-1]).sum(axis=1)
        context = make_context(table, edges=edges, label="c0", ordered=list(table)[::2])
        found += len(proposed(context))
    assert found <= 0.2 * 40


def test_two_rare_states_that_meet_once_are_no_evidence(make_context):
    first, second = np.zeros((2, 1000), dtype=int)
    first[:3], second[2:5] = 1, 1
    table = stats.contingency.crosstab(first, second).count
    assert stats.chi2_contingency(table, correction=False).pvalue < 1e-20
    assert proposed(make_context({"a": first, "b": second})) == []


def test_the_trend_is_the_partial_correlation_of_ranks(make_context):
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=300)
    x, y = binned(rng.normal(size=(2, 300)) + group / 2 + rng.normal(size=300) / 2)
    context = make_context({"group": group, "x": x, "y": y}, ordered="xy")
    within = [
        ranks - np.array([ranks[group == g].mean() for g in range(3)])[group]
        for ranks in (stats.rankdata(x), stats.rankdata(y))
    ]
    evidence = DependenceTest(context.target, context.variables).evidence(2, [0])
    assert evidence.trend[1] == pytest.approx(np.corrcoef(within)[0, 1])


def test_order_gives_power(make_context):
    hits = {"xy": 0, "": 0}
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x, y = binned(rng.multivariate_normal([0, 0], [[1, 0.35], [0.35, 1]], 100).T)
        for ordered in hits:
            hits[ordered] += len(proposed(make_context({"x": x, "y": y}, ordered=ordered)))
    assert hits["xy"] >= 24
    assert hits[""] <= 12


def test_a_dependence_with_no_trend_is_found(make_context):
    rng = np.random.default_rng(0)
    x = rng.integers(8, size=200)
    y = noisy_copy((np.abs(x - 3.5) > 2).astype(int), rng)
    assert proposed(make_context({"x": x, "y": y}, ordered="x", label="y")) == [("x", "y")]


def test_a_missing_value_that_another_column_explains_is_found(make_context):
    rng = np.random.default_rng(0)
    works = rng.integers(2, size=100)
    context = make_context({"works": works, "hours": np.where(works, rng.integers(6, size=100), 6)})
    hours = replace(context.variables[1], ordered=True, missing=6)
    assert len(proposed(replace(context, variables=(context.variables[0], hours)))) == 1


def test_what_the_parents_or_an_earlier_proposal_explain_is_not_proposed(make_context):
    rng = np.random.default_rng(0)
    a = rng.integers(3, size=400)
    b = noisy_copy(a, rng)
    table = {"a": a, "b": b, "c": noisy_copy(b, rng)}
    assert proposed(make_context(table, edges=["ab", "bc"])) == []
    assert proposed(make_context(table, edges=["ab"])) == [("b", "c")]
    assert {frozenset(edge) for edge in proposed(make_context(table))} == {
        frozenset("ab"),
        frozenset("bc"),
    }


@pytest.mark.parametrize(
    ("edges", "max_parents", "expected"),
    [([], 4, ("x", "y")), (["yz", "zx"], 4, ("y", "x")), (["zy"], 1, ("y", "x"))],
    ids=["into the label", "around a cycle", "around the parent limit"],
)
def test_the_direction_is_one_that_the_validator_accepts(
    make_context, edges, max_parents, expected
):
    rng = np.random.default_rng(0)
    y, z = rng.integers(2, size=(2, 200))
    table = {"y": y, "z": z, "x": noisy_copy(y, rng)}
    context = make_context(table, edges=edges, label="y", max_parents=max_parents)
    assert proposed(context) == [expected]


def test_strong_edges_elsewhere_do_not_crowd_out_the_label(make_context):
    rng = np.random.default_rng(0)
    table = {"c0": rng.integers(3, size=300), "x": rng.integers(2, size=300)}
    for index in range(1, 9):
        table[f"c{index}"] = noisy_copy(table[f"c{index - 1}"], rng, keep=0.9)
    table["y"] = noisy_copy(table["x"], rng, keep=0.25)
    edges = proposed(make_context(table, label="y"))
    assert len(edges) == 5
    assert edges[-1] == ("x", "y")


def test_the_rationale_gives_the_numbers(make_context):
    rng = np.random.default_rng(0)
    x, y = binned(rng.multivariate_normal([0, 0], [[1, -0.4], [-0.4, 1]], 150).T)
    context = make_context({"x": x, "y": y}, ordered="xy", label="y")
    (proposal,) = review("statistics", context).accepted
    correlation = stats.spearmanr(x, y).statistic
    assert proposal.rationale.startswith(
        f"In 150 target rows, y falls with x (rank correlation {correlation:+.2f}, "
    )
    assert re.search(r"chi-square [\d.]+ on 1 d.f., p = ", proposal.rationale)
    assert 0.9 < proposal.confidence < 1


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_handful_of_rows_with_no_source_and_no_label_proves_nothing(make_context, rows):
    rng = np.random.default_rng(0)
    table = {"constant": [0] * rows, **{name: rng.integers(4, size=rows) for name in "abcd"}}
    assert proposed(make_context(table, source={}, ordered="ab", edges=["ac", "bc"])) == []


def test_without_a_source_a_wide_chain_is_recovered_whole(make_context):
    rng = np.random.default_rng(0)
    table = {"0": rng.integers(4, size=150)}
    for index in range(1, 60):
        table[str(index)] = noisy_copy(table[str(index - 1)], rng)
    links = {tuple(sorted(map(int, edge))) for edge in proposed(make_context(table, source={}))}
    assert links >= {(index, index + 1) for index in range(59)}
