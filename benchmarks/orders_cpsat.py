"""The local search beside PyJobShop's CP-SAT, on an OR-Library set with its published optima.

CP-SAT gets ten times as long as our whole search takes on an instance, and at least a second.
Neither is told the optimum. Reading, compiling and building CP-SAT's model are not timed.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from printing import print_table
from pyjobshop import Model

from turnpike_gym.envs.orders.instance import OrderBook
from turnpike_gym.planning.formats.order_books import read_orders
from turnpike_gym.planning.planner import make_plan

LIBRARY = Path(__file__).resolve().parents[2] / "shared" / "data" / "or-library"


def cp_sat(book: OrderBook, seconds: float, workers: int) -> tuple[float, float]:
    """Return CP-SAT's best cost and the time that it took."""
    model = Model()
    machine = model.add_machine()
    for order in book.jobs:
        job = model.add_job(weight=int(order.weight), due_date=order.due)
        model.add_mode(model.add_task(job), machine, order.duration)
    model.set_objective(weight_total_tardiness=1)
    result = model.solve(time_limit=seconds, display=False, num_workers=workers)
    return result.objective, result.runtime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=Path, default=LIBRARY / "wt40.txt")
    parser.add_argument("--optima", type=Path, default=LIBRARY / "wtopt40.txt")
    parser.add_argument("--workers", type=int, default=2, help="CP-SAT's threads; we use one")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th instance")
    arguments = parser.parse_args()
    optima = np.array(arguments.optima.read_text().split(), float)
    chosen = range(0, len(optima), arguments.every)
    books = [read_orders(f"{arguments.instances}:{k + 1}") for k in chosen]
    make_plan(books[0])

    ours, theirs = [], []
    for book in books:
        began = time.perf_counter()
        ours.append((make_plan(book).total_cost, time.perf_counter() - began))
        theirs.append(cp_sat(book, max(10 * ours[-1][1], 1), arguments.workers))

    rows, optima = [], optima[chosen]
    for name, results in ("schedule", ours), (f"CP-SAT, threads: {arguments.workers}", theirs):
        cost, seconds = np.array(results).T
        excess = cost[optima > 0] / optima[optima > 0] - 1
        counts = f"{(cost == optima).sum()} of {len(optima)}", (cost < optima).sum()
        rows.append((name, *counts, f"{np.median(excess):.2%}", f"{seconds.sum():.1f} s"))
    print_table(("solver", "at the optimum", "below it", "median excess", "total time"), rows)


if __name__ == "__main__":
    main()
