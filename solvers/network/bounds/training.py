"""Trains the price process of a network, by gradient ascent on the bound that it proves.

Many episodes of a reference policy run side by side, and each keeps its prices from one short piece
to the next. The gradient of a piece goes back to its start.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np

from ....envs.network.model import NetworkModel
from ....support.progress import task
from ....support.threads import own_threads, side_by_side
from ...relaxation.optimizer import Soap, Weights
from ..fluid import usual_prices
from ..load import NetworkLoad
from . import process
from .inputs import Inputs, Path
from .process import FAR, Events, Links, Trace

EPISODES, _GROUPS = 128, 4  # side by side, in groups that take turns
_HALVES, _PASSES = 2, 4  # a step is shared between threads; each period is learned from so often
_WIDTH, _BLUR = 64, 0.12  # the second is a share of the largest holding cost
_WORK = 3.6e11  # multiplications of a forward run, in all, at an effort of 1
_RESTART = 1e-4  # the share of periods that begin from the usual prices
_BUSY = 0.5  # a load above which prices are slow to recover from a mistake


def links_of(model: NetworkModel) -> Links:
    n, s, pieces, unsure = model.n_items, model.n_stocks, model.pieces, model.draws.unsure
    # About what an innovation does to a price. A penalty that is never paid does little.
    holding = model.steepest[1, :s].max() or model.dearest or 1.0
    charge = (model.steepest.sum(axis=0)[:s] + model.lost_cost).clip(max=300 * holding)
    jumps = 0.7 * np.sqrt((charge + 0.3 * charge.mean()) * holding).clip(1e-3 * holding)
    jumps = jumps[model.stock_of] / (1 - NetworkLoad(model).highest()) ** 1.75
    needs = [np.flatnonzero(own) for own in model.needs.T.toarray()]
    most, cost = max(map(len, needs)), pieces.cost[pieces.first == 0]
    gives = model.gives.T.toarray()
    wanted, feeds = model.mean_demand > 0, model.takes @ (model.joined @ model.gives).T
    wanted |= model.takes @ (cost < 0) > 0
    for _ in range(s):
        wanted |= feeds @ wanted > 0
    numbers = {
        "usual": (usual := usual_prices(model)),
        "unit": np.append(jumps, (jumps @ abs(model.effect))[unsure]),
        "span": np.full((2, n), FAR) * [[-1], [1]],
        "holding": model.holding_cost,
        "rise": model.steepest[1, model.stock_of].clip(0.05 * holding),
        "ceiling": np.where(wanted[model.stock_of], FAR, usual),
        "backorder": np.where(model.waits, model.weight[:s], FAR),
        "lost": np.where(model.loses, model.lost_cost, FAR),
        "takes": np.pad(model.takes.T.toarray(), [(0, 0), (0, n - s)]),
        "gives": gives,
        "cost": cost,
        "chance": model.chance,
        "extra": pieces.cost - cost[pieces.activity],
        "size": pieces.size,
    }
    places = {
        "onward": model.shift.T @ np.arange(n),
        "offers": np.argwhere(gives * (~unsure | (model.delay > 0))[:, None]),
        "unsure": np.flatnonzero(unsure),
        "pieces": pieces.activity,
        "needs": [np.pad(own, (0, most - len(own)), constant_values=-1) for own in needs],
    }
    return Links(
        **{name: np.array(x, np.float32, order="C") for name, x in numbers.items()},
        **{name: np.array(x, np.int64, order="C") for name, x in places.items()},
    )


def new_trace(weights: Weights, links: Links, events: Events, kept: int) -> Trace:
    """Make room for a run from the usual prices, in which `kept` periods keep their layers."""
    (periods, _, batch), n, (width, given) = events.demand.shape, len(links.usual), weights[0].shape
    layers = given, width, width, width, len(weights[-1]), n + len(links.offers)
    shapes = [(periods + 1, n), (periods, len(links.unit)), *((kept, rows) for rows in layers)]
    trace = Trace._make(np.zeros((*shape, batch), np.float32) for shape in shapes)
    trace.price[0] = links.usual[:, None]
    return trace


def new_weights(links: Links, events: Events, rng: np.random.Generator) -> Weights:
    """Draw a network with no slopes, and with small drops and rents. Its first unit is always 1."""
    given, innovations = events.features.shape[1] + len(links.usual), events.innovations.shape[1]
    width = _WIDTH if given < 80 else 3 * _WIDTH // 2
    steering = rng.normal(size=(len(links.usual) + len(links.cost), width)) * 0.05 / width**0.5
    steering[:, 0] = 0.1
    weights = [
        rng.normal(size=(width, given)) / given**0.5,
        rng.normal(size=(width, width)) * 0.6 / width**0.5,
        rng.normal(size=(width, innovations)) * 0.5,
        np.zeros((len(links.unit), width)),
        steering,
    ]
    return [matrix.astype(np.float32) for matrix in weights]


def _pieces(
    inputs: Inputs, paths: Iterator[Path], periods: int
) -> Iterator[tuple[int, list[Events]]]:
    """Yield the events of each step, in halves, with the number of the episodes that they go on."""
    for path in paths:
        halves = np.split(np.arange(EPISODES), _GROUPS * _HALVES)
        own = side_by_side(inputs.events, [Path._make(x[:, half] for x in path) for half in halves])
        firsts = range(0, len(path.due), periods)
        for again, first, group in itertools.product(range(_PASSES), firsts, range(_GROUPS)):
            some = own[group * _HALVES :][:_HALVES]
            cut = [Events._make(x[first : first + periods] for x in events) for events in some]
            yield again * _GROUPS + group, cut


class _Trainer:
    def __init__(self, model: NetworkModel, example: Events, seed: int) -> None:
        self.links, self._rng = links_of(model), np.random.default_rng(seed)
        self.weights = new_weights(self.links, example, self._rng)
        self._optimizer, self._length, periods = Soap(self.weights), np.inf, len(example.demand)
        self._traces = [
            new_trace(self.weights, self.links, example, periods) for _ in range(_HALVES)
        ]
        self.prices = np.tile(self._traces[0].price[0], (_PASSES * _GROUPS, _HALVES, 1, 1))
        # No sensible price is further out. An episode whose prices are has run away.
        settling, unmet = NetworkLoad(model).settling_time(), model.lost_cost.max()
        self._far = settling * model.steepest.max() + unmet + 30 * self.links.unit.max()

    def _gradient(self, piece: tuple[Events, Trace, np.ndarray, np.float32]) -> Weights:
        (events, trace, price, blur), weights, links = piece, tuple(self.weights), self.links
        trace.price[0] = price
        process.run(weights, links, events, trace, blur, FAR)
        price[:] = trace.price[-1]
        return process.gradient(
            weights, links, events, trace, *process.worth(links, events, trace, blur)
        )

    def step(self, group: int, halves: list[Events], rate: float, left: float) -> None:
        """Learn from a piece, with the share `left` of the training still to come."""
        links, prices = self.links, self.prices[group]
        lost = ~(np.abs(prices - links.usual[:, None]) < self._far).all(axis=1)
        anew = lost | (self._rng.random(lost.shape) < _RESTART * len(halves[0].demand))
        prices.swapaxes(1, 2)[anew] = links.usual
        blur = [np.float32(_BLUR * links.rise.max() * (left + 0.05))] * _HALVES
        found = side_by_side(
            self._gradient, list(zip(halves, self._traces, prices, blur, strict=True))
        )
        gradients = [np.sum(own, axis=0) / links.unit.mean() for own in zip(*found, strict=True)]
        # A rare deep backlog must not undo what was learned.
        length = float(np.sqrt(sum(np.square(x, dtype=float).sum() for x in gradients)))
        if 0 < length < np.inf:
            self._length = min(self._length, 1e3 * length) if self._length < np.inf else length
            self._length += 0.02 * (min(length, 3 * self._length) - self._length)
            share = np.float32(1 / max(length, 2 * self._length))
            self._optimizer.ascend([share * x for x in gradients], rate * left)


def train(
    model: NetworkModel,
    paths: Callable[[int], Iterator[Path]],
    seed: int,
    effort: float,
    deadline: float,
) -> tuple[list[np.ndarray], bool]:
    """Return what was learned, and whether the deadline left the training alone.

    That is the scale of the features, the span of the prices, and the weights. `paths` gives one
    long run of `EPISODES` episodes, cut to so many periods.
    """
    load, inputs = NetworkLoad(model), Inputs(model)
    busy = load.highest() > _BUSY
    periods = int(np.clip(12 * load.settling_time(), 96, 192)) if busy else 64
    run = paths(periods * int(np.clip(12_000 // (periods * (model.n_items + model.n_work)), 1, 4)))
    inputs.events(next(run))
    pieces = _pieces(inputs, run, periods)
    trainer = _Trainer(model, next(pieces)[1][0], seed)
    each = sum(x.size for x in trainer.weights) + 3 * trainer.links.takes.size + 10_000
    steps = max(8, round(_WORK * effort / (each * periods * EPISODES / _GROUPS)))
    ends = deque([trainer.links.usual[None]], min(steps // 4, 2**22 // trainer.prices[0].size))
    began, hurried = perf_counter(), False
    with task("Training the bound's prices", steps) as update, own_threads():
        for step, (group, halves) in enumerate(itertools.islice(pieces, steps)):
            began = perf_counter() if step <= 1 else began  # the first step compiles
            done, spent = step / steps, (perf_counter() - began) / max(deadline - began, 1e-9)
            if spent > max(done, 0.1):  # the rate must have come down by the deadline
                done, hurried = spent, True
            if done >= 1:
                break
            trainer.step(group, halves, 0.003 if busy else 0.008, 1 - done)
            ends.append(np.vstack(trainer.prices[group].swapaxes(1, 2)))
            update(done * steps)
    low, high = np.quantile(np.nan_to_num(np.vstack(ends)), [3e-4, 1 - 3e-4], axis=0)
    margin = high - low + trainer.links.unit[: model.n_items]
    span = np.array([low - margin / 4, high + margin / 2], np.float32)
    return [np.asarray(inputs.scale), span, *trainer.weights], not hurried
