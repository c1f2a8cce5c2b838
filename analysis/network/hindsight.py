"""A large network's run under the lower bound's prices."""

from collections.abc import Iterator

import numpy as np

from ...baselines.bounds import Bound
from ...baselines.network.losses import Quote, period_loss
from ...baselines.network.relaxation import hindsight_prices, paths_of
from ..facet.hindsight import HindsightLoss
from ..running.rollouts import Stretch


class NetworkHindsightLoss(HindsightLoss):
    def by_episode(self, bound: Bound, run: Stretch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        model = self.model
        for k, path in enumerate(paths_of(model, run.states, run.due[:-1])):
            quote = hindsight_prices(model, path, bound.penalty.charges(path).slope)
            states, work, demand = (field[1:-1, k] for field in (run.states, run.work, run.due))
            yield period_loss(
                model, states, work, demand, Quote._make(prices[1:] for prices in quote)
            )
