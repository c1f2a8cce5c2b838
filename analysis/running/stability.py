"""Starts far from the turnpike, and whether a policy comes back from them."""

import numpy as np

from ...baselines.load import settling_time
from ...baselines.policy import Policy
from ...envs.model import Model
from ...envs.picture import Picture
from .rollouts import Estimate, Stretch, begin, play, whole_cycles

_LONGEST_PROBE = 20_000
_ITEMS_PROBED_ALONE = 12
_PROBE_EPISODES = 8
_PROBE_SECONDS = 12  # a slow policy is probed less deeply


class Unstable(Exception):
    """Backlog or stock grows without bound. The message says which, and names a decision."""


def transient(model: Model) -> int:
    """Return the periods that a policy gets to come back from the model's far starts."""
    starts = model.far_starts()
    periods = 2.5 * settling_time(model, -starts["backlog"]) + 4 * settling_time(model)
    if "surplus" in starts:
        periods += 2 * model.cycle * (starts["surplus"] / model.mean_work.clip(0.05)).max()
    return whole_cycles(model, min(periods, 100_000))


def _runaway(model: Model, item: int | np.integer, position: float) -> str:
    what = "stock" if position > 0 else "backlog"
    return f"the {what} of {model.item_names[item]}" if model.n_items > 1 else f"the {what}"


def _culprit(model: Model, stretch: Stretch, item: int, stock: bool) -> str:
    """Name a decision far out that adds to an item's stock, or leaves its backlog waiting."""
    states = stretch.states.reshape(-1, model.n_fields)
    work = stretch.work.reshape(-1, model.n_items)
    distance = states[:, item] if stock else -states[:, item]
    wrong = work[:, item] if stock else model.limits(states)[:, item] - work[:, item]
    far = distance >= distance.max() / 2
    row = np.lexsort((distance, wrong * far))[-1]
    return Picture.of(model).decision(states[row], work[row], item)


def growth(model: Model, earlier: np.ndarray, later: np.ndarray, last: Stretch) -> str | None:
    """Say what grows, given mean positions, (episodes, items), at a time and at twice that time.

    A steady drift doubles a position, and even a driftless walk grows by 41%. The decision that
    is named comes from the `last` periods of the run.
    """
    rise = np.abs(later) - np.abs(earlier)
    sure = rise.mean(axis=0) >= 4 * rise.std(axis=0) / len(rise) ** 0.5
    large = rise.mean(axis=0) > np.maximum(0.25 * np.abs(earlier).mean(axis=0), 0.1)
    for item in np.flatnonzero(sure & large).tolist():
        position = later[:, item].mean()
        culprit = _culprit(model, last, item, position > 0)
        return f"{_runaway(model, item, position)} keeps growing; {culprit}"
    return None


def _probe(policy: Policy) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the depth by item, the starts, and a quarter of the periods that they get."""
    model = policy.model
    usual, unlimited = model.deep_backlog, np.isinf(model.most_stock)
    for orders in (usual, usual / 2, usual / 4, usual / 8):
        depth = np.ceil(model.mean_work * orders)
        starts = [-depth] + [depth * unlimited] * int(unlimited.any())
        if 1 < model.n_items <= _ITEMS_PROBED_ALONE and orders > usual / 8:
            starts += list(-np.diag(depth))
        quarter = whole_cycles(model, min(settling_time(model, depth), _LONGEST_PROBE / 4))
        if 4 * quarter * len(starts) * _PROBE_EPISODES * policy.pace <= _PROBE_SECONDS:
            break
    return depth, np.array(starts), quarter


def fails_to_recover(policy: Policy, seed: int) -> str | None:
    """Start far from the turnpike, and say what the policy does not work off, if anything.

    Baselines that run on a reduced effort are not probed: they serve late work whenever they can.
    """
    model = policy.model
    if policy.effort < 1:
        return None
    depth, starts, quarter = _probe(policy)
    marks, near, stretch = [], np.maximum(depth / 2, 1), None
    highest = np.where(np.isinf(model.most_stock), np.inf, 0)  # stock that is capped is harmless
    for stretch in play(policy, begin(model, seed, _PROBE_EPISODES, starts), 4 * quarter + 1):
        now = stretch.periods
        for states in stretch.states[(now % quarter == 0) & (now > 0)]:
            position = states[:, model.position].reshape(len(starts), _PROBE_EPISODES, -1)
            marks.append(np.minimum(position, highest))
            if np.all(np.abs(marks[-1]) <= near):
                return None
    assert stretch is not None
    for middle, end in zip(np.abs(marks[1]), marks[3], strict=True):
        # An item may wait its turn while others are worked off, so the total decides.
        if Estimate.of((np.abs(end) - middle).sum(axis=1)).high >= 0:
            for item in np.flatnonzero(np.abs(end).mean(axis=0) > near).tolist():
                position = end[:, item].mean()
                culprit = _culprit(model, stretch, item, position > 0)
                what = _runaway(model, item, position)
                return f"{what} is not worked off once it is large; {culprit}"
    return None
