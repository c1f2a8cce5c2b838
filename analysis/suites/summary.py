"""A policy's gaps over a test list, in a few figures.

The instances are a sample from a generator, so the intervals of the means come from a bootstrap
over them. They cover the error of a simulated gap too, since that is part of the spread.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import binomtest, trim_mean

from ..reports.aggregates import RESAMPLES, gap_of, interval

Interval = tuple[float, float]


@dataclass(frozen=True)
class Summary:
    """One policy's figures, over the instances on which it was scored.

    It has only the counts if a score lacks its proof.

    Attributes
    ----------
    scored, unstable, failed
        Counts of instances. The policy does not apply to those that are neither scored nor failed.
    mean_gap, iqm_gap, worst_gap
        The mean, the mean of the middle half, and the largest, each with a 95% interval. An
        unstable policy has an infinite gap. Past exact size, a gap is the most that it can be.
    converged
        The share of instances on which the policy converged to the facet.
    """

    policy: str
    scored: int
    unstable: int
    failed: int
    mean_gap: float | None = None
    mean_gap_ci95: Interval | None = None
    iqm_gap: float | None = None
    iqm_gap_ci95: Interval | None = None
    worst_gap: float | None = None
    worst_gap_ci95: Interval | None = None
    worst_instance: str | None = None
    converged: float | None = None
    converged_ci95: Interval | None = None


def lacks_proof(results: Sequence[Mapping[str, Any]]) -> bool:
    return any(result["error"] is None and not result["reference_kind"] for result in results)


def summarise(policy: str, results: Sequence[Mapping[str, Any]]) -> Summary:
    scored = [result for result in results if result["error"] is None]
    unstable = sum(not result["stable"] for result in scored)
    counts = Summary(policy, len(scored), unstable=unstable, failed=len(results) - len(scored))
    if not scored or lacks_proof(scored):
        return counts
    gaps = np.array([gap_of(result) for result in scored])
    resampled = np.random.default_rng(0).choice(gaps, (RESAMPLES, len(gaps)))

    def spread(samples: np.ndarray) -> Interval | None:
        return tuple(interval(samples).tolist()) if len(gaps) > 1 else None

    ends = np.array([result["gap_ci95"] or [gap_of(result)] * 2 for result in scored])
    share = binomtest(sum(result["converged"] is True for result in scored), len(scored))
    low, high = share.proportion_ci()
    return replace(
        counts,
        mean_gap=float(gaps.mean()),
        mean_gap_ci95=spread(resampled.mean(axis=1)),
        iqm_gap=float(trim_mean(gaps, 0.25)),
        iqm_gap_ci95=spread(trim_mean(resampled, 0.25, axis=1)),
        worst_gap=float(gaps.max()),
        worst_gap_ci95=tuple(ends.max(axis=0).tolist()),
        worst_instance=scored[gaps.argmax()]["instance"],
        converged=float(share.statistic),
        converged_ci95=(float(low), float(high)),
    )
