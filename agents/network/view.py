"""A network for the pathwise policy, which starts from untuned echelon base-stock levels.

Each activity sees the stocks that it takes from, and the one that it supplies with its pipeline.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...baselines.network.echelons import contents, echelons
from ...envs.network.model import NetworkModel
from ...solvers.load import settling_time
from ...solvers.network.fluid import fluid
from ..pathwise.view import View

_PIPELINE_SLOTS = 16  # goods that are further away share the last one


def like_stocks(model: NetworkModel) -> np.ndarray:
    """(stocks,) Label stocks alike if they have the same place in the network.

    Labels are refined by those of the neighbours until none splits (colour refinement).
    """
    feeds: Any = sparse.csr_array(model.takes @ (model.joined @ model.gives).T)
    marks, count = np.column_stack([model.waits, model.loses, model.mean_arrivals > 0]), 0
    while True:
        labels = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        if labels.max() + 1 == count:
            return labels
        own = np.eye(count := labels.max() + 1)[labels]
        marks = np.hstack([own, feeds @ own > 0, feeds.T @ own > 0])


def network_view(model: NetworkModel) -> View:
    own, n, s, content = echelons(model), model.n_items, model.n_stocks, contents(model)[0]
    done = fluid(model).cheapest()[1].work * model.chance
    flow = np.maximum(content @ model.mean_demand, model.takes @ done)
    variance = content**2 @ model.demand_variance
    spread = np.sqrt(np.where(variance > 0, variance, flow * settling_time(model) / 4)).clip(1)
    scale, centre = np.ones(model.n_fields), np.zeros(model.n_fields)
    scale[:s], scale[s:n] = spread * np.sqrt(model.joined.sum(axis=1)), spread[model.stock_of[s:]]
    centre[:n] = flow[model.stock_of]

    slot = np.append(np.ones(s, int), 2 + model.due_in[s:].clip(max=_PIPELINE_SLOTS - 1))
    supplied = (model.joined @ model.gives).argmax(axis=0)
    supplied = np.where(own.levelled, own.stock, supplied)
    field, work = np.nonzero(model.stock_of[:, None] == supplied)
    source, taker = model.takes.nonzero()
    width = slot.max() + 1
    places = np.append(field, source), np.append(width * work + slot[field], width * taker)
    shape = model.n_fields, width * model.n_work

    likeness = -np.arange(1, model.n_fields + 1)
    likeness[:n] = like_stocks(model)[model.stock_of] * width + slot
    return View(
        offset=np.where(own.levelled, own.flow * own.lead * own.runs_per_unit, 1.25 * model.most),
        form=np.pad(own.form, [(0, model.n_fields - n), (0, 0)]),
        unit=np.where(own.levelled, spread[own.stock] * abs(own.runs_per_unit), model.most.clip(1)),
        centre=centre,
        scale=scale,
        slots=sparse.csr_array((np.ones(len(places[0])), places), shape=shape),
        likeness=likeness,
    )
