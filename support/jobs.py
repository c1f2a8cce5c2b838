"""Independent jobs, on local cores or on a Dask cluster.

A job is plain data, and its function stands at the top of a module. An error in one job does not
cost the others: its outcome is a `Failure`.
"""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeVar

from . import progress
from .errors import InputError

Job = TypeVar("Job")
Outcomes = Generator[tuple[int, Any], None, None]  # each with the index of its job

_CONNECT_SECONDS = 10


class Failure(NamedTuple):
    reason: str


def _failure(error: Exception) -> Failure:
    return Failure(f"{type(error).__name__}: {error}")


def _attempt(function: Callable[[Any], Any], index: int, job: Any) -> tuple[int, Any]:
    try:
        with progress.showing(None):
            return index, function(job)
    except Exception as error:
        return index, _failure(error)


def _locally(function: Callable[[Any], Any], jobs: dict[int, Any], workers: int) -> Outcomes:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    waiting = dict(jobs)
    try:
        options: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
        parallel: Any = Parallel(workers, **options)
        for index, outcome in parallel(delayed(_attempt)(function, *job) for job in jobs.items()):
            del waiting[index]
            yield index, outcome
    except BrokenExecutor:
        # A process died, and took the pool along. Run one job alone to see whether it is to blame.
        first = next(iter(waiting))
        if len(jobs) == 1:
            yield first, Failure("the worker process died")
        else:
            yield from _locally(function, {first: waiting.pop(first)}, max(workers, 2))
            yield from _locally(function, waiting, workers)


def _on_cluster(function: Callable[[Any], Any], jobs: dict[int, Any], scheduler: str) -> Outcomes:
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask; install turnpike-gym's extra `cluster`")
    from distributed import Client, as_completed

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        # Dask would search a job's own containers for keys and tasks, but leaves a closure alone.
        futures = {
            client.submit(lambda job=job: _attempt(function, *job), pure=False): job[0]
            for job in jobs.items()
        }
        finished: Any = as_completed(futures, loop=client.loop)
        for future in finished:
            index = futures.pop(future)
            try:
                yield future.result()
            except Exception as error:  # its workers kept dying, or lack this package
                yield index, _failure(error)


@contextmanager
def running(
    function: Callable[[Job], Any], jobs: Sequence[Job], workers: int, scheduler: str | None
) -> Iterator[Iterator[tuple[Job, Any]]]:
    """Yield the jobs with their outcomes, as they finish. Leaving the block stops the rest."""
    if not jobs:
        yield iter(())
        return
    numbered = dict(enumerate(jobs))
    if scheduler:
        outcomes = _on_cluster(function, numbered, scheduler)
    else:
        outcomes = _locally(function, numbered, workers)
    try:
        yield ((jobs[index], outcome) for index, outcome in outcomes)
    finally:
        with warnings.catch_warnings():  # that jobs were stopped needs no warning of its own
            warnings.filterwarnings("ignore", module="joblib")
            outcomes.close()
