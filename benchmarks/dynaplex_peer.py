"""Lost sales with a delay of 4, beside DynaPlex: the exact optimum, and a learner.

    python benchmarks/dynaplex_peer.py [exact] [learn]

Each side runs in a fresh process on one thread, with no result cached. Its CPU time is taken after
its imports and a small warm-up problem. Gaps are exact, and are found while the clock is stopped.
"""

import json
import os
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from timing import measure  # isort: skip

import numpy as np
from printing import print_table

import turnpike_gym as tg

DELAY, GOAL = 4, 0.0005
ROUNDS = 3  # of the exact solvers, whose best counts
PATIENCE = 15  # DCL is stopped after so many times our time
HORIZON = 40  # of DCL's rollouts. Its default of 256 takes six times as long.


def ours(delay: int = DELAY) -> Any:
    return tg.load_model(tg.load_instance("lost-sales", **{"activities.order.delay": delay}))


def theirs(delay: int = DELAY) -> Any:
    from dynaplex.modelling import DiscreteDist
    from dynaplex.models.lost_sales import LostSalesMDP

    return LostSalesMDP(p=4.0, h=1.0, leadtime=delay, demand_dist=DiscreteDist.poisson(5.0))


def our_optimum(_: str) -> list[float]:
    from turnpike_gym.solvers.optimum import solve_optimum

    solve_optimum(ours(2))
    started = time.process_time()
    cost = solve_optimum(ours()).cost
    return [time.process_time() - started, cost]


def their_optimum(_: str) -> list[float]:
    from dynaplex import ExactSolver

    ExactSolver(theirs(2)).solve()
    started = time.process_time()
    cost = ExactSolver(theirs()).solve().cost
    return [time.process_time() - started, cost]


def our_learner(folder: str) -> list[float]:
    """Train with the default recipe. Its last agent is the only one that is scored."""
    from turnpike_gym.agents.training import learn, start_run

    learn(start_run(Path(folder) / "small", ours(2), "best", 0, {"rounds": 1, "effort": 0.1}))
    started = time.process_time()
    learn(run := start_run(Path(folder) / "run", ours(), "best", 0))
    return [time.process_time() - started, tg.evaluate(run.folder).gap]


class TheirAgent(tg.Policy):
    """DynaPlex counts the goods that arrive in this period as on hand."""

    def __init__(self, agent: Any) -> None:
        super().__init__(ours())
        self._agent, self._mdp = agent, theirs()

    def work(self, states: np.ndarray) -> np.ndarray:
        positions, orders = states[:, self.model.position], np.arange(self._mdp.num_actions)
        features = np.column_stack([positions[:, :2].sum(axis=1), positions[:, 2:]])
        valid = positions.sum(axis=1, keepdims=True) + orders <= self._mdp.max_system_inv
        valid[:, 0] = True
        (name,) = self._agent.spec
        return self._agent.act({name: features}, valid)[:, None] * 1.0


def their_learner(folder: str, seconds: str) -> list[float]:
    """Return the time, and the gap of each generation until one meets the goal or time is up."""
    from dynaplex import DCL
    from dynaplex.models.lost_sales import BaseStockPolicy, LostSalesFeaturizer

    def experiment(mdp: Any, **size: int) -> Any:
        options = {"root": folder, "machine": None, "torch_threads": 1, "verbose": False}
        return DCL(mdp, BaseStockPolicy(mdp), features=LostSalesFeaturizer, **options, **size)

    def give_up() -> None:
        """End the process when its time is up, even in the middle of a generation."""
        while time.process_time() < end:
            time.sleep(0.5)
        print(json.dumps([float(seconds), *gaps]), flush=True)
        os._exit(0)

    experiment(theirs(2), n=100, m=10, h=5).run(generations=2)
    spent, end, gaps, dcl = 0.0, np.inf, [], experiment(theirs(), h=HORIZON)
    threading.Thread(target=give_up, daemon=True).start()
    while min(gaps, default=1) > GOAL:
        end = (started := time.process_time()) + float(seconds) - spent
        agent = dcl.run(generations=len(gaps) + 1)[-1]
        spent, end = spent + time.process_time() - started, np.inf
        gaps.append(tg.evaluate(TheirAgent(agent)).gap)
    return [spent, *gaps]


def afresh(job: Any, *arguments: object) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        output = measure(__file__, job.__name__, folder, *arguments, TURNPIKE_CACHE=folder)[2]
    return json.loads(output.splitlines()[-1])


def exact() -> None:
    rounds = [[afresh(our_optimum), afresh(their_optimum)] for _ in range(ROUNDS)]
    best = [min(side) for side in zip(*rounds, strict=True)]
    rows = [
        [name, f"{seconds:.2f}", f"{cost:.6f}", f"{seconds / best[1][0]:.2f}"]
        for name, (seconds, cost) in zip(["turnpike-gym", "`ExactSolver`"], best, strict=True)
    ]
    print_table(["solver", "CPU seconds", "optimum", "share of DynaPlex's time"], rows)


def learn() -> None:
    own, gap = afresh(our_learner)
    other, *gaps = afresh(their_learner, PATIENCE * own)
    stopped = min(gaps, default=1) > GOAL
    generations = ", ".join(f"{x:.3%} after generation {k}" for k, x in enumerate(gaps, 1))
    rows = [
        ["`best`", f"{own:.0f}", f"{gap:.3%}", "under " * stopped + f"{own / other:.2f}"],
        ["DCL", "stopped at " * stopped + f"{other:.0f}", generations or "-", "1"],
    ]
    print_table(["learner", "CPU seconds", "exact gap", f"share of DCL's time to {GOAL:.2%}"], rows)


if __name__ == "__main__":
    name, *given = sys.argv[1:] or [""]
    if name.startswith(("our_", "their_")):
        print(json.dumps(globals()[name](*given)))
    else:
        for table in (exact, learn):
            if table.__name__ in sys.argv or not name:
                table()
