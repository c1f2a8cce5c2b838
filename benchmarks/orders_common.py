"""Seeded order books."""

from collections.abc import Sequence

import numpy as np

from turnpike_gym.envs.orders.instance import OrderBook
from turnpike_gym.envs.routes.instance import JobShop


def _book(**columns: Sequence[object] | np.ndarray) -> OrderBook:
    rows = zip(*columns.values(), strict=True)
    jobs = [dict(zip(columns, row, strict=True), name=f"J{k}") for k, row in enumerate(rows)]
    machines = [{"name": name} for name in dict.fromkeys(columns["machine"])]
    return OrderBook.model_validate({"machines": machines, "jobs": jobs})


def shop_book(orders: int, machines: int, seed: int, load: float = 0.85) -> OrderBook:
    """Jobs of 1 to 10 periods that arrive at random, with up to 20 periods of slack."""
    rng = np.random.default_rng(seed)
    duration = rng.integers(1, 11, orders)
    release = rng.integers(0, round(5.5 * orders / machines / load), orders)
    return _book(
        machine=[f"M{k % machines + 1}" for k in range(orders)],
        duration=duration,
        release=release,
        due=release + duration + rng.integers(0, 21, orders),
        weight=rng.integers(1, 11, orders),
    )


def routed_book(orders: int, machines: int, steps: int, seed: int, load: float = 0.85) -> JobShop:
    """Steps of 1 to 10 periods, of which a third may also run, more slowly, on a second machine.

    Jobs arrive at random, and are due after twice their work.
    """
    rng, jobs = np.random.default_rng(seed), []
    for k in range(orders):
        durations, route = rng.integers(1, 11, steps).tolist(), []
        for machine, time in zip(rng.permutation(machines).tolist(), durations, strict=False):
            own = {f"M{machine + 1}": time}
            if rng.random() < 1 / 3:
                own[f"M{(machine + 1) % machines + 1}"] = time + int(rng.integers(3))
            route.append({"number": len(route) + 1, "durations": own})
        release = int(rng.integers(round(5.5 * orders * steps / machines / load)))
        dates = {"release": release, "due": release + 2 * sum(durations)}
        jobs.append({"name": f"J{k}", "steps": route, "weight": int(rng.integers(1, 11)), **dates})
    names = [{"name": f"M{k + 1}"} for k in range(machines)]
    return JobShop.model_validate({"machines": names, "jobs": jobs})


def library_style_book(jobs: int, number: int) -> OrderBook:
    """Draw an instance by OR-Library's recipe, whose 25 classes `number` cycles through."""
    rng = np.random.default_rng([jobs, number])
    spread, tardiness = 0.2 * (number // 5 % 5 + 1), 0.2 * (number % 5 + 1)
    duration = rng.integers(1, 101, jobs)
    due = duration.sum() * (1 - tardiness + spread * rng.uniform(-0.5, 0.5, jobs))
    return _book(
        machine=["M"] * jobs,
        duration=duration,
        due=np.maximum(due, 0).astype(int),
        weight=rng.integers(1, 11, jobs),
    )
