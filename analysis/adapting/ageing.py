"""When a policy with a memory last changes its ways, in one long episode.

A count of steps may end an exploration or start a new phase long after the episodes of a usual
simulation have ended. Such a change is found as a shift in the level of batch means, by cumulative
sums (CUSUM) and binary segmentation.

References
----------
Scott and Knott (1974).
"""

import numpy as np

_FEWEST_BATCHES, _MOST_BATCHES = 32, 256
_CLEAR = 7  # standard errors. Many series are searched at many points, and they have long tails.
_LIKELY = 5  # for a further shift, as after a first one a false alarm costs only time
_EDGE = 16  # a shift needs one batch in this many on each side, so that one outlier is none


def _scaled_means(series: np.ndarray, batches: int) -> np.ndarray:
    """Map (times, columns) to (batches, columns), in units of each column's noise."""
    edges = np.arange(batches + 1) * len(series) // batches
    means = np.add.reduceat(series, edges[:-1], dtype=float) / np.diff(edges)[:, None]
    # Differences of neighbours give the noise, as a shift spoils only one of them. A fixed cycle
    # that beats against the batches has almost none, so that of independent draws is the least.
    noise = np.maximum((np.diff(means, axis=0) ** 2).mean(0) / 2, series.var(0) / edges[1])
    return means / (np.sqrt(noise) + 1e-9)


def last_shift(series: list[np.ndarray], batches: int) -> float:
    """Return the share of an episode after which nothing changes its level, or 0 if nothing does.

    Each of the `series` is (times, columns), with its times spread evenly over the episode.
    `batches` is the number of stretches in it that are about independent.
    """
    batches = int(np.clip(batches, _FEWEST_BATCHES, _MOST_BATCHES))
    means = np.hstack([_scaled_means(each, batches) for each in series])
    settled, edge = 0, batches // _EDGE
    while (count := len(rest := means[settled:])) >= 2 * edge:
        before = np.arange(edge, count - edge + 1)
        sums = np.cumsum(rest - rest.mean(axis=0), axis=0)[before - 1]
        shifts = np.abs(sums).max(axis=1) / np.sqrt(before * (count - before) / count)
        if shifts.max() <= (_LIKELY if settled else _CLEAR):
            break
        settled += int(before[shifts.argmax()])
    return (settled + 1) / batches if settled else 0.0
