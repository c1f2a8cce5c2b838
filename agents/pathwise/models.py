"""The table of what the pathwise policy sees of each model."""

from collections.abc import Callable
from typing import Any

from ...envs.interfaces import Model
from ..items.view import machine_view, shop_view
from ..network.view import network_view
from .view import View

VIEWS: dict[str, Callable[[Any], View]] = {
    "single-machine": machine_view,
    "tardiness": shop_view,
    "network": network_view,
}


def view_of(model: Model) -> View:
    return VIEWS[model.kind](model)
