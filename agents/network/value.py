"""Learns a network's values, by least-squares policy iteration on their differences.

A round plays the policy, keeps pairs of nearby post-decision states, and solves the
temporal-difference equations for the differences of their values outright. Beyond a horizon the
last round's values stand in, which damps the step. The first round evaluates a plain rule whose
parameters are not tuned. A fit that plays worse on training episodes gets a larger ridge penalty.

Under heavy load, small errors of a fit add up over a long horizon, and trials are too short to show
them. So fits are more regularised there, and later rounds keep their knots and average the weights.

References
----------
Lagoudakis and Parr (2003); Powell (2011), on post-decision states; Baird (1995), on residuals.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from scipy import sparse

from ...baselines.network.tuning import untuned_rule
from ...baselines.policy import Policy
from ...envs.network.model import NetworkModel
from ...solvers.load import settling_time
from ..interfaces import Form, Tensors, require_like
from ..settings import Settings
from .basis import Basis, features, few_positions, fit_basis, ridge_penalty, terms_of
from .outcomes import DRAWN, after_pairs, count_outcomes, marked
from .pairs import sample_pairs, trial
from .search import BasisPolicy, Memo
from .unseen import unseen_of

_PAIRS, _LAST_PAIRS, _LAST_ROUNDS = 10_000, 25_000, 4  # in a round, and in the last ones
_HORIZON, _HORIZON_IF_DRAWN = 0.7, 0.35  # in settling times
_RIDGE_FACTORS = 1, 10, 100, 1_000
_NO_WORSE, _BEARABLE = 0.03, 0.5  # shares by which a round may raise the cost in a trial
_QUICK = 50  # periods of settling, past which fits are damped
_RESIDUAL = 0.5  # 0 would be plain temporal differences, and 1 the least Bellman residual
_CHUNK_VALUES = 2**22


class BasisLearner(Form):
    model: NetworkModel

    def __init__(self, model: NetworkModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self._terms = terms_of(model)
        self._state = {name: value.numpy() for name, value in _blank(model).items()}

    def _player(self, fit: dict[str, np.ndarray]) -> Policy:
        policy = _policy(self.model, fit)
        return Memo(policy) if few_positions(self.model) else policy

    def _weigh(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct pairs, and weights that favour the rare and the cheap."""
        model, pairs, counts = self.model, sample, np.ones(len(sample))
        charge = unseen_of(model).level_cost(sample[:, 0])
        usual = np.median(charge) + 0.1 * model.holding_cost.max() + 1e-3 * model.dearest
        if count_outcomes(model):
            partner = sample[:, 1, model.position], sample[:, 1, model.settings]
            keys = np.hstack([marked(model, sample[:, 0]), *partner])
            _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
            pairs, charge = sample[first], charge[first]
        return pairs, counts**0.75 / (1 + charge / (usual or 1)) ** 2

    def _equations(
        self,
        policy: Policy,
        basis: Basis,
        pairs: np.ndarray,
        weight: np.ndarray,
        keep: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Return the matrix for some pairs, with the right side as its last column."""
        model, old, unseen = self.model, self._state, unseen_of(self.model)
        post_decision, states, chances, rows, branches = after_pairs(model, pairs, rng)
        owner, outcome = np.nonzero(chances)
        later, chances = states[owner, outcome], chances[owner, outcome]
        later, paid = unseen.after(later, policy.work(later), branches)
        owner, paid = (x.repeat(len(branches.chance)) for x in (owner, paid))
        later, chances = later.reshape(len(owner), -1), np.outer(chances, branches.chance).ravel()
        self.steps += len(later)
        count = len(post_decision)
        here = features(model, basis, post_decision, np.ones(count), np.arange(count))
        onward = keep * features(model, basis, later, chances, owner)
        target = np.bincount(owner, chances * (paid + unseen.level_cost(later)))
        before = features(model, Basis(old["knot"], old["side"]), later, chances, owner)
        target += (1 - keep) * before @ old["weights"]
        places = np.arange(len(pairs)).repeat(2), rows.ravel()
        less = sparse.csr_array((np.tile([1.0, -1], len(pairs)), places))
        tested, sides = here - _RESIDUAL * onward, np.column_stack([here - onward, target])
        tested = weight[:, None] * (less @ tested)
        # The same product either way, over the states or the pairs: whichever are fewer.
        return (less.T @ tested).T @ sides if count < len(pairs) else tested.T @ (less @ sides)

    def train_round(self, index: int) -> None:
        model, rng = self.model, np.random.default_rng([self.seed, index])
        begun = self._state["weights"].any()
        policy = self._player(self._state) if begun else untuned_rule(model)
        last = index >= self.settings.rounds - _LAST_ROUNDS
        wanted = _LAST_PAIRS if last else _PAIRS
        cheap = model.n_items <= 3 and count_outcomes(model)  # most pairs then repeat
        wanted = round(wanted * self.settings.effort * (4 if cheap else 1))
        sample = sample_pairs(model, policy, max(wanted, 200), rng)
        self.steps += sample.steps
        if not len(sample.pairs):  # no decision made any difference
            self._state["limits"] = sample.limits
            return
        pairs, weight = self._weigh(sample.pairs)
        along = pairs[:, :, model.position].reshape(-1, model.n_items) @ self._terms.directions
        slowness, old = max(settling_time(model) / _QUICK, 1), self._state
        averaged = slowness > 1 and begun and index >= self.settings.rounds / 2
        basis = Basis(old["knot"], old["side"])
        if not averaged:
            basis = fit_basis(self._terms, along, weight.repeat(2))
        horizon = _HORIZON if count_outcomes(model) else _HORIZON_IF_DRAWN
        keep = 1 - 1 / (1 + horizon * settling_time(model))
        width = max(len(basis.knot), (count_outcomes(model) or DRAWN) * len(self._terms.gate))
        size = max(1, _CHUNK_VALUES // width)
        total = np.zeros((len(basis.knot), len(basis.knot) + 1))
        for cut in (slice(first, first + size) for first in range(0, len(pairs), size)):
            total += self._equations(policy, basis, pairs[cut], weight[cut], keep, rng)
        ridge = np.diag(weight.sum() * slowness**2 * ridge_penalty(model))
        solved = (_solve(total[:, :-1] + times * ridge, total[:, -1]) for times in _RIDGE_FACTORS)
        if averaged:
            solved = (old["weights"] + (x - old["weights"]) / slowness**0.5 for x in solved)
        shared = {**basis._asdict(), "limits": sample.limits}
        fits = (shared | {"weights": x} for x in solved)
        strict = bool(last and begun and not averaged)
        self._take(fits, policy, int(rng.integers(2**62)), strict)

    def _take(
        self, fits: Iterator[dict[str, np.ndarray]], old: Policy, seed: int, strict: bool
    ) -> None:
        """Take the first fit that plays about as well as the old policy, or the least bad.

        If `strict`, the trial is long, and the old policy stays unless it is beaten.
        """
        (before, size), tried = trial(self.model, old, seed, strict), []
        allowed = np.array([_NO_WORSE, 0 if strict else _NO_WORSE])
        for fit in itertools.islice(fits, 2 if strict else None):
            cost = trial(self.model, self._player(fit), seed, strict)[0]
            tried.append((((cost - before) / size.clip(1e-300) - allowed).max(), fit))
            if tried[-1][0] <= 0:
                break
        worse, fit = min(tried, key=lambda pair: pair[0])
        if worse <= (0 if strict else _BEARABLE):
            self._state = fit

    def weights(self) -> Tensors:
        return {name: torch.tensor(value) for name, value in self._state.items()}

    def load_state(self, state: Tensors) -> None:
        self._state = {name: state[name].numpy().copy() for name in self._state}

    @classmethod
    def check_weights(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> None:
        require_like(weights, _blank(model))

    @classmethod
    def restore(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> Policy:
        return _policy(model, {name: value.numpy() for name, value in weights.items()})


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Features that never differ get a weight of 0."""
    size = np.sqrt(np.abs(matrix.diagonal()))
    scale = 1 / np.where(size > 1e-9 * size.max(), size, np.inf)
    scaled = scale[:, None] * matrix * scale + 1e-10 * np.eye(len(size))
    return scale * np.linalg.solve(scaled, scale * right)


def _blank(model: NetworkModel) -> Tensors:
    count = (terms_of(model).first[-1],)
    shapes = {"knot": count, "side": count, "weights": count, "limits": (2, model.n_items)}
    return {name: torch.zeros(shape, dtype=torch.float64) for name, shape in shapes.items()}


def _policy(model: NetworkModel, state: dict[str, np.ndarray]) -> Policy:
    basis = Basis(state["knot"], state["side"])
    return BasisPolicy(model, basis, state["weights"], state["limits"])
