"""Independent jobs, on local cores or on a Dask cluster.

Each job gets its own copy of its data. An error in one job, or in copying it, does not cost the
others: its outcome is a `Failure`.
"""

import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from . import progress
from .errors import InputError, is_interrupt

Job = TypeVar("Job")
Outcomes = Generator[tuple[int, Any], None, None]  # each with the index of its job

_CONNECT_SECONDS = 10
_THREAD_LIMITS = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")]


class Failure(NamedTuple):
    reason: str


def _failure(error: Exception) -> Failure:
    return Failure(f"{type(error).__name__}: {error}")


def _attempt(function: Callable[[Any], Any], job: Any) -> Any:
    try:
        return function(job)
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        return _failure(error)


def _pack(function: Callable[[Any], Any], job: Any) -> bytes | Failure:
    try:
        return cloudpickle.dumps((function, job))
    except Exception as error:
        return Failure(
            f"it cannot be copied to another process ({_failure(error).reason}); name it as "
            "module:name, or use one job and no scheduler"
        )


def _attempt_packed(packed: bytes) -> Any:
    def unpack_and_run(packed: bytes) -> Any:
        function, job = pickle.loads(packed)  # from the caller's own process
        return function(job)

    with progress.silenced():
        return _attempt(unpack_and_run, packed)


@contextmanager
def as_loaded(things: Iterable[Any]) -> Iterator[None]:
    """Send the code of a user's functions and objects as it is here, with the globals it names.

    A worker would otherwise import their modules, and miss whatever was set or edited since.
    """
    names = {getattr(getattr(thing, "func", thing), "__module__", None) or "" for thing in things}
    with ExitStack() as undo:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            file = getattr(sys.modules.get(name), "__file__", None) or ""
            installed = name.partition(".")[0] in {"turnpike_gym", *sys.stdlib_module_names}
            if file.endswith(".py") and not (installed or f"-packages{os.sep}" in file):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def _locally(function: Callable[[Any], Any], jobs: dict[int, Any], workers: int) -> Outcomes:
    """Use new processes, which hold no code of an earlier call, each in a pool of its own.

    A process that dies then takes only its own job along.
    """
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    if (workers := cpu_count() if workers == -1 else workers) == 1:
        yield from ((index, _attempt(function, job)) for index, job in jobs.items())
        return
    share = str(max(cpu_count() // min(workers, len(jobs)), 1))
    limits = {name: os.environ.get(name, share) for name in _THREAD_LIMITS}
    waiting, idle = deque(jobs), []
    busy: dict[Future[Any], tuple[int, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            if waiting and len(busy) < workers:
                index = waiting.popleft()
                if isinstance(packed := _pack(function, jobs[index]), Failure):
                    yield index, packed
                    continue
                pool = idle.pop() if idle else ProcessPoolExecutor(1, env=limits)
                busy[pool.submit(_attempt_packed, packed)] = index, pool
                continue
            future = wait(busy, return_when=FIRST_COMPLETED).done.pop()
            index, pool = busy.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                yield index, Failure("the worker process died")
            else:
                idle.append(pool)
                yield index, future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in busy.values())]:
            pool.shutdown(kill_workers=pool not in idle)


def _on_cluster(function: Callable[[Any], Any], jobs: dict[int, Any], scheduler: str) -> Outcomes:
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask; install turnpike-gym's extra `cluster`")
    from distributed import Client, as_completed

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        futures = {}
        for index, job in jobs.items():
            if isinstance(packed := _pack(function, job), Failure):
                yield index, packed
            else:
                futures[client.submit(_attempt_packed, packed, pure=False)] = index
        finished: Any = as_completed(futures, loop=client.loop)
        for future in finished:
            index = futures.pop(future)
            try:
                yield index, future.result()
            except Exception as error:  # its workers kept dying, or lack this package
                yield index, _failure(error)


@contextmanager
def running(
    function: Callable[[Job], Any],
    jobs: Sequence[Job],
    workers: int,
    scheduler: str | None,
    leads: Callable[[Job], bool] = lambda _: False,
) -> Iterator[Iterator[tuple[Job, Any]]]:
    """Yield the jobs with their outcomes, as they finish. Leaving the block stops the rest.

    A job that `leads` caches what others need. Where jobs run side by side, those wait for it.
    """

    def outcomes() -> Generator[tuple[Job, Any], None, None]:
        parallel = bool(scheduler) or workers != 1
        first = {index: job for index, job in enumerate(jobs) if parallel and leads(job)}
        rest = {index: job for index, job in enumerate(jobs) if index not in first}
        for wave in filter(None, [first, rest]):
            if scheduler:
                found = _on_cluster(function, wave, scheduler)
            else:
                found = _locally(function, wave, workers)
            with closing(found):
                yield from ((jobs[index], outcome) for index, outcome in found)

    with closing(outcomes()) as finished:
        yield finished
