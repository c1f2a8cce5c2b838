"""The exact solve of ``three-items`` beside QuantEcon and mdpsolver on the same chain.

Our time includes reading the instance, building the chain, and the long-run distribution. The peers
get the finished chain, in their own formats, and only their solve is timed. QuantEcon has no
average-cost criterion, and mdpsolver's needs an aperiodic chain, so each is tried in the ways that
it offers. A time counts only if the policy that comes out is optimal to five digits.
Needs the extra ``benchmarks``.
"""

import itertools
import multiprocessing
import time
from typing import Any

from turnpike_gym.solvers.items.exact.methods import grid_method

from timing import fastest  # isort: skip

import numpy as np
from printing import print_table
from scipy import sparse

from turnpike_gym.envs.items.chain import event_chain
from turnpike_gym.envs.loading import load_instance
from turnpike_gym.envs.shop.model import ShopModel
from turnpike_gym.solvers.items.exact import markov
from turnpike_gym.solvers.items.exact.grid import Grid
from turnpike_gym.solvers.items.exact.optimum import Solution, solve_items, solve_part
from turnpike_gym.solvers.optimum import solve_optimum

DISCOUNT, PATIENCE = 0.9999, 40  # seconds that a peer's method may take


def ours() -> Solution:
    for cached in (solve_optimum, solve_items, solve_part, event_chain):
        cached.cache_clear()
    return solve_optimum(ShopModel(load_instance("three-items"))).solutions[0]


def export(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """Return the state, action, reward and transition row of every feasible pair."""
    t, size = grid.transitions, grid.size
    event, cell, action = np.nonzero(np.isfinite(t.work_cost)[:, None, :] & t.fits.T)
    after = t.post_decision_of[event] * size + cell - t.offset[action]
    cost = t.position_cost[t.ceiling_of[event], cell] + t.work_cost[event, action]
    target = np.repeat(np.arange(len(t.post_decision_of)), np.diff(t.move_starts))[:, None] * size
    entries = (
        (t.source[:, None] * size + np.arange(size)).ravel(),
        (target + t.lands[t.inflow_of]).ravel(),
    )
    onward = sparse.csr_matrix(
        (np.repeat(t.chance, size), entries), (t.penalty.size, len(t.post_decision_of) * size)
    )
    return event * size + cell, action, -cost - t.penalty.ravel()[after], onward[after]


def quantecon(pairs: tuple[Any, ...], method: str) -> tuple[float, np.ndarray]:
    from quantecon.markov import DiscreteDP

    state, action, reward, rows = pairs
    problem = DiscreteDP(reward, rows, DISCOUNT, state, action)
    problem.solve("mpi", max_iter=1)  # compiles
    started = time.perf_counter()
    answer = problem.solve(method, epsilon=1e-3, max_iter=100_000)
    return time.perf_counter() - started, answer.sigma


def mdpsolver(pairs: tuple[Any, ...], method: str) -> tuple[float, np.ndarray]:
    import mdpsolver

    state, action, reward, rows = pairs
    criterion, algorithm, update = method.split()
    if criterion == "average":  # a chance of staying put makes the chain aperiodic
        stay = sparse.csr_matrix((np.ones(len(state)), (np.arange(len(state)), state)), rows.shape)
        rows = 0.7 * rows + 0.3 * stay
    starts = np.append(np.unique(state, return_index=True)[1], len(state))

    def nested(values: list[Any]) -> list[Any]:
        return [values[first:last] for first, last in itertools.pairwise(starts)]

    lists, problem = rows.tolil(), mdpsolver.model()
    problem.mdp(
        discount=DISCOUNT,
        rewards=nested(reward.tolist()),
        tranMatProbs=nested(lists.data.tolist()),
        tranMatColumns=nested(lists.rows.tolist()),
    )
    tolerance = 1e-6 if criterion == "average" else 1e-3
    started = time.perf_counter()
    problem.solve(algorithm, tolerance, update, criterion, parallel=False)
    return time.perf_counter() - started, action[starts[:-1] + np.array(problem.getPolicy())]


def main() -> None:
    seconds, solution = fastest({"ours": ours}, 10)["ours"], ours()
    grid, pairs = solution.grid, export(solution.grid)
    rows = [["turnpike-gym", f"{seconds:.3f}", f"{solution.cost:.7f}", "1"]]
    methods = [(quantecon, "mpi"), (quantecon, "pi")]
    methods += [(mdpsolver, f"average {algorithm} standard") for algorithm in ("mpi", "vi")]
    for peer, method in methods:
        name = f"{peer.__name__}, {method}"
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                spent, policy = pool.apply_async(peer, (pairs, method)).get(PATIENCE)
            except multiprocessing.TimeoutError:
                rows.append([name, f"stopped at {PATIENCE}", "-", "-"])
                continue
        table = policy.reshape(solution.table.shape).astype(np.int16)
        distribution = markov.state_distribution(
            grid, grid_method(grid.model).long_run_occupancy(grid, table)
        )
        cost = markov.mean_cost(grid, table, distribution)
        ratio = f"{spent / seconds:.0f}" if cost < solution.cost * (1 + 1e-5) else "not optimal"
        rows.append([name, f"{spent:.3f}", f"{cost:.7f}", ratio])
    print(f"{solution.table.size:,} states\n")
    print_table(["solver", "seconds", "cost of its policy", "times ours"], rows)


if __name__ == "__main__":
    main()
