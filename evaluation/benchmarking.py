"""The benchmark: methods on scenarios, budgets and seeds, resumable and in parallel."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from labtab.evaluation.methods import DEFAULT_METHODS, Generator, Method, make_method
from labtab.evaluation.metrics import METRICS, SYNTHETIC_ROWS
from labtab.evaluation.options import listed, make_folder, named, seed_list, whole_number
from labtab.evaluation.runs import Job, Run, method_digest, metrics_digest
from labtab.evaluation.splits import Split, Values
from labtab.evaluation.workers import Failure, run_jobs
from labtab.llm import Proposer, check_proposer, make_proposer
from labtab.scenarios import ACS_SCENARIOS, Scenario, load_scenario
from labtab.tabular import DataError, atomic_write

PAPER_BUDGETS = (0.01, *(tenths / 10 for tenths in range(1, 11)))
_CELL = ["scenario", "method", "budget", "seed"]
_SIZES = ["source_rows", "target_rows", "synthetic_rows"]
COLUMNS = [*_CELL, *METRICS, "values", "proposer", *_SIZES, "seconds", "key", "error"]

Cell = tuple[str, str, float, int]
MethodLike = str | Method | Callable[..., Generator]
Progress = Callable[[dict[str, Any], int, int], None]


def benchmark(
    scenarios: Sequence[str | Scenario] = ACS_SCENARIOS,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] = DEFAULT_METHODS,
    budgets: Sequence[float] = (0.1,),
    seeds: int | Sequence[int] = 5,
    *,
    out: str | os.PathLike[str],
    values: Values = "bins",
    proposer: str | Proposer | None = None,
    rows: int = SYNTHETIC_ROWS,
    max_source_rows: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Score every method on every split, and write results.csv, tables.md and figures to `out`.

    Finished runs are stored as they end and never repeated. A run that fails has its message in
    the column ``error``, and is tried again the next time.

    Args:
        scenarios: Names, or `Scenario` objects whose target is the adaptation set.
        methods: Names in `METHODS`, ``package.module:Class``, classes or `Method` objects; as a
            mapping, under names of your choice.
        budgets: Shares of the adaptation set.
        seeds: How many, or which. A seed decides the split, the fit and the sample.
        out: The folder of the results.
        values: ``"bins"`` gives methods tables in the paper's bins, ``"raw"`` the real values.
        proposer: Replaces ``statistics`` in the methods that use it.
        rows: The size of each synthetic table.
        max_source_rows: A cap for the neural baselines.
        jobs: The number of local processes; -1 for one on each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        store: The folder of the stored runs, by default ``out/runs``.
        progress: Called with each finished row, the number finished, and the total.

    Returns:
        The table of results.csv: a row for each run.
    """
    chosen = _methods(methods, proposer)
    scenarios, seeds = listed(scenarios, "scenarios"), seed_list(seeds)
    budgets = _budgets(budgets)
    if values not in ("bins", "raw"):
        raise DataError(f"values must be 'bins' or 'raw', not {values!r}.")
    whole_number(rows, "rows")
    if max_source_rows is not None:
        whole_number(max_source_rows, "max_source_rows")
    cells = _cells(scenarios, chosen, budgets, seeds)
    folder = make_folder(out)
    ledger = _Ledger(cells, values, make_folder(store or folder / "runs"), progress)
    metrics = metrics_digest()
    codes = {
        name: method_digest(method, values == "raw" or method.tables == "raw")
        for name, method in chosen.items()
    }

    def unfinished() -> Iterator[Job]:
        for scenario, seed, budget in product(scenarios, seeds, budgets):
            split = Split.load(scenario, budget, seed, values)
            for name, method in chosen.items():
                cell = (split.scenario.name, name, budget, seed)
                job = Job(split, method, rows, max_source_rows, codes[name], metrics)
                if cell in ledger.rows and ledger.must_run(cell, job):
                    split.scorer.reference  # noqa: B018 (fitted here once, not in every worker)
                    yield job

    try:
        for job, outcome in run_jobs(unfinished(), jobs, scheduler):
            ledger.finish(job, outcome)
    finally:  # also after Ctrl-C, with the runs so far
        results = ledger.table()
        if len(results):
            with atomic_write(folder / "results.csv") as draft:
                results.to_csv(draft, index=False)
    from labtab.evaluation.figures import write_figures
    from labtab.evaluation.tables import write_tables

    write_tables(results, folder / "tables.md")
    write_figures(results, ledger.traces, folder)
    return results


class _Ledger:
    """Which cells are done, which wait for a run under way, and what the store already holds."""

    def __init__(
        self, cells: list[Cell], values: Values, store: Path, progress: Progress | None
    ) -> None:
        self.rows: dict[Cell, dict[str, Any]] = {cell: {} for cell in cells}
        self.traces: dict[str, dict[str, Any]] = {}
        self.values, self.store, self.progress = values, store, progress
        self._waiting: dict[str, list[Cell]] = {}
        self._done = 0

    def must_run(self, cell: Cell, job: Job) -> bool:
        """Enter a cell, and say whether its job has to be run."""
        if job.key in self._waiting:
            self._waiting[job.key].append(cell)
            return False
        run = Run.load(self.store / f"{job.key}.npz")
        if run is not None and job.can_reuse(run):
            if run.record["scoring"] == job.scoring:
                self._enter(cell, job.key, run)
                return False
            job.stored = run
        self._waiting[job.key] = [cell]
        return True

    def finish(self, job: Job, outcome: Run | Failure) -> None:
        """Store a run, or the traceback of its failure, and complete the cells that wait for it."""
        error_file = self.store / f"{job.key}.error.txt"
        if isinstance(outcome, Failure):
            error_file.write_text(outcome.traceback, encoding="utf-8")
        else:
            outcome.save(self.store / f"{job.key}.npz")
            error_file.unlink(missing_ok=True)
        for cell in self._waiting.pop(job.key):
            self._enter(cell, job.key, outcome)

    def table(self) -> pd.DataFrame:
        """The finished rows in the order asked for, whatever the order in which they ended."""
        table = pd.DataFrame([row for row in self.rows.values() if row], columns=COLUMNS)
        return table.astype(dict.fromkeys(_SIZES, "Int64"))

    def _enter(self, cell: Cell, key: str, outcome: Run | Failure) -> None:
        row = dict(zip(_CELL, cell, strict=True)) | {"values": self.values, "key": key}
        if isinstance(outcome, Failure):
            row["error"] = outcome.message
        else:
            row |= outcome.record["scores"] | outcome.record["columns"] | {"error": None}
            if outcome.record["trace"]:
                self.traces[key] = outcome.record["trace"]
        self.rows[cell] = row
        self._done += 1
        if self.progress is not None:
            self.progress(row, self._done, len(self.rows))


def _methods(
    methods: Sequence[MethodLike] | Mapping[str, MethodLike], proposer: str | Proposer | None
) -> dict[str, Method]:
    chosen = {name: make_method(method) for name, method in named(methods, "methods").items()}
    if proposer is not None:
        # As an object, so that the key covers an LLM's model and address.
        proposer = make_proposer(proposer)
        check_proposer(proposer)
        for name, method in chosen.items():
            if method.settings.get("proposer") == "statistics":
                chosen[name] = replace(method, settings={**method.settings, "proposer": proposer})
    return chosen


def _budgets(budgets: Sequence[float]) -> list[float]:
    given = listed(budgets, "budgets")
    for budget in given:
        if isinstance(budget, str) or not 0 < budget <= 1:
            raise DataError(f"A budget lies above 0 and is at most 1 (0.1 is 10%), not {budget!r}.")
    return [float(budget) for budget in given]


def _cells(
    scenarios: list[str | Scenario],
    methods: dict[str, Method],
    budgets: list[float],
    seeds: list[int],
) -> list[Cell]:
    """List the runs, and find a wrong name or missing data before the first of them."""
    loaded = [load_scenario(given) if isinstance(given, str) else given for given in scenarios]
    if len({scenario.name for scenario in loaded}) < len(loaded):
        raise DataError("Two scenarios have the same name. Give each its own.")
    cells = [
        (scenario.name, name, budget, seed)
        for given, scenario in zip(scenarios, loaded, strict=True)
        for name, budget, seed in product(methods, budgets, seeds)
        if not methods[name].ceiling or given is scenario or given in ACS_SCENARIOS
    ]
    if not cells:
        raise DataError("These scenarios hold out all their spare rows, so none are left as real.")
    return cells
