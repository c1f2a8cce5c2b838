"""The linear program of the convex objective, on intervals of time instead of single periods.

Within an interval no job is released or falls due, so late work goes first, heaviest first. Let
S be the work in it that is late at weight w or more, and w' the next lower weight. Then the
order within the interval costs the sum over w of ``(w - w') * S * (S + 1) / 2``. That is a
network flow with convex costs, so the vertices are whole. Each parabola is replaced by chords that
are refined around the last solution. Once chords of length 1 bring no gain, it is optimal.
"""

import numpy as np

from ...support.progress import task

_LARGEST_COST = 1e8  # HiGHS has absolute tolerances, so costs are scaled to start at 1, up to this
_CHORDS = np.arange(-2, 3)  # ends of the short chords around the last solution, in steps


def least_cost_amounts(
    work: np.ndarray, weight: np.ndarray, lengths: np.ndarray, overdue: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Return how much of each job to do in each interval, (jobs, intervals).

    `overdue` is how long a job is past its due time when an interval begins, and `free` is
    whether it has been released by then. The intervals are exactly as long as all the work.
    """
    # Slow to import, and the classic objective needs neither.
    from scipy import sparse

    from ...support.highs import solve_linear

    jobs, intervals = free.shape
    dearest = weight.max() * (overdue.max(initial=0) + lengths.max())
    weight = weight / max(weight[weight > 0].min(), dearest / _LARGEST_COST)
    job, interval = np.nonzero(free)
    rate = np.where(overdue[job, interval] >= 0, weight[job], 0)
    direct = rate * np.maximum(overdue[job, interval], 0)
    # A node for each weight in an interval. Work flows on to the lighter ones, and out of the last.
    nodes, entry = np.unique(np.column_stack([interval, -rate]), axis=0, return_inverse=True)
    entry, home, level = entry.ravel(), nodes[:, 0].astype(np.int64), -nodes[:, 1]
    is_last = np.diff(home, append=intervals) > 0
    drop = level - np.where(is_last, 0, np.roll(level, -1))
    inner = np.flatnonzero(~is_last)
    supply = np.concatenate([work, np.where(is_last, -lengths[home], 0)])
    before = (lengths.cumsum() - lengths)[home]

    def cost_of(amounts: np.ndarray) -> tuple[float, np.ndarray]:
        flow = (np.bincount(entry, amounts).cumsum() - before)[inner]
        return float(direct @ amounts + drop[inner] @ (flow * (flow + 1) / 2)), flow

    room = lengths[home[inner], None]
    step, flow = max(int(lengths.max()) // 6, 1), room[:, 0] // 2
    least, best = np.inf, np.zeros(len(job))
    with task("Linear program") as update:
        while True:
            update(0, f"chords of {step}")
            around = np.clip(flow[:, None] + step * _CHORDS, 0, room)
            ends = np.hstack([0 * room, around, room])
            arc, chord = np.nonzero(np.diff(ends))
            low, high, node = ends[arc, chord], ends[arc, chord + 1], jobs + inner[arc]
            rows = np.column_stack(
                [np.append(job, node), np.append(jobs + entry, node + 1)]
            ).ravel()
            signs, columns = np.tile([1.0, -1.0], len(rows) // 2), np.arange(len(rows)) // 2
            upper = np.append(work[job], high - low)
            solution = solve_linear(
                "a convex plan",
                np.append(direct, drop[inner[arc]] * (low + high + 1) / 2),
                A_eq=sparse.csc_array((signs, (rows, columns)), shape=(len(supply), len(upper))),
                b_eq=supply,
                bounds=np.column_stack([0 * upper, upper]),
                presolve=False,
            )
            amounts = np.rint(solution[: len(job)])
            cost, moved = cost_of(amounts)
            if cost < least:
                least, best, flow = cost, amounts, moved
            elif step == 1:
                break
            step = max(step // 3, 1)
    table = np.zeros(free.shape, np.int64)
    table[job, interval] = best
    return table
