"""The machine and the cyclic shop for the pathwise policy.

It starts from a base-stock level on the machine, and from doing all that is ordered in a shop. Each
item sees its own fields and its machine's state.
"""

import numpy as np
from scipy import sparse

from ...envs.items.model import ItemModel
from ...envs.models import spaces_of
from ...envs.shop.model import ShopModel
from ..pathwise.view import View


def _view(model: ItemModel, fields: np.ndarray, form: np.ndarray, offset: np.ndarray) -> View:
    """`fields`, (items, slots), holds those of each item."""
    fields = np.column_stack([fields, model.up.start + model.machine_of]).ravel()
    places, own = (fields, np.arange(len(fields))), spaces_of(model)
    return View(
        offset=offset,
        form=form,
        unit=own.position_scale(),
        centre=np.zeros(model.n_fields),
        scale=own.field_scale(),
        slots=sparse.csr_array((np.ones(len(fields)), places), (model.n_fields, len(fields))),
        likeness=np.arange(model.n_fields),
    )


def machine_view(model: ItemModel) -> View:
    level = model.mean_work + spaces_of(model).position_scale()
    return _view(model, np.zeros((1, 1), int), form=np.eye(model.n_fields, 1), offset=level)


def shop_view(model: ShopModel) -> View:
    spans = model.position, model.order_work, model.due_in, model.released
    fields, one = np.transpose([np.r_[span] for span in spans]), np.eye(model.n_fields)
    form = one[:, model.position] - one[:, model.order_work]
    return _view(model, fields, form=form, offset=np.full(model.n_items, 0.25))
