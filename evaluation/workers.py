"""Running jobs in this process, on local cores through joblib, or on a Dask cluster."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from labtab.evaluation.fingerprints import SYNTHESIZER_CODE, code_digest
from labtab.tabular import DataError

AnyJob = TypeVar("AnyJob", bound=Callable[[], Any])
CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_OUR_CODE = ("labtab.evaluation", *SYNTHESIZER_CODE)


@dataclass(frozen=True)
class Failure:
    """What a job gives in place of its result when it raises, or its process dies."""

    message: str
    traceback: str = ""


def run_jobs(
    jobs: Iterable[AnyJob], cores: int = 1, scheduler: str | None = None
) -> Iterator[tuple[AnyJob, Any]]:
    """Yield each job with its result or `Failure`, as it ends.

    Jobs carry their data, so they are taken from `jobs` only as workers become free.
    """
    if cores == 0:
        raise DataError("jobs is the number of processes: 1 or more, or -1 for one on each core.")
    if scheduler is not None:
        return _on_cluster(iter(jobs), scheduler)
    if cores == 1:
        return ((job, _attempt(job)) for job in jobs)
    return _on_cores(iter(jobs), cores)


def _attempt(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    message = str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
    return Failure(" ".join(message.split()), "".join(traceback.format_exception(error)))


def _as_they_end(
    jobs: Iterator[AnyJob], submit: Callable[[AnyJob], Future], slots: Callable[[], int]
) -> Iterator[tuple[AnyJob, Future]]:
    running: dict[Future, AnyJob] = {}
    while True:
        running |= {submit(job): job for job in islice(jobs, max(0, slots() - len(running)))}
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


def _outcome(future: Future) -> Any:
    error = future.exception()
    return future.result() if error is None else _failure(error)


def _on_cores(jobs: Iterator[AnyJob], cores: int) -> Iterator[tuple[AnyJob, Any]]:
    # joblib's pool rather than its Parallel, which gives up on all jobs when one process dies.
    from joblib import effective_n_jobs
    from joblib.externals.loky import get_reusable_executor

    size = effective_n_jobs(cores)

    def submit(job: AnyJob) -> Future:
        return get_reusable_executor(size, timeout=300, env=_ONE_THREAD).submit(_attempt, job)

    suspects = []
    try:
        for job, future in _as_they_end(jobs, submit, lambda: size + 1):
            if isinstance(future.exception(), BrokenExecutor):
                suspects.append(job)
            else:
                yield job, _outcome(future)
        for job in suspects:  # a death takes the whole pool along; alone, only its cause fails
            yield job, _outcome(submit(job))
    finally:
        get_reusable_executor(size, timeout=300, env=_ONE_THREAD).shutdown(kill_workers=True)


def _on_cluster(jobs: Iterator[AnyJob], scheduler: str) -> Iterator[tuple[AnyJob, Any]]:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise DataError('A scheduler needs Dask. Install it with: pip install ".[dask]"') from error
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        ours = code_digest(_OUR_CODE)
        theirs = client.run(code_digest, _OUR_CODE, on_error="return")
        if strangers := [address for address, code in theirs.items() if code != ours]:
            raise DataError(
                f"Install this version of LAB-Tab on the workers at {', '.join(strangers)}: "
                "they have another or none."
            )
        # Data travels inside each task, so the scheduler can rerun those of a lost worker.
        executor = client.get_executor(pure=False)
        for job, future in _as_they_end(
            jobs,
            lambda job: executor.submit(_attempt, job),
            lambda: 1 + sum(client.nthreads().values()),
        ):
            yield job, _outcome(future)
