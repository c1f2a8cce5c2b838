"""Time and peak memory of the commands, from start to exit, at 500 and 5,000 orders.

Each reads a CSV file of orders on 50 machines, and writes an xlsx plan and a chart. Needs Unix.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from orders_common import shop_book
from printing import print_table

COMMAND = (sys.executable, "-c", "from turnpike_gym.cli.main import main; main()")
OUTAGES = [f"--down=M{k}:{4 * k}-{4 * k + 8}" for k in range(1, 6)]


def measure(folder: str, *arguments: str) -> tuple[str, ...]:
    began = time.perf_counter()
    with subprocess.Popen(
        [*COMMAND, *arguments, "--force", "--json"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        output = process.stdout.read() if process.stdout else b""
        usage = os.wait4(process.pid, 0)[2]
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cost = json.loads(output)["total_cost"]
    return f"{cost:,.0f}", f"{wall:.1f} s", f"{cpu:.1f} s", f"{megabytes:.0f} MB"


def rows(folder: str, orders: int) -> Iterator[tuple[str, ...]]:
    jobs = [dict(job) for job in shop_book(orders, 50, seed=0).jobs]
    with Path(folder, "orders.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(jobs[0]))
        writer.writeheader()
        writer.writerows(jobs)
    commands = {
        "schedule --objective convex": ["schedule", "--objective=convex", "--out=plan.xlsx"],
        "schedule": ["schedule", "--out=plan.xlsx"],
        "reschedule, 5 outages": ["reschedule", "--plan=plan.xlsx", *OUTAGES, "--out=new.xlsx"],
    }
    for name, arguments in commands.items():
        yield f"{orders:,}", name, *measure(folder, *arguments, "orders.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        list(rows(scratch, 500))  # fills the compiler's cache
        print_table(
            ("orders", "command", "cost", "wall time", "CPU time", "peak memory"),
            (row for orders in (500, 5_000) for row in rows(scratch, orders)),
        )
