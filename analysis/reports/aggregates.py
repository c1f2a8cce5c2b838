"""Sums up the gaps of many runs by their interquartile mean and their performance profile.

Intervals come from a stratified bootstrap, which resamples the seeds of each instance.

References
----------
Agarwal et al. (2021).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import trim_mean

RESAMPLES = 2_000


def interval(samples: np.ndarray) -> np.ndarray:
    return np.quantile(samples, [0.025, 0.975], axis=0, method="inverted_cdf").T


def gap_of(result: Mapping[str, Any]) -> float:
    return np.inf if result["gap"] is None else result["gap"]


def summarise(gaps_by_instance: Sequence[Sequence[float]]) -> dict[str, Any]:
    """Summarise one algorithm. With a single seed per instance there is no interval."""
    rng = np.random.default_rng(0)
    gaps = np.concatenate(gaps_by_instance)
    resampled = np.hstack([rng.choice(own, (RESAMPLES, len(own))) for own in gaps_by_instance])
    levels = np.unique(np.concatenate([[0, 0.01], gaps[np.isfinite(gaps)].clip(0)]))
    levels = np.append(levels, 2 * levels[-1])
    counts = np.array([np.searchsorted(row, levels, "right") for row in np.sort(resampled)])
    shares = counts / len(gaps)
    repeated = any(len(group) > 1 for group in gaps_by_instance)
    return {
        "runs": len(gaps),
        "iqm_gap": float(trim_mean(gaps, 0.25)),
        "iqm_gap_ci95": interval(trim_mean(resampled, 0.25, axis=1)).tolist() if repeated else None,
        "median_gap": float(np.median(gaps)),
        "profile": {
            "gap": levels.tolist(),
            "share": (gaps[:, None] <= levels).mean(axis=0).tolist(),
            "share_ci95": interval(shares).tolist(),
        },
    }


def summarise_runs(runs: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Summarise each algorithm's proven runs. A run without a gap counts as infinitely far."""
    groups: dict[str, dict[str, list[Mapping[str, Any]]]] = {}
    for run in runs:
        if run["reference_kind"]:
            groups.setdefault(run["algorithm"], {}).setdefault(run["instance"], []).append(run)
    summaries = []
    for algorithm, by_instance in groups.items():
        converged = sum(run["converged"] is True for own in by_instance.values() for run in own)
        gaps = [[gap_of(run) for run in own] for own in by_instance.values()]
        summaries.append({"algorithm": algorithm, "converged": converged, **summarise(gaps)})
    return summaries
