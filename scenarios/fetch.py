"""Fill the cache with the complete ACS tables, from the Census Bureau's raw person files."""

import fnmatch
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

import pandas as pd

from labtab.scenarios.acs import ACS_SCENARIOS, ACS_SHIFTS, extract_path, read_extract
from labtab.scenarios.acs_columns import TASK_COLUMNS
from labtab.tabular import DataError, atomic_write

CENSUS_URL = "https://www2.census.gov/programs-surveys/acs/data/pums/2018/1-Year"
CHUNK_BYTES = 1 << 18
# The person weight is not modelled, but the income task's filter reads it.
RAW_COLUMNS = sorted({"PWGTP"}.union(*TASK_COLUMNS.values()) - {"SAME_HOUSE"})

Progress = Callable[[str, int, int | None], object]


def fetch_acs(
    scenarios: str | Iterable[str] = ACS_SCENARIOS,
    *,
    force: bool = False,
    progress: Progress | None = None,
    timeout: float = 60.0,
    base_url: str = CENSUS_URL,
) -> list[Path]:
    """Download what `scenarios` need and the cache lacks, and return the paths of their tables.

    Folktables supplies the tasks' filters and labels. The download is ours, because Folktables'
    has no time-out, checks no status and trusts any file that exists. A cached table is kept only
    if it reads to its end, and a new one appears whole or not at all.

    Args:
        scenarios: One or more of `ACS_SCENARIOS`.
        force: Download even the tables that are cached.
        progress: Called with the state, the bytes received, and the bytes expected or None.
        timeout: The seconds for which the server may stay silent.
        base_url: The folder, at the Census Bureau or a mirror, that holds ``csv_p<state>.zip``.
    """
    tables = _tables([scenarios] if isinstance(scenarios, str) else scenarios)
    missing = [table for table in tables if force or not _is_cached(*table)]
    for state in dict.fromkeys(state for _, state in missing):
        tasks = [task for task, wanted in missing if wanted == state]
        url = f"{base_url.rstrip('/')}/csv_p{state.lower()}.zip"
        folder = extract_path(tasks[0], state).parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # In the cache and nameless: a folder that cannot be written fails before the
            # download, and not even a killed process leaves the archive behind.
            with tempfile.TemporaryFile(dir=folder) as archive:
                for done, total in _download(url, archive, timeout):
                    if progress is not None:
                        progress(state, done, total)
                people = _read_people(archive, url)
            for task in tasks:
                _write(_extract(people, task, url), extract_path(task, state))
        except OSError as error:
            raise DataError(
                f"Cannot write to {folder} ({error}). Set LABTAB_DATA to a folder that can be "
                "written and has room."
            ) from error
    return [extract_path(*table) for table in tables]


def _tables(scenarios: Iterable[str]) -> list[tuple[str, str]]:
    """Return each (task, state) that the scenarios read, once."""
    tables = []
    for name in scenarios:
        if name not in ACS_SHIFTS:
            raise DataError(
                f"{name!r} is not an ACS scenario. Choose among: {', '.join(ACS_SCENARIOS)}."
            )
        shift = ACS_SHIFTS[name]
        tables += [(shift.task, shift.source.state), (shift.task, shift.target.state)]
    return list(dict.fromkeys(tables))


def _is_cached(task: str, state: str) -> bool:
    try:
        read_extract(task, state)
    except DataError:
        return False
    return True


def _download(url: str, archive: IO[bytes], timeout: float) -> Iterator[tuple[int, int | None]]:
    """Copy `url` into `archive`, yielding the bytes received and expected as it goes."""
    import requests

    try:
        with requests.get(url, stream=True, timeout=timeout) as response:
            response.raise_for_status()
            length = response.headers.get("Content-Length", "")
            total = int(length) if length.isdigit() else None
            yield 0, total
            for chunk in response.iter_content(CHUNK_BYTES):
                archive.write(chunk)
                yield archive.tell(), total
    except requests.RequestException as error:
        raise DataError(
            f"Could not download {url} ({error}). Check the network and run `labtab fetch-acs` "
            "again; finished tables are kept."
        ) from error


def _read_people(archive: IO[bytes], url: str) -> pd.DataFrame:
    """Read the person records to their end, where the archive's checksum is verified."""
    try:
        with zipfile.ZipFile(archive) as files:
            names = fnmatch.filter(files.namelist(), "psam_p*.csv")
            if not names:
                raise ValueError("it holds no psam_p*.csv")
            with files.open(names[0]) as records:
                return pd.read_csv(
                    records, usecols=RAW_COLUMNS, dtype="float64", skipinitialspace=True
                )
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise DataError(
            f"{url} is not a complete archive of 2018 ACS person records ({error}). "
            "Run `labtab fetch-acs` again."
        ) from error


def _extract(people: pd.DataFrame, task: str, url: str) -> pd.DataFrame:
    import folktables

    problem = {
        "income": folktables.ACSIncome,
        "coverage": folktables.ACSPublicCoverage,
        "mobility": folktables.ACSMobility,
    }[task]
    # The filter alone: Folktables' public methods also turn every blank into 0.
    table = problem._preprocess(people)
    if table.empty:
        raise DataError(f"{url} holds nobody who belongs to the {task} task.")
    if task == "mobility":
        table = table.assign(SAME_HOUSE=problem.target_transform(table[problem.target]))
    return table[list(TASK_COLUMNS[task])].astype("Int64")


def _write(table: pd.DataFrame, path: Path) -> None:
    with atomic_write(path) as draft:
        table.to_csv(draft, index=False, compression={"method": "gzip", "mtime": 0})
