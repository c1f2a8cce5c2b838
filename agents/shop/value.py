"""Marginal values in a cyclic shop, learned by TD(lambda) on the path of one extra unit."""

from typing import NamedTuple

import numpy as np
import torch

from ...baselines.policy import Policy
from ...baselines.shop.rules import DispatchingRule
from ...envs.shop.model import ShopModel
from ...envs.simulator import Simulator, stream_seeds
from ..learner import Tensors, load_optimizer_state, optimizer_state, prefixed, subset
from ..value import Form, Settings
from .marginal.bidder import ShopPolicy
from .marginal.bidding import IDLE, pass_on
from .marginal.encoding import Rows
from .marginal.luck import SURPRISES, surprises
from .marginal.network import pool
from .marginal.optimizer import Soap

_BATCHES = 6  # in each period of a window
_STEPS = 40  # gradient steps in a round, for a shop of size 1
_MANY = 20  # items, past which the steps grow faster than the shop
_LARGEST = 48  # past this size, shared weights need no more steps
_GOLDEN = (5**0.5 - 1) / 2


class _Step(NamedTuple):
    """One period of a window. Arrays are (lanes, items) unless they say otherwise."""

    rows: Rows
    values: np.ndarray  # after the decision
    luck: torch.Tensor  # (rows, SURPRISES) of the events that followed
    noise: np.ndarray  # (rows,) what that luck adds to the return
    heir: np.ndarray  # of a unit done earlier
    gain: np.ndarray  # of that unit, in this period's charge and on other machines


class _Batch(NamedTuple):
    rows: Rows
    luck: torch.Tensor  # (rows, SURPRISES)
    returns: torch.Tensor  # (rows,)


def _group_means(
    error: torch.Tensor, size: torch.Tensor, group: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return, for each row, its group's mean error and the scale that its errors are judged on.

    Near ties are rarer among large values, so errors there count for less.
    """
    columns = torch.stack([torch.ones_like(error), error, size], dim=1)
    totals = pool(columns, group, int(group.max()) + 1)[group]
    return totals[:, 1] / totals[:, 0], totals[:, 2] / totals[:, 0]


def seeded_policy(model: ShopModel, settings: Settings, seed: int) -> ShopPolicy:
    """Return a policy with the first weights of a seed."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(stream_seeds("training", seed, 1)[0]))
        return ShopPolicy(model, settings.width, settings.context)


class ShopLearner(Form):
    """Plays short windows, and fits the network to what an extra unit would have saved in them.

    The first lanes carry on undisturbed from window to window, and so follow the policy's own
    law. The others branch off from them, with idle periods and some with an added backlog.
    """

    model: ShopModel
    carries_over = True

    def __init__(self, model: ShopModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.policy = seeded_policy(model, settings, seed)
        self.optimizer = Soap(self.policy.network.parameters())
        with_room = np.where(model.build_ahead > 0, 1, 0.4).sum()
        self.batch = int(np.clip(settings.batch / with_room, 4, settings.batch))  # in states
        self.lanes = _BATCHES * self.batch
        # Long cycles and long queues need more windows for values to travel back through.
        size = max(model.n_items, model.cycle / 3, self.policy.shop.items["deepest"].max() / 5)
        size = min(size, _LARGEST)
        steps = settings.effort * _STEPS * size**0.75 * max(1, min(model.n_items, _LARGEST) / _MANY)
        self.windows = max(1, round(steps / (_BATCHES * settings.window)))
        most_rivals = np.count_nonzero(self.policy.shop.rivals, axis=1).max(initial=1)
        self._contrast_across = settings.contrast / float(most_rivals) ** 2
        self._on_machine = np.eye(model.n_machines)[model.machine_of]  # (items, machines)
        self.contests = np.zeros(model.n_items, np.int64)  # items of one number vie for resources
        self.starts = self._first_starts()

    def _warm_up(self) -> int:
        """Return the cycles that a rule is run before training."""
        return 1

    def _first_starts(self) -> np.ndarray:
        """Stop runs of a rule in the cycle after that. Any range of lanes covers it evenly."""
        model = self.model
        simulator = Simulator(model, stream_seeds("training", self.seed, self.lanes), threads=1)
        rule, starts = DispatchingRule(model, "atc"), simulator.states.copy()
        stop = (model.cycle * (self._warm_up() + np.arange(self.lanes) * _GOLDEN % 1)).astype(int)
        for period in range(stop.max() + 1):
            starts[stop == period] = simulator.states[stop == period]
            simulator.work(rule.work(simulator.states))
        return starts

    def _branch(self, rng: np.random.Generator) -> np.ndarray:
        """Return where the next window starts. The first `batch` lanes are left alone."""
        model, deepest, settings = self.model, self.policy.shop.items["deepest"], self.settings
        states = self.starts.copy()
        branches = states[self.batch :]
        fresh = rng.random(len(branches)) >= settings.carry
        branches[fresh] = states[rng.integers(self.batch, size=fresh.sum())]
        shape = (len(branches), model.n_items)
        shaken = rng.random((len(branches), model.n_machines)) < settings.backlog
        share = np.minimum(1, 2 / np.bincount(model.machine_of)[model.machine_of])
        moved = shaken[:, model.machine_of] * (rng.random(shape) < share)
        shift = np.ceil(deepest * rng.random(shape) ** 3)
        stock = np.ceil(model.build_ahead * rng.random(shape))
        shift = np.where((stock > 0) & (rng.random(shape) < 0.5), stock, -shift)
        position = branches[:, model.position] + moved * shift
        branches[:, model.position] = np.minimum(position, model.ceiling(branches))
        states[:, model.position] = np.maximum(states[:, model.position], -deepest)
        return states

    def _play(self, simulator: Simulator, working: np.ndarray | bool = True) -> _Step:
        """Play one period, in which only the `working` items may be worked on."""
        model, policy, items = self.model, self.policy, self.policy.shop.items
        states = simulator.states.copy()
        position, possible = states[:, model.position], model.limits(states) > 0
        idle = policy.encode(states)
        worked, rest = policy.decide(states, possible, idle)
        worked &= working
        done = policy.encode(states, worked)
        by_row, sway = policy.network(done, done)
        values = np.zeros(position.shape)
        values.ravel()[done.rows.cell] = by_row.numpy()

        before, after = np.zeros(values.shape), values
        if done.heard is not None:  # without rivals, nothing changes on other machines
            before = policy.values(idle, done)
            # A machine that holds no resource would first have to take one from a rival.
            holds = (worked * items["shares"]) @ self._on_machine > 0
            takes = (items["shares"] > 0) & ~holds[:, model.machine_of]
            after = np.where(takes, policy.values(done, rest), values)
        again = possible & (position + worked < model.ceiling(states))
        heir, elsewhere = pass_on(
            policy.shop,
            worked,
            policy.bids(position, possible, before),
            policy.bids(position + worked, again, after),
            self.contests,
        )
        elsewhere += np.take_along_axis(after - values, heir, axis=1) * worked * (heir != IDLE)
        charge = np.where(position < 0, items["weight"], -items["holding_cost"])

        simulator.work(worked)
        self.steps += self.lanes
        by_item = surprises(policy.shop, model.tables, states, simulator.states.copy())
        luck = torch.from_numpy(by_item.reshape(-1, SURPRISES)[done.rows.cell])
        noise = (sway * luck).sum(1).numpy()
        return _Step(done.rows, values, luck, noise, heir, gain=charge + elsewhere)

    def window(self, simulator: Simulator, rng: np.random.Generator) -> list[_Batch]:
        """Play one window and return batches of rows with their lambda-returns."""
        model, settings = self.model, self.settings
        mixed = rng.permutation(self.lanes)  # so that each batch holds every kind of lane
        simulator.place(self._branch(rng)[mixed])
        working = rng.random((self.lanes, model.n_machines)) >= settings.idle
        working[mixed < self.batch] = True
        steps = [self._play(simulator, working[:, model.machine_of])]
        for _ in range(settings.window):
            self.starts[mixed] = simulator.states
            steps.append(self._play(simulator))

        batches, worth = [], steps[-1].values
        for step, following in zip(steps[-2::-1], steps[:0:-1], strict=True):
            inherited = np.take_along_axis(worth, following.heir, axis=1)
            returns = following.gain + inherited * (following.heir != IDLE)
            by_row = torch.from_numpy(returns.ravel()[step.rows.cell]).float()
            returns.ravel()[step.rows.cell] -= step.noise
            worth = step.values + settings.trace * (returns - step.values)
            for first in range(0, self.lanes, self.batch):
                rows, span = step.rows.cut(first, first + self.batch)
                if len(rows.cell):
                    batches.append(_Batch(rows, step.luck[span], by_row[span]))
        return batches

    def add_gradient(self, batch: _Batch) -> None:
        """Add that of squared errors, stressing differences between items that compete."""
        network, model, rows = self.policy.network, self.model, batch.rows
        encoding = network.encode(rows)
        values, sway = network(encoding, encoding)
        expected = values + (sway * batch.luck).sum(1)
        error, size = (
            (expected - batch.returns).detach(),
            self.settings.floor + values.detach().abs(),
        )
        power = self.settings.power
        common, scale = _group_means(error, size, rows.queue)
        slope = (error + self.settings.contrast * (error - common)) / scale**power
        if encoding.heard is not None:
            # Items that need a resource also compete across machines, but each pair less often.
            item = rows.cell % model.n_items
            shares = torch.from_numpy(self.policy.shop.items["shares"][item])
            contest = rows.queue // model.n_machines * (self.contests.max() + 1)
            contest += torch.from_numpy(self.contests[item])
            common, scale = _group_means(error, size, shares * (1 + contest))
            slope += shares * self._contrast_across * (error - common) / scale**power
        expected.backward(slope / self.settings.batch)

    def train_round(self, index: int) -> None:
        settings, network = self.settings, self.policy.network
        rng = np.random.default_rng([self.seed, index])
        seeds = stream_seeds("training", int(rng.integers(2**62)), self.lanes)
        simulator = Simulator(self.model, seeds, threads=1)
        for window in range(self.windows):
            done = (index + window / self.windows) / settings.rounds
            self.optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - done) ** 1.5
            batches = self.window(simulator, rng)
            network.requires_grad_(True)
            for k in rng.permutation(len(batches)):
                self.optimizer.zero_grad()
                self.add_gradient(batches[k])
                self.optimizer.step()
            network.requires_grad_(False)

    def weights(self) -> Tensors:
        return prefixed(self.policy.network.state_dict(), "network")

    def state(self) -> Tensors:
        moments = optimizer_state(self.optimizer, "optimizer")
        return {**self.weights(), **moments, "starts": torch.tensor(self.starts)}

    def load_state(self, state: Tensors) -> None:
        self.policy.network.load_state_dict(subset(state, "network"))
        load_optimizer_state(self.optimizer, "optimizer", state)
        self.starts = state["starts"].numpy().copy()

    @classmethod
    def restore(cls, model: ShopModel, settings: Settings, weights: Tensors) -> Policy:
        policy = ShopPolicy(model, settings.width, settings.context)
        policy.network.load_state_dict(subset(weights, "network"))
        return policy
