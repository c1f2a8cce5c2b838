"""How often a second search, from another seed, beats the default one."""

import argparse
import time
from collections.abc import Callable

from orders_common import library_style_book, shop_book
from printing import print_table

from turnpike_gym.envs.orders.instance import OrderBook
from turnpike_gym.planning.planner import make_plan

FAMILIES: dict[str, Callable[[int], OrderBook]] = {
    "50 jobs, OR-Library's recipe": lambda number: library_style_book(50, number),
    "100 jobs, OR-Library's recipe": lambda number: library_style_book(100, number),
    "100 jobs with releases": lambda number: shop_book(100, 1, number, 0.8 + number % 5 * 0.3),
}


def measure(name: str, count: int, effort: float) -> tuple[str, ...]:
    seconds, excess = 0.0, []
    for book in map(FAMILIES[name], range(count)):
        began = time.process_time()
        cost = make_plan(book).total_cost
        seconds += time.process_time() - began
        longer = make_plan(book, seed=1, effort=effort).total_cost
        excess.append(max(cost - longer, 0) / max(longer, 1))
    matched = f"{excess.count(0)} of {count}"
    return name, matched, f"{max(excess):.2%}", f"{seconds / count:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=25, help="books of each family")
    parser.add_argument("--effort", type=float, default=1, help="of the second search")
    arguments = parser.parse_args()
    make_plan(library_style_book(50, 4))
    print_table(
        ("books", "not beaten by the second search", "worst excess", "CPU time a book"),
        (measure(name, arguments.count, arguments.effort) for name in FAMILIES),
    )


if __name__ == "__main__":
    main()
