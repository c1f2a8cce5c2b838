"""What the speed benchmarks share. Import it first: it holds the libraries to one thread."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"
os.environ.update(dict.fromkeys(_THREADS, "1"))
ALL_CORES = dict.fromkeys(_THREADS, "")  # for `measure`, which unsets what is empty


def fastest(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Return each job's least time in seconds. They take turns, so that noise hits all alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds + 1):  # the first round also compiles
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def measure(*arguments: object, **environment: str) -> tuple[float, float, str]:
    """Run Python afresh. Returns its wall time, its peak memory in MB and its output."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        env={name: value for name, value in (os.environ | environment).items() if value},
        text=True,
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024, output
