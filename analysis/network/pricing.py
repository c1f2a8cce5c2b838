"""A large network's run under the lower bound's prices."""

from collections.abc import Iterator

import numpy as np

from ...baselines.bounds import Bound
from ...baselines.network.losses import Quote, period_loss
from ...baselines.network.relaxation import Path, hindsight_prices, paths_of
from ...support.threads import in_order
from ..facet.pricing import HindsightLoss, kept_prices
from ..running.rollouts import Stretch


class NetworkHindsightLoss(HindsightLoss):
    def by_episode(self, bound: Bound, run: Stretch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        model = self.model

        def loss(episode: tuple[int, Path]) -> tuple[np.ndarray, np.ndarray]:
            k, path = episode
            quote = kept_prices(
                model,
                bound,
                (np.delete(path.states, model.position, axis=1), path.demand),
                lambda: hindsight_prices(model, path, bound.penalty.charges(path).slope),
            )
            states, work, demand = (field[1:-1, k] for field in (run.states, run.work, run.due))
            return period_loss(
                model, states, work, demand, Quote._make(prices[1:] for prices in quote)
            )

        return in_order(loss, enumerate(paths_of(model, run.states, run.due[:-1])))
